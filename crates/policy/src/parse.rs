//! Checks the shape of a manifest and builds its tables.

mod outbound;

use crate::dependencies::Rules;
use crate::grants::{GlobalsField, Grants};
use crate::json::{self, Json, Key, Member, Sink};
use crate::outbound::OutboundField;
use crate::table::{Entry, Pin, Table};
use crate::text::{Span, Strings, quote};
use crate::view::{Oddity, Section};
use crate::{Error, MAX_ENTRIES, OnError, Result, href};

const TOP_LEVEL_FIELDS: [&str; 9] =
    ["onerror", "dependencies", "resources", "scopes", "compileCache", "outbound", "unhashed", "bindings", "globals"];
/// Top-level fields that tools write, and that are not worth a warning.
const CUSTOMARY_FIELDS: [&str; 2] = ["$schema", "generator"];

/// In a generated manifest. Room that is reserved and not used costs nothing, and to grow a table is slow.
const LEAST_BYTES_FOR_A_FILE: usize = 100;

#[derive(Debug, Default)]
pub(crate) struct Parsed {
    pub on_error: OnError,
    pub resources: Table,
    pub scopes: Table,
    pub top_level: Rules,
    pub top_level_key: Option<Key>,
    pub top_level_grants: Option<Box<Grants>>,
    pub has_unhashed: bool,
    pub compile_caches: Vec<(Span, Span)>,
    pub outbound: Option<OutboundField>,
    pub oddities: Vec<(Oddity, Key)>,
}

pub(crate) fn parse(strings: &mut Strings, url: &str, folder: &str) -> Result<Parsed> {
    let mut builder = Builder {
        url,
        folder,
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
    source_bytes: usize,
    /// The section whose entries are arriving.
    section: Section,
    parsed: Parsed,
}

/// The keys that lead to a value, for messages.
#[derive(Clone, Copy)]
struct Trail<'a> {
    section: Option<Section>,
    parent: Option<&'a Trail<'a>>,
    key: Key,
}

