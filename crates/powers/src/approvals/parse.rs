//! Reads the approvals. People type them, so each mistake gets its line.

use std::collections::BTreeMap;

use jsonc_parser::ast::{Object, ObjectProp, Value};
use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions};
use policy::{Algorithm, quote};
use policy_install::{Error, Result, files, parse_platform};

use super::{Approvals, Options, Powers, VERSION};
use crate::Kind;

const FIELDS: [&str; 7] = ["$schema", "//", "lockfile", "options", "packages", "registries", "version"];
const CONFLICT_MARKERS: [&str; 4] = ["<<<<<<<", "|||||||", "=======", ">>>>>>>"];
const RESTORE: &str = "Restore it from git. To begin anew, delete it and run `policy-hook init`";

pub(super) struct Source<'a> {
    pub file: &'a str,
    pub text: &'a str,
}

impl<'a> Source<'a> {
    fn error_at(&self, offset: usize, problem: &str) -> Error {
        let line = 1 + self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
        Error::Input { file: format!("{}:{line}", self.file), problem: format!("{problem}.") }
    }

    pub fn top(&self) -> Result<Object<'a>> {
        let mut offset = 0;
        for line in self.text.split_inclusive('\n') {
            if CONFLICT_MARKERS.iter().any(|marker| line.starts_with(marker)) {
                return Err(self.error_at(
                    offset,
                    "a merge conflict is here. Keep the packages of both sides, and delete the markers",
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
            Ok(_) => Err(self.error_at(0, &format!("it is empty, or is no object. {RESTORE}"))),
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
        let name = property.name.as_str();
        let nearest = known.iter().min_by_key(|each| strsim::levenshtein(each, &name.to_lowercase())).unwrap_or(&"");
        self.error_at(
            property.start(),
            &format!("{} is no {what}. Write {}, or another of: {}", quote(name), quote(nearest), known.join(", ")),
        )
    }

    fn members<'v>(&self, property: &'v ObjectProp<'a>) -> Result<&'v [ObjectProp<'a>]> {
        let object = property
            .value
            .as_object()
            .ok_or_else(|| self.wrong(&property.value, property.name.as_str(), "an object, in { }"))?;
        Ok(&object.properties)
    }

    /// A list of strings, or one alone.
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

    fn options(&self, property: &ObjectProp<'a>) -> Result<Options> {
        let mut options = Options::default();
        for member in self.members(property)? {
            let (name, value) = (member.name.as_str(), &member.value);
            let flag = || {
                value.as_boolean_lit().map(|flag| flag.value).ok_or_else(|| self.wrong(value, name, "true or false"))
            };
            let text = || {
                value
                    .as_string_lit()
                    .map(|text| text.value.to_string())
                    .ok_or_else(|| self.wrong(value, name, "text, in quotes"))
            };
            match name {
                "algorithm" if Algorithm::from_name(&text()?).is_none() => {
                    return Err(self.wrong(value, name, "sha256, sha384 or sha512"));
                }
                "algorithm" => options.algorithm = Some(text()?),
                "globals" => options.globals = flag()?,
                "importMap" => options.import_map = Some(text()?),
                "platforms" => {
                    let parsed: std::result::Result<_, _> =
                        self.strings(member)?.iter().map(|each| parse_platform(each)).collect();
                    options.platforms = parsed.map_err(|advice| {
                        self.error_at(value.start(), &format!("a platform is not known: {advice}"))
                    })?;
                }
                "policy" => options.policy = Some(text()?),
                "strict" => options.strict = flag()?,
                _ => {
                    return Err(self.unknown(
                        member,
                        "option",
                        &["algorithm", "globals", "importMap", "platforms", "policy", "strict"],
                    ));
                }
            }
        }
        Ok(options)
    }

    /// A merge can leave a package twice, and both count.
    fn add_powers(&self, package: &ObjectProp<'a>, powers: &mut Powers) -> Result<()> {
        for member in self.members(package)? {
            let name = member.name.as_str();
            if name == "why" {
                member.value.as_string_lit().ok_or_else(|| self.wrong(&member.value, name, "text, in quotes"))?;
                continue;
            }
            let Some(kind) = Kind::from_name(name).filter(|kind| kind.is_grave()) else {
                let known: Vec<String> = Kind::all_grave().map(Kind::name).chain(["why".to_owned()]).collect();
                return Err(self.unknown(
                    member,
                    "kind of power",
                    &known.iter().map(String::as_str).collect::<Vec<_>>(),
                ));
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
        Ok(())
    }
}

impl Approvals {
    pub fn read(file: &str) -> Result<Self> {
        Self::parse(file, files::read_text(file)?)
    }

    pub(super) fn parse(file: &str, text: String) -> Result<Self> {
        let source = Source { file, text: &text };
        let top = source.top()?;
        if top.get_number("version").and_then(|number| number.value.parse().ok()) != Some(VERSION) {
            let problem = format!(
                r#"it must have "version": {VERSION}. If it has a later one, upgrade policy-hook. Else restore it from git"#
            );
            return Err(source.error_at(top.get("version").map_or(0, Ranged::start), &problem));
        }
        let (mut options, mut has_lockfile, mut registries, mut packages) = (None, false, Vec::new(), BTreeMap::new());
        for property in &top.properties {
            match property.name.as_str() {
                "lockfile" => {
                    has_lockfile = property
                        .value
                        .as_boolean_lit()
                        .ok_or_else(|| source.wrong(&property.value, "lockfile", "true or false"))?
                        .value;
                }
                "options" if options.is_some() => {
                    return Err(source.error_at(property.start(), r#""options" is here twice. Keep one"#));
                }
                "options" => options = Some(source.options(property)?),
                "packages" => {
                    for package in source.members(property)? {
                        source.add_powers(package, packages.entry(package.name.as_str().to_owned()).or_default())?;
                    }
                }
                "registries" => registries.extend(source.strings(property)?),
                name if FIELDS.contains(&name) => {}
                _ => return Err(source.unknown(property, "field of this file", &FIELDS)),
            }
        }
        let (options, registries) = (options.unwrap_or_default(), registries.into_iter().collect());
        Ok(Self { file: file.to_owned(), text, options, has_lockfile, registries, packages })
    }
}
