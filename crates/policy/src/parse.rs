//! Validates a manifest's fields and builds its tables.
//!
//! [`Builder`] receives the entries of `resources` and `scopes` while the JSON is still being read, and handles the
//! other top-level fields at the end. Integrity strings and redirect URLs are not parsed until they are used.

mod files;
mod outbound;

use crate::dependencies::Rules;
use crate::files::FilesField;
use crate::generator::GeneratorFacts;
use crate::grants::{GlobalsField, Grants};
use crate::json::{self, Json, Key, Member, Sink};
use crate::outbound::OutboundField;
use crate::table::{Entry, IntegrityField, Table};
use crate::text::{Span, Strings, quote};
use crate::view::{ManifestWarning, Section};
use crate::{Error, MAX_ENTRIES, OnError, Result, href};

const TOP_LEVEL_FIELDS: [&str; 10] = [
    "onerror",
    "dependencies",
    "resources",
    "scopes",
    "compileCache",
    "outbound",
    "files",
    "unhashed",
    "bindings",
    "globals",
];
/// Top-level fields that hold no rules, but that tools write and that should not cause a warning.
const IGNORED_FIELDS: [&str; 2] = ["$schema", "generator"];

/// A low estimate of the size of one generated resource, used to reserve the table's capacity. Unused capacity costs
/// nothing, but growing the table is slow.
const MIN_BYTES_PER_RESOURCE: usize = 100;

#[derive(Debug, Default)]
pub(crate) struct Parsed {
    pub on_error: OnError,
    pub resources: Table,
    pub scopes: Table,
    pub packages: Table,
    pub top_level: Rules,
    /// The key whose line is shown when a message refers to the top level.
    pub top_level_key: Option<Key>,
    pub top_level_grants: Option<Box<Grants>>,
    pub has_unhashed: bool,
    pub compile_caches: Vec<(Span, Span)>,
    pub outbound: Option<OutboundField>,
    pub files: Option<FilesField>,
    pub generator: GeneratorFacts,
    pub warnings: Vec<(ManifestWarning, Key)>,
}

pub(crate) fn parse(strings: &mut Strings, url: &str, folder: &str, is_overrides: bool) -> Result<Parsed> {
    let mut builder = Builder {
        url,
        folder,
        is_overrides,
        source_bytes: strings.source.len(),
        section: Section::Resources,
        parsed: Parsed::default(),
    };
    match json::read(strings, &mut builder)? {
        Json::Object(fields) => builder.finish(fields, strings),
        other => Err(Error::Malformed {
            place: strings.place(0),
            column: 1,
            problem: format!("the file must hold a JSON object, but it holds {}.", other.describe(strings)),
        }),
    }
}

struct Builder<'a> {
    url: &'a str,
    folder: &'a str,
    /// True for an overrides file, which may have `packages`.
    is_overrides: bool,
    source_bytes: usize,
    /// The section that is currently being read.
    section: Section,
    parsed: Parsed,
}

/// The keys that lead to a value, so that a message can say `scopes["./"]["dependencies"]`.
#[derive(Clone, Copy)]
struct KeyPath<'a> {
    section: Option<Section>,
    parent: Option<&'a KeyPath<'a>>,
    key: Key,
}

impl KeyPath<'_> {
    fn then(&self, key: Key) -> KeyPath<'_> {
        KeyPath { section: None, parent: Some(self), key }
    }

    fn describe(&self, strings: &Strings) -> String {
        let name = quote(strings.get(self.key.name));
        match (self.parent, self.section) {
            (Some(parent), _) => format!("{}[{name}]", parent.describe(strings)),
            (None, Some(section)) => format!("{}[{name}]", section.name()),
            (None, None) => name,
        }
    }

    fn invalid(&self, expected: &'static str, found: &Json, strings: &Strings) -> Error {
        self.invalid_as(expected, found.describe(strings), strings)
    }

    fn invalid_as(&self, expected: &'static str, found: String, strings: &Strings) -> Error {
        Error::InvalidField { place: strings.place(self.key.offset), key: self.describe(strings), expected, found }
    }

    fn invalid_pattern(&self, problem: &'static str, strings: &Strings) -> Error {
        Error::InvalidPattern { place: strings.place(self.key.offset), key: self.describe(strings), problem }
    }
}

