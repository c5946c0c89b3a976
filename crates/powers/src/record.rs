//! What each package does, as a manifest records it for `diff`. It grants nothing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Kind;

/// A record without a version is of version 1.
pub const RECORD_VERSION: u32 = 2;
/// The name of an install script of which only the lockfile knows.
pub const MARKED_SCRIPT: &str = "that the lockfile marks";
/// The source of an installed package that the lockfile does not have.
pub const UNLOCKED: &str = "something outside the lockfile";

/// By name, where each thing stands: `file:line`, or a file alone. A digest may follow a space.
pub type Places = BTreeMap<String, String>;

#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct PackageRecord {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
    /// The lockfile has it, and it is not on this disk.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub absent: bool,
    /// The package that it really is, if the lockfile installs it under another name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alias: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// By the kind that `diff` names, and under `builtin` where each builtin is first named.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub uses: BTreeMap<String, Places>,
}

impl PackageRecord {
    /// The first place of each thing stands.
    pub fn add(&mut self, kind: Kind, name: &str, place: String) {
        self.uses.entry(kind.name()).or_default().entry(name.to_owned()).or_insert(place);
    }
}
