//! Case-insensitive lookups of manifest keys.
//!
//! On a case-insensitive file system, `./Secret.js` and `./secret.js` are one file. These lookups return the spelling
//! that the manifest uses, so that changing the case of a name cannot avoid a rule.

use std::sync::OnceLock;

use foldhash::HashMap;

use crate::Manifest;
use crate::dependencies::Rules;
use crate::json::Json;
use crate::path::fold_case;
use crate::table::Table;
use crate::view::{Rule, Section};

/// Maps each case-folded key to the spellings that the manifest has for it.
#[derive(Debug, Default)]
struct Keys(HashMap<String, Vec<String>>);

/// The case-insensitive indexes of a manifest. Each is built on first use.
#[derive(Debug, Default)]
pub(crate) struct FoldedKeys {
    entries: OnceLock<Keys>,
    /// The keys of the dependency rules that are not simply `true`.
    restrictions: OnceLock<Keys>,
}

impl Keys {
    fn of(keys: impl Iterator<Item = String>) -> Self {
        let mut folded = Self::default();
        keys.for_each(|key| folded.0.entry(fold_case(&key)).or_default().push(key));
        folded
    }

    /// For each key that is a prefix of `name` when case is ignored, returns `name` with that prefix in the key's
    /// spelling. Longer keys come first. `is_end` says at which offsets a prefix may end.
    fn respell(&self, name: &str, is_end: impl Fn(usize) -> bool) -> Vec<String> {
        let ends = (1..=name.len()).rev().filter(|end| name.is_char_boundary(*end) && is_end(*end));
        let keys = ends.filter_map(|end| Some((self.0.get(&fold_case(&name[..end]))?, &name[end..])));
        keys.flat_map(|(keys, rest)| keys.iter().map(move |key| [key, rest].concat())).collect()
    }
}

impl Manifest {
    /// Returns `url` in the case that its resource uses, or else in the case that its nearest scope uses.
    pub fn entry_spelling(&self, url: &str) -> Option<String> {
        let entries = || self.entries(Section::Resources).chain(self.entries(Section::Scopes));
        let keys = self.folded_keys.entries.get_or_init(|| Keys::of(entries().map(|entry| entry.url())));
        keys.respell(url, |end| end == url.len() || url[..end].ends_with('/')).into_iter().next()
    }

    /// True if any dependency rule denies, redirects or has conditions.
    pub fn has_restrictions(&self) -> bool {
        !self.restrictions().0.is_empty()
    }

    /// Returns a canonical specifier in the case of each rule that could deny or redirect it.
    pub fn restricted_spellings(&self, specifier: &str) -> Vec<String> {
        self.restrictions().respell(specifier, |_| true)
    }

    fn restrictions(&self) -> &Keys {
        self.folded_keys.restrictions.get_or_init(|| {
            let entries = [&self.parsed.resources, &self.parsed.scopes].into_iter().flat_map(Table::written);
            let lists =
                entries.map(|entry| &entry.rules).chain([&self.parsed.top_level]).filter_map(|rules| match rules {
                    Rules::Listed(list) => Some(&list.members),
                    _ => None,
                });
            let members = lists.flatten().filter(|member| !matches!(member.value, Json::Bool(true)));
            Keys::of(
                members.map(|member| Rule { manifest: self, member }.canonical_key().trim_end_matches('*').to_owned()),
            )
        })
    }
}
