//! Reads the approvals. People edit this file, so every error gives the line of the mistake.

use std::collections::{BTreeMap, BTreeSet};

use jsonc_parser::ast::{Object, ObjectProp, Value};
use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions};
use policy::{Algorithm, Protection, quote};
use policy_install::{Error, Result, files, parse_platform};

use super::{Approvals, ApprovedPowers, SavedOptions, VERSION};
use crate::{Kind, serialization};

const FIELDS: [&str; 8] = ["$schema", "//", "lockfile", "options", "packages", "registries", "required", "version"];
const CONFLICT_MARKERS: [&str; 4] = ["<<<<<<<", "|||||||", "=======", ">>>>>>>"];
const RESTORE: &str = "Restore it from git. To start again, delete it and run `policy-hook init`";

pub(super) struct Parser<'a> {
    pub file: &'a str,
    pub text: &'a str,
}

impl<'a> Parser<'a> {
    fn error_at(&self, offset: usize, problem: &str) -> Error {
        let line = 1 + self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
        Error::Input { file: format!("{}:{line}", self.file), problem: format!("{problem}.") }
    }

    pub fn top_level(&self) -> Result<Object<'a>> {
        let mut offset = 0;
        for line in self.text.split_inclusive('\n') {
            if CONFLICT_MARKERS.iter().any(|marker| line.starts_with(marker)) {
                return Err(self.error_at(
                    offset,
                    "this line has a merge conflict. Keep the packages of both sides, and delete the markers",
                ));
            }
            offset += line.len();
        }
        let options = ParseOptions {
            allow_loose_object_property_names: false,
            allow_missing_commas: false,
            ..ParseOptions::default()
        };
        match jsonc_parser::parse_to_ast(self.text, &CollectOptions::default(), &options).map(|parsed| parsed.value) {
            Ok(Some(Value::Object(top))) => Ok(top),
            Ok(_) => Err(self.error_at(0, &format!("the file is empty, or is not a JSON object. {RESTORE}"))),
            Err(error) => Err(self.error_at(
                error.range().start,
                &format!("{}. Correct the JSON there, or restore the file from git", error.kind()),
            )),
        }
    }

    fn wrong(&self, value: &Value, name: &str, expected: &str) -> Error {
        self.error_at(value.start(), &format!("{} must be {expected}", quote(name)))
    }

    fn unknown(&self, property: &ObjectProp, what: &str, known: &[&str]) -> Error {
        self.unknown_name(property.name.as_str(), property, what, known)
    }

    /// A list of names from a fixed set. `what` says what one of them is.
    fn choices<T>(&self, property: &ObjectProp, what: &str, known: &[(&str, T)]) -> Result<Vec<T>>
    where
        T: Copy,
    {
        let names: Vec<&str> = known.iter().map(|(name, _)| *name).collect();
        let choose = |name: &String| {
            let found = known.iter().find(|(other, _)| other == name).map(|(_, value)| *value);
            found.ok_or_else(|| self.unknown_name(name, property, what, &names))
        };
        self.strings(property)?.iter().map(choose).collect()
    }

    fn unknown_name(&self, name: &str, property: &ObjectProp, what: &str, known: &[&str]) -> Error {
        let nearest = known.iter().min_by_key(|each| strsim::levenshtein(each, &name.to_lowercase())).unwrap_or(&"");
        self.error_at(
            property.start(),
            &format!(
                "{} is not {what}. Did you mean {}? The choices are: {}",
                quote(name),
                quote(nearest),
                known.join(", ")
            ),
        )
    }

    fn members<'v>(&self, property: &'v ObjectProp<'a>) -> Result<&'v [ObjectProp<'a>]> {
        let object = property
            .value
            .as_object()
            .ok_or_else(|| self.wrong(&property.value, property.name.as_str(), "an object, in { }"))?;
        Ok(&object.properties)
    }

    /// The strings in an array, or the one string that was written in its place.
    fn strings(&self, property: &ObjectProp) -> Result<Vec<String>> {
        let items = property.value.as_array().map_or(std::slice::from_ref(&property.value), |array| &array.elements);
        let text_of = |item: &Value| item.as_string_lit().map(|text| text.value.to_string());
        items
            .iter()
            .map(|item| {
                text_of(item)
                    .ok_or_else(|| self.wrong(item, property.name.as_str(), r#"a list of names, such as ["a", "b"]"#))
            })
            .collect()
    }

    fn options(&self, property: &ObjectProp<'a>) -> Result<SavedOptions> {
        let mut options = SavedOptions::default();
        for member in self.members(property)? {
            let (name, value) = (member.name.as_str(), &member.value);
            let flag = || {
                value.as_boolean_lit().map(|flag| flag.value).ok_or_else(|| self.wrong(value, name, "true or false"))
            };
            let text = || {
                value
                    .as_string_lit()
                    .map(|text| text.value.to_string())
                    .ok_or_else(|| self.wrong(value, name, "a string"))
            };
            match name {
                "algorithm" => {
                    let unknown = || self.wrong(value, name, "sha256, sha384 or sha512");
                    options.algorithm = Some(Algorithm::from_name(&text()?).ok_or_else(unknown)?);
                }
                "globals" => options.globals = flag()?,
                "importMap" => options.import_map = Some(text()?),
                "platforms" => {
                    let parsed: std::result::Result<_, _> =
                        self.strings(member)?.iter().map(|each| parse_platform(each)).collect();
                    options.platforms = parsed.map_err(|advice| {
                        self.error_at(value.start(), &format!("a platform is not recognized: {advice}"))
                    })?;
                }
                "policy" => options.policy = Some(text()?),
                "strict" => options.strict = flag()?,
                _ => {
                    return Err(self.unknown(
                        member,
                        "an option",
                        &["algorithm", "globals", "importMap", "platforms", "policy", "strict"],
                    ));
                }
            }
        }
        Ok(options)
    }

    /// Adds one entry's powers, and returns the kinds that it revokes. A merge can leave a package in the file twice, and then both entries count.
    fn add_powers(&self, package: &ObjectProp<'a>, powers: &mut ApprovedPowers) -> Result<BTreeSet<Kind>> {
        let mut revoked = BTreeSet::new();
        for member in self.members(package)? {
            let name = member.name.as_str();
            if name == "why" {
                member.value.as_string_lit().ok_or_else(|| self.wrong(&member.value, name, "a string"))?;
                continue;
            }
            if name == "revoked" {
                let kinds: Vec<_> = Kind::all_that_need_approval().map(|kind| (kind.name(), kind)).collect();
                revoked.extend(self.choices(member, "a kind of power", &kinds)?);
                continue;
            }
            let Some(kind) = Kind::from_name(name).filter(|kind| kind.needs_approval()) else {
                let known: Vec<&str> =
                    Kind::all_that_need_approval().map(Kind::name).chain(["revoked", "why"]).collect();
                return Err(self.unknown(member, "a kind of power", &known));
            };
            let named = powers.entry(kind).or_default();
            if let Some(object) = member.value.as_object() {
                for each in &object.properties {
                    named.entry(each.name.as_str().to_owned()).or_default().extend(self.strings(each)?);
                }
            } else {
                for name in self.strings(member)? {
                    named.entry(name).or_default();
                }
            }
        }
        Ok(revoked)
    }
}

impl Approvals {
    pub fn read(file: &str) -> Result<Self> {
        Self::parse(file, files::read_text(file)?)
    }

    /// `file` is used in error messages, and is where the approvals will be written.
    pub fn parse(file: &str, text: String) -> Result<Self> {
        let parser = Parser { file, text: &text };
        let top = parser.top_level()?;
        if top.get_number("version").and_then(|number| number.value.parse().ok()) != Some(VERSION) {
            let problem = format!(
                r#"the file must have "version": {VERSION}. If it has a later version, upgrade policy-hook. Otherwise restore the file from git"#
            );
            return Err(parser.error_at(top.get("version").map_or(0, Ranged::start), &problem));
        }
        let (mut options, mut has_lockfile, mut registries, mut packages) = (None, false, Vec::new(), BTreeMap::new());
        let (mut required, mut revoked) = (BTreeSet::new(), BTreeMap::<_, BTreeSet<Kind>>::new());
        for property in &top.properties {
            match property.name.as_str() {
                "lockfile" => {
                    has_lockfile = property
                        .value
                        .as_boolean_lit()
                        .ok_or_else(|| parser.wrong(&property.value, "lockfile", "true or false"))?
                        .value;
                }
                "options" if options.is_some() => {
                    return Err(parser.error_at(property.start(), r#""options" appears twice. Keep one of them"#));
                }
                "options" => options = Some(parser.options(property)?),
                "packages" => {
                    for package in parser.members(property)? {
                        let key = serialization::parse_approval_key(package.name.as_str());
                        for kind in parser.add_powers(package, packages.entry(key.clone()).or_default())? {
                            revoked.entry(key.clone()).or_default().insert(kind);
                        }
                    }
                }
                "required" => {
                    let protections = Protection::ALL.map(|protection| (protection.name(), protection));
                    required.extend(parser.choices(property, "a protection", &protections)?);
                }
                "registries" => registries.extend(parser.strings(property)?),
                name if FIELDS.contains(&name) => {}
                _ => return Err(parser.unknown(property, "a field of this file", &FIELDS)),
            }
        }
        let (options, registries) = (options.unwrap_or_default(), registries.into_iter().collect());
        Ok(Self { file: file.to_owned(), text, options, required, has_lockfile, registries, packages, revoked })
    }
}
