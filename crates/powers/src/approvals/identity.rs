//! Which package an approval is for.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use policy_install::lockfile::Source;

use crate::{PackageRecord, serialization};

/// Which package an installed copy is. A name is not enough, because any package can be installed under any name.
#[derive(Default, Clone)]
pub struct Identity {
    /// The name that loads the package.
    pub name: String,
    /// The package's real name, if it is installed under an alias.
    pub alias: Option<String>,
    /// Other names that load this very copy. A store such as pnpm's keeps an alias under the package's real name.
    pub known_as: BTreeSet<String>,
    /// The name of the package whose tarball contains this one.
    pub bundled_in: Option<String>,
    /// Where the package comes from, if that is not a registry.
    pub source: Option<Source>,
    /// The package's registry as the approvals list it, if that is not the default registry.
    pub registry: Option<String>,
    /// True if these facts come from a lockfile, and false if they come from the package's own `package.json`.
    pub is_locked: bool,
}

impl Identity {
    pub fn from_record(name: String, record: &PackageRecord) -> Self {
        let registry = record.source.as_ref().and_then(serialization::registry_name);
        Self {
            name,
            alias: record.alias.clone(),
            known_as: record.known_as.clone(),
            bundled_in: record.bundled_in.clone(),
            source: record.source.clone().filter(|_| registry.is_none()),
            registry,
            is_locked: true,
        }
    }

    /// True if the package is loaded under `name`, or really is the package of that name.
    pub fn is_called(&self, name: &str) -> bool {
        self.name == name || self.alias.as_deref() == Some(name) || self.known_as.contains(name)
    }

    /// True if `key` could be this package's key. Without a lockfile the package's source is unknown, so any key with its
    /// name could be, except the key of an alias.
    pub fn may_have_key(&self, key: &ApprovalKey) -> bool {
        !self.is_locked && !key.is_alias && serialization::is_name_with_details(key, &self.name)
    }

    pub fn key(&self) -> ApprovalKey {
        serialization::approval_key(self)
    }
}

/// A key of `packages` in the approvals, such as `ms` or `ms (bundled in other)`.
#[derive(Debug, Clone)]
pub struct ApprovalKey {
    /// The key as the file has it. Two keys are equal if this is.
    pub text: String,
    /// The name that loads the package.
    pub name: String,
    pub is_alias: bool,
    pub bundled_in: Option<String>,
}

impl Ord for ApprovalKey {
    fn cmp(&self, other: &Self) -> Ordering {
        self.text.cmp(&other.text)
    }
}

impl PartialOrd for ApprovalKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ApprovalKey {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for ApprovalKey {}

impl ApprovalKey {
    pub fn parse(text: &str) -> Self {
        serialization::parse_approval_key(text)
    }

    /// The scope of the package's name, such as `@aws-sdk`.
    pub fn scope(&self) -> Option<&str> {
        Some(self.name.split_once('/')?.0).filter(|scope| scope.starts_with('@'))
    }
}
