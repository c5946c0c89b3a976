//! What each package does, as a manifest records it for `diff`. It grants nothing.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::lockfile::short_digest;
use serde::{Deserialize, Serialize};

use crate::Kind;

/// A record without a version is of version 1.
pub const RECORD_VERSION: u32 = 2;
/// The name of an install script of which only the lockfile knows.
pub const MARKED_SCRIPT: &str = "that the lockfile marks";
/// Begins the name of a link that leads out of the project.
pub const LINKED: &str = "the folder ";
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
    /// The package in whose tarball it comes.
    #[serde(skip_serializing_if = "Option::is_none", rename = "bundledIn")]
    pub bundled_in: Option<String>,
    /// The other names under which packages load it.
    #[serde(skip_serializing_if = "BTreeSet::is_empty", rename = "knownAs")]
    pub known_as: BTreeSet<String>,
    /// The other packages that its install scripts run.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub runs: BTreeSet<String>,
    /// By each kind that it borrows, the packages that it loads for that.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub through: BTreeMap<String, BTreeSet<String>>,
    /// By the kind that `diff` names, and under `builtin` where each builtin is first named.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub uses: BTreeMap<String, Places>,
}

impl PackageRecord {
    pub fn names_of(&self, kind: Kind) -> impl Iterator<Item = &String> {
        self.uses.get(&kind.name()).into_iter().flat_map(Places::keys)
    }

    /// Past `most`, a package's hosts are a table of data, which a digest stands for.
    pub fn limit_hosts(&mut self, most: usize) {
        let Some(hosts) = self.uses.get_mut(&Kind::Host.name()).filter(|hosts| hosts.len() > most) else { return };
        // Those in JavaScript come first: a table is usually JSON.
        let mut listed: Vec<(String, String)> = std::mem::take(hosts).into_iter().collect();
        listed.sort_by_key(|(_, place)| place.contains(".json:"));
        let rest = listed.split_off(most);
        let names: Vec<&str> = rest.iter().map(|(name, _)| name.as_str()).collect();
        hosts.extend(listed);
        hosts.insert("(more)".to_owned(), format!("{} {}", rest[0].1, short_digest(names.join(" ").as_bytes())));
    }

    /// The first place of each thing stands.
    pub fn add(&mut self, kind: Kind, name: &str, place: String) {
        self.uses.entry(kind.name()).or_default().entry(name.to_owned()).or_insert(place);
    }
}

/// `libvips.so` for `libvips.so.8.17.1`, and `a.node` for `a-1.2.0.node`.
pub(crate) fn without_versions(name: &str) -> String {
    let parts = name.match_indices(['.', '-']).map(|(at, _)| at).chain([name.len()]);
    let pieces = parts.scan(0, |start, end| Some(&name[std::mem::replace(start, end)..end]));
    pieces
        .filter(|piece| {
            !piece.strip_prefix(['.', '-']).is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit()))
        })
        .collect()
}
