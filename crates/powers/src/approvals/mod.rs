//! `policy.approved.json`, which says which package may have which power.
//!
//! An approval is an upper limit: a package receives a power only if it is approved and its current code uses it.
//! `generate` makes a [`Request`] for each installed package, and [`Approvals::pending`] returns the packages that ask
//! for more than was approved. [`Approvals::approve`] adds those to the file's text and keeps its comments.

mod edit;
mod identity;
mod parse;
mod pending;
mod request;
mod text_edits;

use std::collections::{BTreeMap, BTreeSet};

use policy::{Algorithm, Protection};

pub use self::identity::{ApprovalKey, Identity};
pub use self::pending::Pending;
pub use self::request::Request;
use crate::Kind;

/// The version of the file's format.
pub const VERSION: u32 = 1;

/// The flags of `generate` that the approvals keep in `options`. Paths are relative to the project's directory.
#[derive(Debug, Default, Clone, PartialEq)]
pub struct SavedOptions {
    pub algorithm: Option<Algorithm>,
    pub globals: bool,
    pub import_map: Option<String>,
    pub platforms: Vec<String>,
    /// The manifest's path.
    pub policy: Option<String>,
    pub strict: bool,
}

/// One package's approvals: by kind and name, the approved digests. Most powers have no digest.
type ApprovedPowers = BTreeMap<Kind, BTreeMap<String, BTreeSet<String>>>;

/// An approvals file that has been read.
pub struct Approvals {
    pub file: String,
    pub text: String,
    pub options: SavedOptions,
    /// The protections that a manifest must have on.
    pub required: BTreeSet<Protection>,
    /// True if the project has a lockfile. An install that no lockfile covers is then a pruned copy of it.
    pub has_lockfile: bool,
    registries: BTreeSet<String>,
    packages: BTreeMap<ApprovalKey, ApprovedPowers>,
    /// The kinds of power that were revoked. They win over any approval, which a merge can bring back.
    revoked: BTreeMap<ApprovalKey, BTreeSet<Kind>>,
}

impl Approvals {
    pub fn keys(&self) -> impl Iterator<Item = &ApprovalKey> {
        self.packages.keys()
    }

    /// The kinds of power that are revoked for a package. Like a denial, this covers every copy that has the name.
    pub fn revoked_kinds(&self, identity: &Identity) -> BTreeSet<Kind> {
        self.revoked
            .iter()
            .filter(|(key, _)| identity.is_called(&key.name))
            .flat_map(|(_, kinds)| kinds)
            .copied()
            .collect()
    }

    /// True if the file revokes a power or requires a protection.
    pub fn has_restrictions(&self) -> bool {
        !self.required.is_empty() || self.revoked.values().any(|kinds| !kinds.is_empty())
    }

    /// The kinds of power that are approved for the packages called `name`.
    pub fn approved_kinds(&self, name: &str) -> BTreeSet<Kind> {
        self.packages
            .iter()
            .filter(|(key, _)| key.name == name)
            .flat_map(|(_, powers)| powers.keys())
            .copied()
            .collect()
    }

    /// How many packages are approved for each kind of power.
    pub fn counts(&self) -> BTreeMap<Kind, usize> {
        let mut counts = BTreeMap::new();
        for kind in self.packages.values().flat_map(ApprovedPowers::keys) {
            *counts.entry(*kind).or_default() += 1;
        }
        counts
    }

    /// The approvals that no package needs. `absent` has the names of the locked packages that are not installed here.
    /// Their approvals still count as used, since another platform or a full install may need them. So does an entry
    /// that revokes something.
    pub fn unused(&self, requests: &[Request], absent: &BTreeSet<String>) -> Vec<&ApprovalKey> {
        let needed: BTreeSet<ApprovalKey> =
            requests.iter().filter(|request| request.needs_approval()).map(|request| request.identity.key()).collect();
        let is_absent = |key: &ApprovalKey| key.bundled_in.iter().chain([&key.name]).any(|name| absent.contains(name));
        self.keys().filter(|key| !needed.contains(key) && !is_absent(key) && !self.revoked.contains_key(key)).collect()
    }
}