impl Sink for Builder<'_> {
    fn open(&mut self, name: &str) -> bool {
        self.section = match name {
            "resources" => Section::Resources,
            "scopes" => Section::Scopes,
            "packages" if self.is_overrides => Section::Packages,
            _ => return false,
        };
        let expected = if self.takes_files() { self.source_bytes / MIN_BYTES_PER_RESOURCE } else { 0 };
        *self.table() = Table::with_capacity(expected);
        true
    }

    fn take(&mut self, Member { key, value }: Member, strings: &mut Strings) -> Result<()> {
        let key_path = KeyPath { section: Some(self.section), parent: None, key };
        let Json::Object(fields) = value else {
            return if is_comment(key, strings) { Ok(()) } else { Err(key_path.invalid("an object", &value, strings)) };
        };
        let (url, inside) = self.locate(key, strings)?;
        let [integrity, cascade, dependencies, grants @ ..] = self.pick(
            fields,
            ["integrity", "cascade", "dependencies", "unhashed", "bindings", "globals"],
            // `generate` reads this field itself.
            if self.section == Section::Packages { &["install"] } else { &[] },
            strings,
        );
        let entry = Entry {
            section: self.section,
            key,
            url,
            inside,
            integrity: integrity
                .map_or(Ok(IntegrityField::Unset), |field| self.integrity_field(&field, &key_path, strings))?,
            cascade: match cascade {
                None => false,
                Some(Member { value: Json::Bool(cascade), .. }) => cascade,
                Some(field) => return Err(key_path.then(field.key).invalid("true or false", &field.value, strings)),
            },
            rules: dependencies
                .map_or(Ok(Rules::None), |field| rules(field.value, &key_path.then(field.key), strings))?,
            grants: self.grants(grants, Some(&key_path), strings)?,
        };
        self.push(entry, strings)
    }

    fn takes_files(&self) -> bool {
        self.section == Section::Resources
    }

    #[inline]
    fn take_hash_only(&mut self, key: Key, integrity: Span, strings: &mut Strings) -> Result<()> {
        let ((url, inside), integrity) = (self.locate(key, strings)?, IntegrityField::Hashes(integrity));
        let entry = Entry {
            section: self.section,
            key,
            url,
            inside,
            integrity,
            cascade: true,
            rules: Rules::None,
            grants: None,
        };
        self.push(entry, strings)
    }
}

