//! Resolves a subpath or `#name` through the `exports` or `imports` field of a package.
//!
//! The names in capitals are those of the resolution algorithm in Node's documentation of ES modules.

use serde_json::Value;

use crate::package::{LazyJson, Members, Package};
use crate::{Found, Guard, Search, path};

/// The result of resolving one target, which is a value in `exports` or `imports`.
enum Outcome {
    Path(String),
    /// The target is `null`.
    Excluded,
    /// None of the target's conditions applies.
    Unmatched,
    /// Node rejects the target. In an array, it tries the next one.
    Invalid,
    /// Node would throw, or the result is not a file.
    Failed,
}

/// The context in which a target is resolved.
#[derive(Clone, Copy)]
struct TargetContext<'a> {
    package: &'a Package,
    /// The text that the `*` in the key matched.
    star_match: Option<&'a str>,
    is_imports: bool,
}

impl<G: Guard> Search<'_, G> {
    /// `PACKAGE_EXPORTS_RESOLVE`: the file that `package` exports at `rest`, which is empty or begins with a slash.
    pub(crate) fn resolve_export(&mut self, package: &Package, exports: &LazyJson, rest: &str) -> Found<G> {
        let subpaths = exports.members().filter(|map| map.keys().any(|key| key.starts_with('.')));
        let matched = match subpaths {
            Some(map) if map.keys().all(|key| key.starts_with('.')) => {
                let subpath = format!(".{rest}");
                return self.resolve_in_map(package, map, &subpath, false);
            }
            None if rest.is_empty() => {
                self.target(exports.value(), TargetContext { package, star_match: None, is_imports: false })?
            }
            _ => Outcome::Failed,
        };
        Ok(self.existing(matched))
    }

    /// `PACKAGE_IMPORTS_EXPORTS_RESOLVE`: the file that a subpath or `#name` leads to in `map`.
    pub(crate) fn resolve_in_map(&mut self, package: &Package, map: &Members, key: &str, is_imports: bool) -> Found<G> {
        self.needs_node |= key.ends_with('/') || key == "#" || key.starts_with("#/");
        let exact = map.get(key).filter(|_| !key.contains('*')).map(|target| (target, None));
        let Some((target, star_match)) = exact.or_else(|| best_pattern(map, key)) else { return Ok(None) };
        let outcome = self.target(target.value(), TargetContext { package, star_match, is_imports })?;
        Ok(self.existing(outcome))
    }

    fn existing(&mut self, outcome: Outcome) -> Option<String> {
        if let Outcome::Path(path) = outcome { self.file(&path) } else { None }
    }

    /// `PACKAGE_TARGET_RESOLVE`: resolves a string, `null`, an array of fallbacks or an object of conditions.
    fn target(&mut self, target: &Value, context: TargetContext) -> Result<Outcome, G::Refusal> {
        match target {
            Value::String(text) => self.text_target(text, context),
            Value::Null => Ok(Outcome::Excluded),
            Value::Array(choices) => {
                let mut last = if choices.is_empty() { Outcome::Excluded } else { Outcome::Unmatched };
                for choice in choices {
                    match self.target(choice, context)? {
                        Outcome::Unmatched => {}
                        skipped @ (Outcome::Invalid | Outcome::Excluded) => last = skipped,
                        settled => return Ok(settled),
                    }
                }
                Ok(last)
            }
            Value::Object(branches) => {
                self.needs_node |= branches.keys().any(|key| key.starts_with(|first: char| first.is_ascii_digit()));
                let conditions = self.conditions;
                for (_, branch) in branches.iter().filter(|(name, _)| *name == "default" || conditions.contains(name)) {
                    match self.target(branch, context)? {
                        Outcome::Unmatched => {}
                        settled => return Ok(settled),
                    }
                }
                Ok(Outcome::Unmatched)
            }
            _ => Ok(Outcome::Invalid),
        }
    }

    fn text_target(&mut self, text: &str, context: TargetContext) -> Result<Outcome, G::Refusal> {
        let filled = context.star_match.map_or_else(|| text.to_owned(), |star_match| text.replace('*', star_match));
        let Some(inside) = text.strip_prefix("./") else {
            if !context.is_imports || text.starts_with('/') || text.starts_with("../") || text.contains(':') {
                return Ok(Outcome::Invalid);
            }
            let found = self.import_package(&filled, &context.package.folder)?;
            return Ok(found.map_or(Outcome::Failed, Outcome::Path));
        };
        if has_forbidden_segment(inside) {
            return Ok(Outcome::Invalid);
        }
        if context.star_match.is_some_and(has_forbidden_segment) {
            return Ok(Outcome::Failed);
        }
        self.needs_node |= !reads_same_as_url(&filled[2..])
            || context
                .star_match
                .is_some_and(|star_match| !reads_same_as_url(star_match) || context.package.folder.contains('*'));
        Ok(Outcome::Path(path::resolve(&context.package.folder, &filled)))
    }
}

/// The target of the best pattern for `key`, and the text that its `*` matched. The pattern with the longest text
/// before the `*` wins. In a tie, the longer pattern wins.
fn best_pattern<'a>(map: &'a Members, key: &'a str) -> Option<(&'a LazyJson, Option<&'a str>)> {
    let matches = map.iter().filter_map(|(pattern, target)| {
        let (before, after) = pattern.split_once('*').filter(|(_, after)| !after.contains('*'))?;
        let star_match = key.strip_prefix(before)?.strip_suffix(after).filter(|star_match| !star_match.is_empty())?;
        Some(((before.len(), pattern.len()), target, star_match))
    });
    matches.max_by_key(|(rank, ..)| *rank).map(|(_, target, star_match)| (target, Some(star_match)))
}

fn has_forbidden_segment(text: &str) -> bool {
    text.split(['/', '\\']).any(|segment| matches!(segment, "." | "..") || segment.eq_ignore_ascii_case("node_modules"))
}

/// True if a relative path has no empty segment, and names the same file when it is read as a URL.
pub(crate) fn reads_same_as_url(text: &str) -> bool {
    !text.contains(|character: char| character.is_control() || "%?#\\".contains(character))
        && !text.ends_with(' ')
        && !text.split('/').any(str::is_empty)
}