impl Trail<'_> {
    fn then(&self, key: Key) -> Trail<'_> {
        Trail { section: None, parent: Some(self), key }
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
            _ => return false,
        };
        let expected = if self.takes_files() { self.source_bytes / LEAST_BYTES_FOR_A_FILE } else { 0 };
        *self.table() = Table::with_capacity(expected);
        true
    }

    fn take(&mut self, Member { key, value }: Member, strings: &mut Strings) -> Result<()> {
        let trail = Trail { section: Some(self.section), parent: None, key };
        let Json::Object(fields) = value else {
            return if is_comment(key, strings) { Ok(()) } else { Err(trail.invalid("an object", &value, strings)) };
        };
        let (url, inside) = self.locate(key, strings)?;
        let [integrity, cascade, dependencies, grants @ ..] = self.pick(
            fields,
            ["integrity", "cascade", "dependencies", "unhashed", "bindings", "globals"],
            &[],
            strings,
        );
        let entry = Entry {
            section: self.section,
            typed: key,
            url,
            inside,
            pin: integrity.map_or(Ok(Pin::Unset), |field| self.pin(&field, &trail, strings))?,
            cascade: match cascade {
                None => false,
                Some(Member { value: Json::Bool(cascade), .. }) => cascade,
                Some(field) => return Err(trail.then(field.key).invalid("true or false", &field.value, strings)),
            },
            rules: dependencies.map_or(Ok(Rules::None), |field| rules(field.value, &trail.then(field.key), strings))?,
            grants: self.grants(grants, Some(&trail), strings)?,
        };
        self.push(entry, strings)
    }

    fn takes_files(&self) -> bool {
        self.section == Section::Resources
    }

    #[inline]
    fn take_hashed(&mut self, key: Key, integrity: Span, strings: &mut Strings) -> Result<()> {
        let ((url, inside), pin) = (self.locate(key, strings)?, Pin::Hashes(integrity));
        let entry = Entry {
            section: self.section,
            typed: key,
            url,
            inside,
            pin,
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
        if self.section == Section::Scopes { &mut self.parsed.scopes } else { &mut self.parsed.resources }
    }

    /// Sorts `fields` by name, and notes those that are repeated or unknown.
    fn pick<const N: usize>(
        &mut self,
        fields: Vec<Member>,
        names: [&str; N],
        customary: &[&str],
        strings: &Strings,
    ) -> [Option<Member>; N] {
        let mut picked = [const { None }; N];
        for field in fields {
            let (key, name) = (field.key, strings.get(field.key.name));
            let oddity = match names.iter().position(|known| *known == name) {
                Some(at) => picked[at].replace(field).map(|_| Oddity::DuplicateKey),
                None if is_comment(key, strings) || customary.contains(&name) => None,
                None => Some(Oddity::UnknownField),
            };
            self.parsed.oddities.extend(oddity.map(|oddity| (oddity, key)));
        }
        picked
    }

    /// The canonical form of a resource or scope key, as `Entry` holds it.
    fn locate(&self, key: Key, strings: &mut Strings) -> Result<(Span, bool)> {
        let typed = strings.get(key.name);
        if !self.folder.is_empty() && typed.strip_prefix("./").is_some_and(href::is_plain_descent) {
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

    fn pin(&self, field: &Member, trail: &Trail, strings: &Strings) -> Result<Pin> {
        let is_scope = self.section == Section::Scopes;
        match field.value {
            Json::Bool(true) => Ok(Pin::Anything),
            Json::Null if is_scope => Ok(Pin::Nothing),
            Json::String(hashes) if !is_scope => Ok(Pin::Hashes(hashes)),
            _ => {
                let expected = if is_scope { "true or null" } else { "an integrity string or true" };
                Err(trail.then(field.key).invalid(expected, &field.value, strings))
            }
        }
    }

    fn grants(
        &mut self,
        fields: [Option<Member>; 3],
        parent: Option<&Trail>,
        strings: &Strings,
    ) -> Result<Option<Box<Grants>>> {
        if fields.iter().all(Option::is_none) {
            return Ok(None);
        }
        let list = |field: Option<Member>, expected, is_valid: &dyn Fn(&str) -> bool| {
            let Some(Member { key, value }) = field else { return Ok(Vec::new()) };
            string_list(&value, is_valid, expected, &Trail { section: None, parent, key }, strings)
        };
        let [unhashed, bindings, globals] = fields;
        let grants = Grants {
            unhashed: list(unhashed, r#"a list of URLs, such as "./a-*.js""#, &|url| {
                href::resolve(url, self.url).is_some()
            })?,
            bindings: list(bindings, "a list of names", &|name| !name.contains('*'))?,
            globals: globals
                .map(|field| globals_field(&field.value, &Trail { section: None, parent, key: field.key }, strings))
                .transpose()?,
        };
        self.parsed.has_unhashed |= !grants.unhashed.is_empty();
        Ok(Some(Box::new(grants)))
    }

    fn finish(mut self, fields: Vec<Member>, strings: &Strings) -> Result<Parsed> {
        let trail = |key| Trail { section: None, parent: None, key };
        let [on_error, dependencies, resources, scopes, compile_cache, outbound, grants @ ..] =
            self.pick(fields, TOP_LEVEL_FIELDS, &CUSTOMARY_FIELDS, strings);
        self.parsed.top_level_key = grants.iter().flatten().last().map(|field| field.key);
        self.parsed.top_level_grants = self.grants(grants, None, strings)?;
        let mut parsed = self.parsed;
        // Earlier releases let a field of this name hold anything. What is no hash approves no cache.
        if let Some(Member { value: Json::Object(caches), .. }) = compile_cache {
            let hashed =
                |cache: &Member| if let Json::String(hash) = cache.value { Some((cache.key.name, hash)) } else { None };
            parsed.compile_caches = caches.iter().filter_map(hashed).collect();
        }
        if let Some(field) = on_error {
            parsed.on_error = on_error_field(&field, strings)?;
        }
        parsed.outbound = outbound.map(|field| outbound::outbound_field(&field, strings)).transpose()?;
        // Node 20 reads `false` here as granting nothing.
        if let Some(Member { key, value }) = dependencies.filter(|field| !matches!(field.value, Json::Bool(false))) {
            parsed.top_level = rules(value, &trail(key), strings)?;
            parsed.top_level_key = Some(key);
        }
        for Member { key, value } in resources.into_iter().chain(scopes) {
            if !matches!(value, Json::Object(_) | Json::Null) {
                return Err(trail(key).invalid("an object", &value, strings));
            }
        }
        for table in [&mut parsed.resources, &mut parsed.scopes] {
            table.seal(strings, |key| parsed.oddities.push((Oddity::DuplicateKey, key)));
        }
        Ok(parsed)
    }
}

fn on_error_field(Member { key, value }: &Member, strings: &Strings) -> Result<OnError> {
    let named = if let Json::String(name) = value { OnError::from_name(strings.get(*name)) } else { None };
    named.ok_or_else(|| Error::UnknownOnError { place: strings.place(key.offset), found: value.describe(strings) })
}

/// An unknown key is an error here: a misspelt right would show only when some rare path runs.
fn globals_field(value: &Json, trail: &Trail, strings: &Strings) -> Result<GlobalsField> {
    const FIELDS: &str = r#"an object with "env" and "fetch""#;
    const NAMES: &str = "true, or a list of names that may end in one star";
    let Json::Object(members) = value else { return Err(trail.invalid(FIELDS, value, strings)) };
    let mut field = GlobalsField::default();
    for Member { key, value } in members.iter().filter(|member| !is_comment(member.key, strings)) {
        match (strings.get(key.name), value) {
            ("env", Json::Bool(_) | Json::Null) => {
                (field.has_whole_env, field.env) = (Some(matches!(value, Json::Bool(true))), Vec::new());
            }
            ("env", _) => {
                let is_name = |name: &str| !name.is_empty() && !name.strip_suffix('*').unwrap_or(name).contains('*');
                (field.has_whole_env, field.env) =
                    (None, string_list(value, &is_name, NAMES, &trail.then(*key), strings)?);
            }
            ("fetch", Json::Bool(_) | Json::Null) => field.fetch = Some(matches!(value, Json::Bool(true))),
            ("fetch", _) => return Err(trail.then(*key).invalid("true or false", value, strings)),
            (other, _) => return Err(trail.invalid_as(FIELDS, format!("an object with {}", quote(other)), strings)),
        }
    }
    Ok(field)
}

fn string_list(
    value: &Json,
    is_valid: &dyn Fn(&str) -> bool,
    expected: &'static str,
    trail: &Trail,
    strings: &Strings,
) -> Result<Vec<Span>> {
    let Json::Array(items) = value else { return Err(trail.invalid(expected, value, strings)) };
    let span_of = |item: &Json| match item {
        Json::String(text) if is_valid(strings.get(*text)) => Ok(*text),
        _ => Err(trail.invalid_as(expected, format!("a list with {} in it", item.describe(strings)), strings)),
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

fn rules(value: Json, trail: &Trail, strings: &Strings) -> Result<Rules> {
    let mut members = match value {
        Json::Null => return Ok(Rules::None),
        Json::Bool(true) => return Ok(Rules::Any),
        Json::Object(members) => members,
        other => return Err(trail.invalid("an object or true", &other, strings)),
    };
    members.retain(|member| !is_comment(member.key, strings));
    for Member { key, value } in &members {
        let prefix = strings.get(key.name).strip_suffix('*');
        if prefix.is_some_and(|prefix| prefix.contains('*')) {
            return Err(trail.then(*key).invalid_pattern("may have only one star, at its end", strings));
        }
        check_target(value, prefix.is_some(), &trail.then(*key), strings)?;
    }
    Ok(Rules::listed(members))
}

fn check_target(target: &Json, in_pattern: bool, trail: &Trail, strings: &Strings) -> Result<()> {
    match target {
        Json::String(_) if in_pattern => {
            Err(trail.invalid_pattern("is a pattern, so it cannot redirect: use true, null or conditions", strings))
        }
        Json::Null | Json::Bool(true) | Json::String(_) => Ok(()),
        Json::Object(conditions) => conditions
            .iter()
            .filter(|condition| !is_comment(condition.key, strings))
            .try_for_each(|condition| check_target(&condition.value, in_pattern, &trail.then(condition.key), strings)),
        _ => Err(trail.invalid("true, null, a URL or an object of conditions", target, strings)),
    }
}
