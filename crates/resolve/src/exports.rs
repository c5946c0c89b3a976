//! The `exports` and `imports` fields of a package.

use serde_json::Value;

use crate::package::{Deferred, Members, Package};
use crate::{Found, Guard, Search, path};

enum Outcome {
    Path(String),
    /// `null`.
    Excluded,
    /// No condition held.
    Unmatched,
    /// A target that Node rejects, and skips in an array.
    Invalid,
    /// Node throws, or the answer is no file.
    Failed,
}

/// Where a target is read.
#[derive(Clone, Copy)]
struct Field<'a> {
    package: &'a Package,
    /// What the star of the key stood for.
    starred: Option<&'a str>,
    is_imports: bool,
}

impl<G: Guard> Search<'_, G> {
    /// The file that `package` exports at `rest`, which is empty or begins with a slash.
    pub(crate) fn exported(&mut self, package: &Package, exports: &Deferred, rest: &str) -> Found<G> {
        let subpaths = exports.members().filter(|map| map.keys().any(|key| key.starts_with('.')));
        let matched = match subpaths {
            Some(map) if map.keys().all(|key| key.starts_with('.')) => {
                let subpath = format!(".{rest}");
                return self.mapped(package, map, &subpath, false);
            }
            None if rest.is_empty() => {
                self.target(exports.value(), Field { package, starred: None, is_imports: false })?
            }
            _ => Outcome::Failed,
        };
        Ok(self.existing(matched))
    }

    /// The file that a subpath or `#name` leads to in `map`.
    pub(crate) fn mapped(&mut self, package: &Package, map: &Members, key: &str, is_imports: bool) -> Found<G> {
        self.unusual |= key.ends_with('/') || key == "#" || key.starts_with("#/");
        let exact = map.get(key).filter(|_| !key.contains('*')).map(|target| (target, None));
        let Some((target, starred)) = exact.or_else(|| best_pattern(map, key)) else { return Ok(None) };
        let outcome = self.target(target.value(), Field { package, starred, is_imports })?;
        Ok(self.existing(outcome))
    }

    fn existing(&mut self, outcome: Outcome) -> Option<String> {
        if let Outcome::Path(path) = outcome { self.file(&path) } else { None }
    }

    fn target(&mut self, target: &Value, field: Field) -> Result<Outcome, G::Refusal> {
        match target {
            Value::String(text) => self.text_target(text, field),
            Value::Null => Ok(Outcome::Excluded),
            Value::Array(choices) => {
                let mut last = if choices.is_empty() { Outcome::Excluded } else { Outcome::Unmatched };
                for choice in choices {
                    match self.target(choice, field)? {
                        Outcome::Unmatched => {}
                        skipped @ (Outcome::Invalid | Outcome::Excluded) => last = skipped,
                        settled => return Ok(settled),
                    }
                }
                Ok(last)
            }
            Value::Object(branches) => {
                self.unusual |= branches.keys().any(|key| key.starts_with(|first: char| first.is_ascii_digit()));
                let conditions = self.conditions;
                for (_, branch) in branches.iter().filter(|(name, _)| *name == "default" || conditions.contains(name)) {
                    match self.target(branch, field)? {
                        Outcome::Unmatched => {}
                        settled => return Ok(settled),
                    }
                }
                Ok(Outcome::Unmatched)
            }
            _ => Ok(Outcome::Invalid),
        }
    }

    fn text_target(&mut self, text: &str, field: Field) -> Result<Outcome, G::Refusal> {
        let filled = field.starred.map_or_else(|| text.to_owned(), |starred| text.replace('*', starred));
        let Some(inside) = text.strip_prefix("./") else {
            if !field.is_imports || text.starts_with('/') || text.starts_with("../") || text.contains(':') {
                return Ok(Outcome::Invalid);
            }
            let found = self.import_package(&filled, &field.package.folder)?;
            return Ok(found.map_or(Outcome::Failed, Outcome::Path));
        };
        if has_forbidden_segment(inside) {
            return Ok(Outcome::Invalid);
        }
        if field.starred.is_some_and(has_forbidden_segment) {
            return Ok(Outcome::Failed);
        }
        self.unusual |= !reads_same_as_url(&filled[2..])
            || field.starred.is_some_and(|starred| !reads_same_as_url(starred) || field.package.folder.contains('*'));
        Ok(Outcome::Path(path::resolve(&field.package.folder, &filled)))
    }
}

/// The pattern with the longest text before its star, then the longest of all; and what the star stands for.
fn best_pattern<'a>(map: &'a Members, key: &'a str) -> Option<(&'a Deferred, Option<&'a str>)> {
    let matches = map.iter().filter_map(|(pattern, target)| {
        let (before, after) = pattern.split_once('*').filter(|(_, after)| !after.contains('*'))?;
        let starred = key.strip_prefix(before)?.strip_suffix(after).filter(|starred| !starred.is_empty())?;
        Some(((before.len(), pattern.len()), target, starred))
    });
    matches.max_by_key(|(rank, ..)| *rank).map(|(_, target, starred)| (target, Some(starred)))
}

fn has_forbidden_segment(text: &str) -> bool {
    text.split(['/', '\\']).any(|segment| matches!(segment, "." | "..") || segment.eq_ignore_ascii_case("node_modules"))
}

/// Whether a relative path names the same file when it is read as a URL, with no empty segment.
pub(crate) fn reads_same_as_url(text: &str) -> bool {
    !text.contains(|character: char| character.is_control() || "%?#\\".contains(character))
        && !text.ends_with(' ')
        && !text.split('/').any(str::is_empty)
}
