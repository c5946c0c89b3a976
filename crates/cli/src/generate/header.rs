//! The `generator` field, which marks a generated manifest and says how to make it again.

use std::collections::{BTreeMap, BTreeSet};

use policy::{Algorithm, Manifest, href};
use policy_install::layout::{is_installed, name_of};
use policy_install::{Extent, Site};
use policy_powers::PackageRecord;
use policy_project::Inventory;
use policy_resolve::path;
use serde::{Deserialize, Serialize};

use super::overrides::Overrides;

const NAME: &str = "policy-hook";

/// Fields that a later release adds must have defaults, so that every earlier manifest still opens.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Header {
    algorithm: String,
    /// The keys of what the overrides exclude.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exclude: Vec<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub globals: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub import_map: Option<String>,
    name: String,
    /// The keys of the folders of `NODE_PATH` that packages were found in.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub node_path: Vec<String>,
    /// The keys that are pinned to the hash of code which a tool makes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub not_on_disk: Vec<String>,
    /// The packages that may be absent.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub optional: Vec<String>,
    /// What each package does. A manifest from 0.1.0 has none.
    #[serde(skip_serializing)]
    pub packages: Option<BTreeMap<String, PackageRecord>>,
    /// Those whose optional packages are covered, whether or not they are installed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub platforms: Vec<String>,
    root: String,
    pub strict: bool,
}

impl Header {
    pub fn new(root: String, algorithm: Algorithm, strict: bool, import_map: Option<String>) -> Self {
        Self {
            algorithm: algorithm.name().to_owned(),
            import_map,
            name: NAME.to_owned(),
            root,
            strict,
            ..Self::default()
        }
    }

    /// Nothing for a hand-written manifest.
    pub fn of(manifest: &Manifest) -> Option<Self> {
        #[derive(Deserialize)]
        struct Marked {
            generator: Header,
        }
        let marked: Marked = serde_json::from_str(manifest.source()).ok()?;
        Some(marked.generator).filter(|header| header.name == NAME)
    }

    pub fn algorithm(&self) -> Algorithm {
        Algorithm::from_name(&self.algorithm).unwrap_or_default()
    }

    /// What the manifest covers.
    pub fn extent<'a>(&self, site: &'a Site, home: &'a str, overrides: Option<&Overrides>) -> Extent<'a> {
        let folder_at = |key: &str| site.path_of(key).map(|folder| path::absolute(&folder));
        let excluded = self.exclude.iter().chain(overrides.into_iter().flat_map(|overrides| &overrides.excluded));
        Extent {
            site,
            root: folder_at(&self.root).or_else(|| folder_at("./")).unwrap_or_default(),
            home,
            excluded: excluded.filter_map(|key| href::resolve(key, &site.folder_url)).collect(),
            node_path: self.node_path.iter().filter_map(|key| folder_at(key)).collect(),
        }
    }
}

/// The installed packages that only an optional dependency leads to.
pub fn optional_packages(inventory: &Inventory) -> Vec<String> {
    let own = inventory.packages.iter().filter(|(key, _)| !is_installed(key));
    let roots = own.flat_map(|(_, descriptor)| descriptor.required.iter().chain(&descriptor.development));
    let required = reached(inventory, roots.collect());
    let optional =
        reached(inventory, inventory.packages.values().flat_map(|descriptor| &descriptor.optional).collect());
    let is_optional = |name: String| optional.contains(&name) && !required.contains(&name);
    inventory.packages.keys().filter(|key| is_installed(key) && is_optional(name_of(key))).cloned().collect()
}

/// The names in `pending`, and those that they require.
fn reached<'a>(inventory: &'a Inventory, mut pending: Vec<&'a String>) -> BTreeSet<&'a String> {
    let mut required: BTreeMap<String, Vec<&String>> = BTreeMap::new();
    for (key, descriptor) in &inventory.packages {
        required.entry(name_of(key)).or_default().extend(&descriptor.required);
    }
    let mut names = BTreeSet::new();
    while let Some(name) = pending.pop() {
        pending.extend(required.remove(name).unwrap_or_default());
        names.insert(name);
    }
    names
}