impl Builder<'_> {
    #[inline]
    fn push(&mut self, entry: Entry, strings: &Strings) -> Result<()> {
        if self.table().len() == MAX_ENTRIES {
            let limit = format!("{MAX_ENTRIES} {}", self.section.name());
            return Err(Error::TooLarge { file: strings.file.to_owned(), limit });
        }
        self.table().push(entry);
        Ok(())
    }

    fn table(&mut self) -> &mut Table {
        match self.section {
            Section::Resources => &mut self.parsed.resources,
            Section::Scopes => &mut self.parsed.scopes,
            Section::Packages => &mut self.parsed.packages,
        }
    }

    /// Returns the fields called `names`, in that order. Repeated fields are recorded as oddities, and so are unknown
    /// fields that are not in `ignored`.
    fn pick<const N: usize>(
        &mut self,
        fields: Vec<Member>,
        names: [&str; N],
        ignored: &[&str],
        strings: &Strings,
    ) -> [Option<Member>; N] {
        let mut picked = [const { None }; N];
        for field in fields {
            let (key, name) = (field.key, strings.get(field.key.name));
            let warning_kind = match names.iter().position(|known| *known == name) {
                Some(at) => picked[at].replace(field).map(|_| ManifestWarning::DuplicateKey),
                None if is_comment(key, strings) || ignored.contains(&name) => None,
                None => Some(ManifestWarning::UnknownField),
            };
            self.parsed.warnings.extend(warning_kind.map(|warning_kind| (warning_kind, key)));
        }
        picked
    }

    /// Converts a resource or scope key to the `url` and `inside` fields of an [`Entry`].
    fn locate(&self, key: Key, strings: &mut Strings) -> Result<(Span, bool)> {
        if self.section == Section::Packages {
            return Ok((key.name, false));
        }
        let typed = strings.get(key.name);
        if !self.folder.is_empty() && typed.strip_prefix("./").is_some_and(href::is_plain_subpath) {
            return Ok((Span { start: key.name.start + 2, len: key.name.len - 2 }, true));
        }
        let url = if self.section == Section::Scopes && is_empty_or_protocol(typed.trim_ascii()) {
            typed.trim_ascii().to_ascii_lowercase()
        } else {
            let origin = || strings.place(key.offset).to_string();
            href::resolve(typed, self.url)
                .ok_or_else(|| Error::InvalidUrl { origin: origin(), text: typed.to_owned() })?
        };
        let (inside, rest) = crate::manifest::split_folder(&url, self.folder);
        Ok((strings.store(rest)?, inside))
    }

    fn integrity_field(&self, field: &Member, key_path: &KeyPath, strings: &Strings) -> Result<IntegrityField> {
        let is_scope = self.section != Section::Resources;
        match field.value {
            Json::Bool(true) => Ok(IntegrityField::Anything),
            Json::Null if is_scope => Ok(IntegrityField::Nothing),
            Json::String(hashes) if !is_scope => Ok(IntegrityField::Hashes(hashes)),
            _ => {
                let expected = if is_scope { "true or null" } else { "an integrity string or true" };
                Err(key_path.then(field.key).invalid(expected, &field.value, strings))
            }
        }
    }

    fn grants(
        &mut self,
        fields: [Option<Member>; 3],
        parent: Option<&KeyPath>,
        strings: &Strings,
    ) -> Result<Option<Box<Grants>>> {
        if fields.iter().all(Option::is_none) {
            return Ok(None);
        }
        let list = |field: Option<Member>, expected, is_valid: &dyn Fn(&str) -> bool| {
            let Some(Member { key, value }) = field else { return Ok(Vec::new()) };
            string_list(&value, is_valid, expected, &KeyPath { section: None, parent, key }, strings)
        };
        let [unhashed, bindings, globals] = fields;
        let grants = Grants {
            unhashed: list(unhashed, r#"a list of URLs, such as "./a-*.js""#, &|url| {
                href::resolve(url, self.url).is_some()
            })?,
            bindings: list(bindings, "a list of names", &|name| !name.contains('*'))?,
            globals: globals
                .map(|field| globals_field(&field.value, &KeyPath { section: None, parent, key: field.key }, strings))
                .transpose()?,
        };
        self.parsed.has_unhashed |= !grants.unhashed.is_empty();
        Ok(Some(Box::new(grants)))
    }

    /// Handles the top-level fields, and indexes the tables.
    fn finish(mut self, fields: Vec<Member>, strings: &Strings) -> Result<Parsed> {
        let key_path = |key| KeyPath { section: None, parent: None, key };
        self.parsed.generator = GeneratorFacts::of(&fields, strings);
        let (packages, fields): (Vec<_>, Vec<_>) =
            fields.into_iter().partition(|field| self.is_overrides && strings.get(field.key.name) == "packages");
        self.parsed.warnings.extend(packages.iter().skip(1).map(|field| (ManifestWarning::DuplicateKey, field.key)));
        let [on_error, dependencies, resources, scopes, compile_cache, outbound, files, grants @ ..] =
            self.pick(fields, TOP_LEVEL_FIELDS, &IGNORED_FIELDS, strings);
        self.parsed.top_level_key = grants.iter().flatten().last().map(|field| field.key);
        self.parsed.top_level_grants = self.grants(grants, None, strings)?;
        let mut parsed = self.parsed;
        // Earlier releases ignored this field, so any value is accepted. A member that is not a string allows no cache.
        if let Some(Member { value: Json::Object(caches), .. }) = compile_cache {
            let hashed =
                |cache: &Member| if let Json::String(hash) = cache.value { Some((cache.key.name, hash)) } else { None };
            parsed.compile_caches = caches.iter().filter_map(hashed).collect();
        }
        if let Some(field) = on_error {
            parsed.on_error = on_error_field(&field, strings)?;
        }
        parsed.outbound = outbound.map(|field| outbound::outbound_field(&field, strings)).transpose()?;
        parsed.files = files.map(|field| files::files_field(&field, strings)).transpose()?;
        // Node 20 accepts `false` here, and it grants nothing.
        if let Some(Member { key, value }) = dependencies.filter(|field| !matches!(field.value, Json::Bool(false))) {
            parsed.top_level = rules(value, &key_path(key), strings)?;
            parsed.top_level_key = Some(key);
        }
        for Member { key, value } in resources.into_iter().chain(scopes).chain(packages) {
            if !matches!(value, Json::Object(_) | Json::Null) {
                return Err(key_path(key).invalid("an object", &value, strings));
            }
        }
        for table in [&mut parsed.resources, &mut parsed.scopes, &mut parsed.packages] {
            table.build_index(strings, |key| parsed.warnings.push((ManifestWarning::DuplicateKey, key)));
        }
        Ok(parsed)
    }
}

