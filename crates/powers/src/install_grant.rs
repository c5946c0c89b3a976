//! What the overrides let a package's install scripts do beyond the default sandbox.

use std::collections::BTreeSet;

use policy::files::PathEntry;
use serde::{Deserialize, Serialize};

/// The `install` field of a package's overrides.
#[derive(Debug, Default, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct InstallGrant {
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub network: bool,
    /// Files and directories. Each is absolute, or starts at the manifest's directory, at `~` or at `$VARIABLE`.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub read: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub write: BTreeSet<String>,
    /// The names of environment variables. A final star stands for any text.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub env: BTreeSet<String>,
}

impl InstallGrant {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn add(&mut self, other: Self) {
        self.network |= other.network;
        self.read.extend(other.read);
        self.write.extend(other.write);
        self.env.extend(other.env);
    }

    pub fn has_variable(&self, name: &str) -> bool {
        self.env
            .iter()
            .any(|pattern| pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start)))
    }

    /// The part of this grant that `old` does not cover.
    #[must_use]
    pub fn beyond(&self, old: &Self) -> Self {
        let covers = |list: &BTreeSet<String>, file: &str| list.iter().any(|entry| is_within(file, entry));
        let is_new_to_read = |file: &&String| !covers(&old.read, file) && !covers(&old.write, file);
        Self {
            network: self.network && !old.network,
            read: self.read.iter().filter(is_new_to_read).cloned().collect(),
            write: self.write.iter().filter(|file| !covers(&old.write, file)).cloned().collect(),
            env: self.env.iter().filter(|name| !old.has_variable(name)).cloned().collect(),
        }
    }
}

/// True if the entry `file` names `folder` or something in it.
fn is_within(file: &str, folder: &str) -> bool {
    file == folder
        || PathEntry::parse(folder).zip(PathEntry::parse(file)).is_some_and(|(folder, file)| folder.covers(&file))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn only_what_the_old_grant_lacks_counts_as_gained() {
        let cases = [
            (json!({}), json!({ "network": true }), json!({ "network": true })),
            (json!({ "network": true }), json!({}), json!({})),
            (json!({ "write": ["~/a/"] }), json!({ "read": ["~/a/b"], "write": ["~/a"] }), json!({})),
            (json!({ "read": ["~/a/"] }), json!({ "write": ["~/a/"] }), json!({ "write": ["~/a/"] })),
            (
                json!({ "read": ["~/a"] }),
                json!({ "read": ["~/a/../b", "~/ab"] }),
                json!({ "read": ["~/a/../b", "~/ab"] }),
            ),
            (json!({ "env": ["A_*"] }), json!({ "env": ["A*", "A_B*", "A_C"] }), json!({ "env": ["A*"] })),
        ];
        let parse = |value: Value| serde_json::from_value::<InstallGrant>(value).unwrap();
        for (old, new, gained) in cases {
            assert_eq!(json!(parse(new).beyond(&parse(old))), gained);
        }
    }
}
