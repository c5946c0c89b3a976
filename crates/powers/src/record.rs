//! What each package does, as a manifest records it for review. A record grants nothing.

use std::collections::{BTreeMap, BTreeSet};

use policy::{href, path};
use policy_install::layout::{name_of, readable};
use policy_install::lockfile::Source;
use serde::Serialize;

use crate::{Generator, Kind, Power, Subject, serialization};

/// Raise this when records start to show more about an unchanged package, so that `diff --gate` does not fail for that
/// alone. A manifest with no `recordVersion` has version 1.
pub const RECORD_VERSION: u32 = 3;

/// A file, and a line in it if one is known.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Place {
    pub file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
}

impl Place {
    pub fn in_file(file: &str) -> Self {
        Self { file: file.to_owned(), line: None }
    }

    pub fn at_line(file: &str, line: u32) -> Self {
        Self { file: file.to_owned(), line: Some(line) }
    }

    /// The same place as a record stores it: relative to the package, unless the file belongs to another package.
    #[must_use]
    pub fn relative_to(&self, package: &str) -> Self {
        Self { file: self.file.strip_prefix(package).unwrap_or(&self.file).to_owned(), line: self.line }
    }
}

/// Why a record says that a package has a power.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Evidence {
    /// Where the power is first used, relative to the package.
    pub place: Place,
    /// A digest of the code, for a power that must be reviewed again whenever its code changes.
    pub digest: Option<String>,
    /// For an install script, the digest that 0.2.0 gave the same code. A manifest does not store it.
    pub earlier_digest: Option<String>,
    /// For a borrowed power, the names of the packages that lend it.
    pub through: BTreeSet<String>,
}

/// What one installed copy of a package is, and what its code does.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct PackageRecord {
    pub version: Option<String>,
    /// True if the lockfile lists the package but it is not installed here.
    pub absent: bool,
    /// The package's real name, if it is installed under an alias.
    pub alias: Option<String>,
    /// `None` for the default registry.
    pub source: Option<Source>,
    /// The name of the package whose tarball contains this one.
    pub bundled_in: Option<String>,
    /// The other names under which packages load this one.
    pub known_as: BTreeSet<String>,
    /// The names of the other packages that its install scripts run.
    pub runs: BTreeSet<String>,
    /// Where each builtin is first loaded. The manifest's rules decide whether the package really gets it.
    pub builtins: BTreeMap<String, Place>,
    /// The powers that the manifest's rules do not show, such as the hosts that the code names.
    pub powers: BTreeMap<Power, Evidence>,
}

impl PackageRecord {
    pub fn has(&self, kind: Kind) -> bool {
        self.powers.keys().any(|power| power.kind == kind)
    }

    /// Adds a power. If the record has it already, the earlier place is kept.
    pub fn add(&mut self, power: Power, place: Place) -> &mut Evidence {
        self.powers.entry(power).or_insert(Evidence {
            place,
            digest: None,
            earlier_digest: None,
            through: BTreeSet::new(),
        })
    }

    /// Adds a power that must be reviewed again whenever `digest` changes.
    pub fn add_with_digest(&mut self, power: Power, place: Place, digest: String) {
        self.add(power, place).digest.get_or_insert(digest);
    }

    /// Keeps `limit` hosts, and replaces the others with one digest. A longer list is usually data, and not hosts that the package contacts.
    pub fn limit_hosts(&mut self, limit: usize) {
        let mut hosts: Vec<(&Power, &Evidence)> =
            self.powers.iter().filter(|(power, _)| power.kind == Kind::Host).collect();
        if hosts.len() <= limit {
            return;
        }
        // Hosts in JavaScript are kept first, since a table is usually JSON.
        hosts.sort_by_key(|(_, evidence)| path::extension(&evidence.place.file) == ".json");
        let place = hosts[limit].1.place.clone();
        let dropped: Vec<Power> = hosts[limit..].iter().map(|(power, _)| (*power).clone()).collect();
        for power in &dropped {
            self.powers.remove(power);
        }
        self.add_with_digest(Power::new(Kind::Host, Subject::MoreHosts), place, serialization::hosts_digest(&dropped));
    }

    /// Where a reviewer can read about `power`, as a path from the manifest's directory. `package` is this record's
    /// key.
    pub(crate) fn locate(&self, package: &str, power: &Power) -> Option<Place> {
        let Place { file, line } = match &power.subject {
            Subject::Builtin(name) => self.builtins.get(name)?,
            _ => &self.powers.get(power)?.place,
        };
        // A helper's builtin can be named in another package, and that place is stored as a whole key.
        let key = if href::is_relative(file) { file.clone() } else { [package, file].concat() };
        Some(Place { file: readable(&key), line: *line })
    }
}

impl Generator {
    /// True if upgrading policy-hook can be the reason that `package` needs approval. That is so if `self` was written
    /// by a release whose scan found less, and neither the package nor those that its install scripts run have another
    /// version in `current`. `package` is a key.
    pub fn had_older_scan_of(&self, package: &str, current: &Self) -> bool {
        let is_unchanged = |key: &str, now: &PackageRecord| {
            self.record(key).is_some_and(|before| before.version == now.version && before.absent == now.absent)
        };
        let Some(record) = current.record(package).filter(|_| self.record_version < current.record_version) else {
            return false;
        };
        let mut helpers = current.records().filter(|(key, _)| record.runs.contains(&name_of(key)));
        is_unchanged(package, record) && helpers.all(|(key, helper)| is_unchanged(key, helper))
    }
}