fn on_error_field(Member { key, value }: &Member, strings: &Strings) -> Result<OnError> {
    let named = if let Json::String(name) = value { OnError::from_name(strings.get(*name)) } else { None };
    named.ok_or_else(|| Error::UnknownOnError { place: strings.place(key.offset), found: value.describe(strings) })
}

/// Parses a `globals` field. An unknown key is an error, because a misspelled grant might otherwise go unnoticed until
/// some rarely used code runs.
fn globals_field(value: &Json, key_path: &KeyPath, strings: &Strings) -> Result<GlobalsField> {
    const FIELDS: &str = r#"an object with "env" and "fetch""#;
    const NAMES: &str = "true, or a list of names that may end in one star";
    let Json::Object(members) = value else { return Err(key_path.invalid(FIELDS, value, strings)) };
    let mut field = GlobalsField::default();
    for Member { key, value } in members.iter().filter(|member| !is_comment(member.key, strings)) {
        match (strings.get(key.name), value) {
            ("env", Json::Bool(_) | Json::Null) => {
                (field.has_whole_env, field.env) = (Some(matches!(value, Json::Bool(true))), Vec::new());
            }
            ("env", _) => {
                let is_name = |name: &str| !name.is_empty() && !name.strip_suffix('*').unwrap_or(name).contains('*');
                (field.has_whole_env, field.env) =
                    (None, string_list(value, &is_name, NAMES, &key_path.then(*key), strings)?);
            }
            ("fetch", Json::Bool(_) | Json::Null) => field.fetch = Some(matches!(value, Json::Bool(true))),
            ("fetch", _) => return Err(key_path.then(*key).invalid("true or false", value, strings)),
            (other, _) => return Err(key_path.invalid_as(FIELDS, format!("an object with {}", quote(other)), strings)),
        }
    }
    Ok(field)
}

fn string_list(
    value: &Json,
    is_valid: &dyn Fn(&str) -> bool,
    expected: &'static str,
    key_path: &KeyPath,
    strings: &Strings,
) -> Result<Vec<Span>> {
    let Json::Array(items) = value else { return Err(key_path.invalid(expected, value, strings)) };
    let span_of = |item: &Json| match item {
        Json::String(text) if is_valid(strings.get(*text)) => Ok(*text),
        _ => Err(key_path.invalid_as(expected, format!("a list with {} in it", item.describe(strings)), strings)),
    };
    items.iter().map(span_of).collect()
}

fn is_comment(key: Key, strings: &Strings) -> bool {
    strings.get(key.name).starts_with("//")
}

fn is_empty_or_protocol(key: &str) -> bool {
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
    };
    key.is_empty() || key.strip_suffix(':').is_some_and(is_scheme)
}

fn rules(value: Json, key_path: &KeyPath, strings: &Strings) -> Result<Rules> {
    let mut members = match value {
        Json::Null => return Ok(Rules::None),
        Json::Bool(true) => return Ok(Rules::Any),
        Json::Object(members) => members,
        other => return Err(key_path.invalid("an object or true", &other, strings)),
    };
    members.retain(|member| !is_comment(member.key, strings));
    for Member { key, value } in &members {
        let prefix = strings.get(key.name).strip_suffix('*');
        if prefix.is_some_and(|prefix| prefix.contains('*')) {
            return Err(key_path.then(*key).invalid_pattern("may have only one star, at its end", strings));
        }
        check_target(value, prefix.is_some(), &key_path.then(*key), strings)?;
    }
    Ok(Rules::listed(members))
}

fn check_target(target: &Json, in_pattern: bool, key_path: &KeyPath, strings: &Strings) -> Result<()> {
    match target {
        Json::String(_) if in_pattern => {
            Err(key_path.invalid_pattern("is a pattern, so it cannot redirect: use true, null or conditions", strings))
        }
        Json::Null | Json::Bool(true) | Json::String(_) => Ok(()),
        Json::Object(conditions) => {
            conditions.iter().filter(|condition| !is_comment(condition.key, strings)).try_for_each(|condition| {
                check_target(&condition.value, in_pattern, &key_path.then(condition.key), strings)
            })
        }
        _ => Err(key_path.invalid("true, null, a URL or an object of conditions", target, strings)),
    }
}
