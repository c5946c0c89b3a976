//! The `generator` field, which marks a generated manifest and says how to make it again.

use std::collections::{BTreeMap, BTreeSet};

use policy::{Algorithm, Manifest, href};
use policy_install::layout::{is_installed, name_of, readable};
use policy_install::store::spelled;
use policy_install::{APPROVALS, Error, ManifestLocation, ProjectBounds, Result, files, real_path};
use policy_powers::approvals::Options;
use policy_powers::{PackageRecord, RECORD_VERSION};
use policy_project::Inventory;
use policy_resolve::path;
use serde::{Deserialize, Serialize};

use super::overrides::Overrides;
use crate::arguments::Generate;

const NAME: &str = "policy-hook";

/// Fields that a later release adds must have defaults, so that every earlier manifest still opens.
#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Header {
    algorithm: String,
    /// The key of the approvals that it was held to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approved: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dev: bool,
    /// The keys of what the overrides exclude.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exclude: Vec<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub globals: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub import_map: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lockfile: Option<String>,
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
    /// It grows when the record comes to show more of the same package.
    record_version: u32,
    root: String,
    pub strict: bool,
}

impl Header {
    /// What no flag changes is as it was `before`.
    pub fn for_run(options: &Generate, before: Self, location: &ManifestLocation) -> Result<Self> {
        let algorithm = options.hashing.algorithm.unwrap_or(before.algorithm()).name().to_owned();
        let import_map = match (&options.import_map, before.import_map) {
            (Some(file), _) => Some(location.key_of_path(&real_path(file)?)),
            (None, kept) => kept.filter(|_| !options.no_import_map),
        };
        if let Some(file) =
            import_map.as_ref().and_then(|key| location.path_of(key)).filter(|file| !files::exists(file))
        {
            let problem =
                "the manifest was made with this import map, which is gone. Restore it, or pass --no-import-map.";
            return Err(Error::Input { file, problem: problem.to_owned() });
        }
        let keeps_platforms = options.platform.is_empty() && !options.no_platform;
        let platforms: BTreeSet<&String> =
            if keeps_platforms { &before.platforms } else { &options.platform }.iter().collect();
        let folders_in = |list: String| {
            path::split_list(&list)
                .filter_map(|folder| real_path(folder).ok())
                .map(|folder| location.key_of_folder(&folder))
                .collect()
        };
        Ok(Self {
            algorithm,
            dev: options.dev,
            globals: options.globals || (before.globals && !options.no_globals),
            import_map,
            name: NAME.to_owned(),
            node_path: std::env::var("NODE_PATH").map_or(before.node_path, folders_in),
            platforms: platforms.into_iter().cloned().collect(),
            record_version: RECORD_VERSION,
            root: location.key_of_folder(&real_path(".")?),
            strict: options.strict || (before.strict && !options.no_strict),
            ..Self::default()
        })
    }

    /// The same without its record, which is large.
    pub fn flags(&self) -> Self {
        Self {
            algorithm: self.algorithm.clone(),
            approved: self.approved.clone(),
            globals: self.globals,
            import_map: self.import_map.clone(),
            node_path: self.node_path.clone(),
            platforms: self.platforms.clone(),
            strict: self.strict,
            ..Self::default()
        }
    }

    pub fn with_dev(self, dev: bool) -> Self {
        Self { dev, ..self }
    }

    pub fn has_flags_of(&self, other: &Self) -> bool {
        let flags = |header: &Self| {
            (
                header.algorithm(),
                header.globals,
                header.import_map.clone(),
                header.platforms.iter().cloned().collect::<BTreeSet<_>>(),
                header.strict,
            )
        };
        flags(self) == flags(other)
    }

    pub fn take_flags_from(&mut self, options: &Options, location: &ManifestLocation) -> Result<()> {
        let folder = real_path(".")?;
        self.algorithm = options.algorithm.clone().unwrap_or_default();
        self.import_map = options.import_map.as_ref().map(|file| location.key_of_path(&path::resolve(&folder, file)));
        (self.globals, self.platforms, self.strict) = (options.globals, options.platforms.clone(), options.strict);
        Ok(())
    }

    pub fn to_options(&self, location: &ManifestLocation) -> Result<Options> {
        let folder = href::from_path(&path::child(&real_path(".")?, ""));
        let from_folder = |file: &str| readable(&href::relative_to(&href::from_path(file), &folder));
        Ok(Options {
            algorithm: (self.algorithm() != Algorithm::default()).then(|| self.algorithm.clone()),
            globals: self.globals,
            import_map: self.import_map.as_ref().and_then(|key| location.path_of(key)).map(|file| from_folder(&file)),
            platforms: self.platforms.clone(),
            policy: Some(from_folder(&location.manifest)).filter(|file| file != "./policy.json"),
            strict: self.strict,
        })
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
    pub fn bounds<'a>(
        &self,
        location: &'a ManifestLocation,
        home: &'a str,
        overrides: Option<&Overrides>,
    ) -> ProjectBounds<'a> {
        let folder_at = |key: &str| location.path_of(key).map(|folder| path::absolute(&folder));
        let excluded = self.exclude.iter().chain(overrides.into_iter().flat_map(|overrides| &overrides.excluded));
        let root = folder_at(&self.root).or_else(|| folder_at("./")).unwrap_or_default();
        ProjectBounds {
            location,
            approvals: self.approved.as_deref().and_then(folder_at).unwrap_or_else(|| path::child(&root, APPROVALS)),
            root,
            home,
            excluded: excluded.filter_map(|key| href::resolve(key, &location.folder_url)).collect(),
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
    let is_optional = |name: String| optional.contains(&spelled(&name)) && !required.contains(&spelled(&name));
    inventory.packages.keys().filter(|key| is_installed(key) && is_optional(name_of(key))).cloned().collect()
}

/// The names in `pending`, and those that they require.
fn reached<'a>(inventory: &'a Inventory, mut pending: Vec<&'a String>) -> BTreeSet<String> {
    let mut required: BTreeMap<String, Vec<&String>> = BTreeMap::new();
    for (key, descriptor) in &inventory.packages {
        required.entry(spelled(&name_of(key))).or_default().extend(&descriptor.required);
    }
    let mut names = BTreeSet::new();
    while let Some(name) = pending.pop() {
        pending.extend(required.remove(&spelled(name)).unwrap_or_default());
        names.insert(spelled(name));
    }
    names
}
