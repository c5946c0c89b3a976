//! Which key of a `dependencies` object applies to a specifier.
//!
//! An exact key wins over every pattern, and a longer pattern wins over a shorter one. The hook and `generate` both
//! ask this module, so they cannot disagree.

use foldhash::HashMap;

use crate::Specifier;

/// The keys of one `dependencies` object, arranged for lookups.
#[derive(Debug, Default)]
pub struct RuleIndex {
    exact: HashMap<String, usize>,
    /// The text before each pattern's star, longest first.
    prefixes: Vec<(String, usize)>,
}

impl RuleIndex {
    /// Takes each canonical key with whether it is a pattern. If a key is repeated, the last one counts.
    pub fn new(keys: impl Iterator<Item = (String, bool)>) -> Self {
        let mut index = Self::default();
        for (position, (mut key, is_pattern)) in keys.enumerate() {
            if is_pattern {
                key.pop();
                index.prefixes.push((key, position));
            } else {
                index.exact.insert(key, position);
            }
        }
        index.prefixes.sort_by_key(|(prefix, position)| std::cmp::Reverse((prefix.len(), *position)));
        index
    }

    /// The position of the key that applies to `specifier`, counted in the order that [`Self::new`] was given.
    pub fn find(&self, specifier: &Specifier) -> Option<usize> {
        let by_pattern = || self.prefixes.iter().find(|(prefix, _)| pattern_matches(prefix, specifier));
        let exact = specifier.exact_keys().find_map(|key| self.exact.get(key));
        exact.or_else(|| by_pattern().map(|(_, position)| position)).copied()
    }
}

/// True if the pattern `PREFIX*` matches the specifier. Only a pattern that starts with `node:` matches a builtin.
pub fn pattern_matches(prefix: &str, specifier: &Specifier) -> bool {
    specifier.destination().starts_with(prefix) && (prefix.starts_with("node:") || !specifier.is_builtin())
}
