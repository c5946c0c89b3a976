//! What `verify` found. These types are also its JSON report, so their serialized names must not change.

use std::collections::BTreeMap;

use policy_install::layout::{name_of, readable};
use policy_install::lockfile::Unprovable;
use policy_install::proof::Difference;
use policy_install::store::spelled;
use policy_install::{ManifestLocation, lockfile};
use policy_resolve::path;
use serde::Serialize;

/// The entries that `accept` in the overrides would need: for each file's key its hash, or `None` if it is missing.
type ToAccept = BTreeMap<String, Option<String>>;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    pub clean: bool,
    pub lockfile: String,
    pub has_manifest: bool,
    #[serde(skip)]
    is_strict: bool,
    /// How many packages match their tarballs.
    pub proven: usize,
    /// How many files were compared.
    pub files: usize,
    /// How many differences the overrides accept.
    pub accepted: usize,
    /// How many differences install scripts made under `sync`.
    #[serde(skip_serializing_if = "is_zero")]
    pub written_by_scripts: usize,
    pub packages: Vec<DifferingPackage>,
    pub misled: Vec<MisledDependency>,
    pub missing_packages: Vec<ListedPackage>,
    /// The packages that cannot be compared with a tarball.
    pub unproven: Vec<ListedPackage>,
    /// The packages of which the manifest has another version.
    pub outdated: Vec<ListedPackage>,
}

#[expect(clippy::trivially_copy_pass_by_ref, reason = "serde passes a reference")]
fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// A package in one of the report's lists.
#[derive(Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct ListedPackage {
    pub name: String,
    path: String,
    pub version: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
    /// Whether the overrides accept all of its files. This is checked only for `--strict` and `--accept`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accepted: Option<bool>,
    #[serde(skip)]
    pub(super) to_accept: ToAccept,
}

/// Why a package cannot be compared with a tarball.
#[derive(Clone, Copy, Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    #[serde(rename = "git")]
    Git,
    #[serde(rename = "linked")]
    Linked,
    #[serde(rename = "no checksum")]
    NoChecksum,
    #[serde(rename = "no integrity")]
    NoIntegrity,
    #[serde(rename = "not installed")]
    NotInstalled,
    /// `node_modules/.bin` has scripts that are not in a form which a known package manager writes.
    #[serde(rename = "scripts that are not understood")]
    UnknownScripts,
}

/// A dependency whose name leads Node to a different package than the lockfile says.
#[derive(Serialize)]
pub struct MisledDependency {
    pub name: String,
    /// The symlink or directory that Node finds.
    pub path: String,
    pub dependent: String,
    pub locked: String,
    pub found: String,
    #[serde(skip)]
    to_accept: ToAccept,
}

/// A package whose files differ from its tarball.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DifferingPackage {
    pub name: String,
    pub path: String,
    pub version: String,
    /// True if the lockfile does not list the package.
    pub extraneous: bool,
    pub changed: Vec<String>,
    /// Files that are on disk and not in the tarball.
    pub planted: Vec<String>,
    pub missing: Vec<String>,
    /// Files whose hash in the manifest is not the tarball's.
    pub other_in_manifest: Vec<String>,
    #[serde(skip)]
    to_accept: ToAccept,
}

impl From<Unprovable> for Reason {
    fn from(reason: Unprovable) -> Self {
        match reason {
            Unprovable::Git => Self::Git,
            Unprovable::Linked => Self::Linked,
            Unprovable::NoChecksum => Self::NoChecksum,
            Unprovable::NoIntegrity => Self::NoIntegrity,
        }
    }
}

impl ListedPackage {
    pub(super) fn new(key: &str, version: &str, reason: Option<Reason>) -> Self {
        let (name, path, version) = (name_of(key), readable(key), version.to_owned());
        Self { name, path, version, reason, accepted: None, to_accept: ToAccept::new() }
    }

    /// Uses the lockfile's name, because a directory in Yarn's store does not show where the slash of a scope goes.
    pub(super) fn named(self, real_name: &str) -> Self {
        if self.name == spelled(real_name) { Self { name: real_name.to_owned(), ..self } } else { self }
    }
}

impl MisledDependency {
    pub(super) fn new(misled: &lockfile::Misled, integrity: Option<String>, location: &ManifestLocation) -> Self {
        let key = location.key_of_path(&misled.entry);
        let relative = |directory: &str| readable(&location.key_of_folder(directory));
        Self {
            name: misled.name.clone(),
            path: readable(&key),
            dependent: name_of(&location.key_of_folder(&misled.dependent)),
            locked: if path::is_absolute(&misled.locked) { relative(&misled.locked) } else { misled.locked.clone() },
            found: relative(&misled.found),
            to_accept: [(key, integrity)].into(),
        }
    }
}

impl DifferingPackage {
    pub(super) fn new(key: &str, version: &str, extraneous: bool) -> Self {
        Self { name: name_of(key), path: readable(key), version: version.to_owned(), extraneous, ..Self::default() }
    }

    pub(super) fn add(&mut self, key: String, difference: Difference, integrity: Option<String>) {
        let list = match difference {
            Difference::Changed | Difference::Misled => &mut self.changed,
            Difference::Planted => &mut self.planted,
            Difference::Missing => &mut self.missing,
            Difference::Approved => &mut self.other_in_manifest,
        };
        list.push(readable(&key));
        if difference != Difference::Approved {
            self.to_accept.insert(key, integrity);
        }
    }

    /// False if the installed files are right, and only the manifest differs from the tarball.
    pub fn differs_on_disk(&self) -> bool {
        !self.to_accept.is_empty()
    }
}

impl Report {
    pub(super) fn new(lockfile: &str, has_manifest: bool, is_strict: bool) -> Self {
        Self { lockfile: readable(lockfile), has_manifest, is_strict, ..Self::default() }
    }

    /// The entries that `accept` in the overrides would need for the package `name`.
    pub fn to_accept(&self, name: &str) -> Vec<(&String, &Option<String>)> {
        let differing = self.packages.iter().map(|each| (&each.name, &each.to_accept));
        let misled = self.misled.iter().map(|each| (&each.name, &each.to_accept));
        let all = differing.chain(misled).chain(self.unproven.iter().map(|each| (&each.name, &each.to_accept)));
        all.filter(|(own, _)| spelled(own) == spelled(name)).flat_map(|(_, files)| files).collect()
    }

    /// How many packages differ from what the lockfile says.
    pub fn differing(&self) -> usize {
        self.packages.len() + self.misled.len() + self.missing_packages.len()
    }

    /// How many packages fail only because of `--strict`.
    pub fn unaccepted(&self) -> usize {
        self.unproven.iter().filter(|listed| self.is_strict && listed.accepted == Some(false)).count()
    }

    pub(super) fn finish(mut self) -> Self {
        self.packages.sort_by(|first, second| first.path.cmp(&second.path));
        self.unproven.sort();
        self.unproven.dedup_by(|later, first| later.path == first.path);
        Self { clean: self.differing() + self.unaccepted() == 0, ..self }
    }
}
