//! Turns an import map into redirects. Its `imports` become the scope `""`, and each of its scopes a cascading scope.

use policy::{href, quote};
use policy_install::{Error, Result};
use policy_install::{ManifestLocation, files};
use serde_json::{Map, Value};

use crate::draft::{Draft, Entry, Rule, Rules, allowed_by, literal_key};

pub fn apply(draft: &mut Draft, file: &str, location: &ManifestLocation, warnings: &mut Vec<String>) -> Result<()> {
    let map = files::parse_json(file, &files::read_text(file)?)?;
    let reader = Reader { file, url: href::from_path(file), location };
    let empty = Value::Object(Map::new());
    let field = |name: &str| reader.object(&map, "the import map").map(|map| map.get(name).unwrap_or(&empty));
    let mut scopes = vec![(String::new(), field("imports")?)];
    for (key, imports) in reader.object(field("scopes")?, "\"scopes\"")? {
        let relative =
            if href::parse(key).is_some() || href::is_relative(key) { key.clone() } else { format!("./{key}") };
        scopes.push((reader.key(&relative).unwrap_or(relative), imports));
    }
    // Outer scopes are applied first, so that the nearest one has the last word.
    scopes.sort_by_key(|(key, _)| key.len());

    for (key, imports) in scopes {
        let rules = reader.rules(imports, &key, draft, warnings)?;
        for package in draft.packages_under(&key) {
            // A package gets only the redirects for what it may already load, so that the map grants nothing.
            let is_allowed = allowed_by(&package.dependencies);
            package
                .dependencies
                .extend(rules.iter().filter(|(key, _)| is_allowed(key)).map(|(key, rule)| (key.clone(), rule.clone())));
        }
        let entry = if key.is_empty() || key.ends_with('/') {
            Some(draft.scopes.entry(key.clone()).or_insert_with(Entry::cascading))
        } else {
            draft.resources.get_mut(&key)
        };
        match entry {
            Some(entry) => entry.dependencies.extend(rules),
            None => warnings.push(format!(
                "{file}: the scope {} is not a file of the project. End a directory with a slash.",
                quote(&key)
            )),
        }
    }
    Ok(())
}

struct Reader<'a> {
    file: &'a str,
    url: String,
    location: &'a ManifestLocation,
}

impl Reader<'_> {
    fn invalid(&self, problem: String) -> Error {
        Error::Input { file: self.file.to_owned(), problem }
    }

    fn object<'v>(&self, value: &'v Value, name: &str) -> Result<&'v Map<String, Value>> {
        value.as_object().ok_or_else(|| self.invalid(format!("{name} must be an object.")))
    }

    /// The manifest's key for a URL in the import map.
    fn key(&self, url: &str) -> Option<String> {
        href::resolve(url, &self.url).map(|url| self.location.key_of_url(&url))
    }

    fn rules(&self, imports: &Value, scope: &str, draft: &Draft, warnings: &mut Vec<String>) -> Result<Rules> {
        let name = if scope.is_empty() { "\"imports\"".to_owned() } else { format!("the scope {}", quote(scope)) };
        let mut mappings: Vec<_> = self.object(imports, &name)?.iter().collect();
        mappings.sort_by_key(|(specifier, _)| specifier.len());
        let mut rules = Rules::new();
        for (specifier, target) in mappings {
            let key = literal_key(&self.key(specifier).unwrap_or_else(|| specifier.clone()));
            if target.is_null() {
                rules.insert(if key.ends_with('/') { key + "*" } else { key }, Rule::Deny);
                continue;
            }
            let target =
                target.as_str().and_then(|url| self.key(url)).filter(|url| url.ends_with('/') || !key.ends_with('/'));
            let target = target.ok_or_else(|| {
                self.invalid(format!(
                    "{} in {name} must map to a URL, such as \"./file.js\", that ends in a slash if the key does.",
                    quote(specifier)
                ))
            })?;
            let mut files =
                draft.resources.keys().filter_map(|file| Some((file.strip_prefix(&target)?, file))).peekable();
            if files.peek().is_none() && !target.starts_with("node:") {
                warnings.push(format!(
                    "{}: {} maps to {target}, which is not a hashed file.",
                    self.file,
                    quote(specifier)
                ));
            }
            // A pattern cannot redirect, so a directory becomes one rule for each of its files.
            if key.ends_with('/') {
                rules.extend(
                    files.map(|(rest, file)| (format!("{key}{}", literal_key(rest)), Rule::Redirect(file.clone()))),
                );
            } else {
                rules.insert(key, Rule::Redirect(target));
            }
        }
        Ok(rules)
    }
}
