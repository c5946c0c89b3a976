//! `policy.approved.json`: which package may have which grave power. It allows, and grants nothing.

mod edit;
mod parse;
mod request;
mod waiting;

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

pub use self::request::{Identity, Request};
pub use self::waiting::Waiting;
use crate::Kind;

pub const VERSION: u32 = 1;

/// The flags of `generate`. Paths are from the working folder.
#[derive(Default, Clone, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Options {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub algorithm: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub globals: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub import_map: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub platforms: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub strict: bool,
}

/// By kind and name, the digests that were approved. Most powers have none.
type Powers = BTreeMap<Kind, BTreeMap<String, BTreeSet<String>>>;

pub struct Approvals {
    pub file: String,
    pub text: String,
    pub options: Options,
    /// Whether the project has a lockfile. A package that none covers is then a pruned copy.
    has_lockfile: bool,
    registries: BTreeSet<String>,
    /// By [`Identity::key`].
    packages: BTreeMap<String, Powers>,
}

impl Approvals {
    pub fn keys(&self) -> impl Iterator<Item = &String> {
        self.packages.keys()
    }

    /// How many packages have each kind.
    pub fn counts(&self) -> BTreeMap<Kind, usize> {
        let mut counts = BTreeMap::new();
        for kind in self.packages.values().flat_map(Powers::keys) {
            *counts.entry(*kind).or_default() += 1;
        }
        counts
    }
}
