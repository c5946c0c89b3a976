//! The rules that a Yarn 4 project has for its dependencies: catalogs, `resolutions` and `packageExtensions`.
//!
//! `yarn.lock` lists each package's dependencies as the package published them. Yarn applies these rules again in every
//! install, so the lockfile alone does not say what a dependency resolves to.

use std::collections::BTreeMap;

use policy_resolve::path;
use serde_json::Value;

use super::yarn4_settings::Settings;
use super::{members, names_in, read_settings_file, split_id};
use crate::PackageJson;
use crate::model::graph::Group;

/// What one entry of the lockfile depends on.
#[derive(Default)]
pub(super) struct Declared {
    pub name: String,
    /// What follows the name in the entry's `resolution`, such as `npm:1.0.0`.
    pub reference: String,
    /// The range and group of each dependency, by name.
    pub dependencies: BTreeMap<String, (String, Group)>,
    /// The names of the peer dependencies. The flag is false if an extension adds the peer to some versions only.
    pub peers: BTreeMap<String, bool>,
}

/// An entry of `resolutions`. Its key is `name` or `parent/name`, and each part may end in `@range`.
struct Resolution {
    parent: Option<String>,
    dependency: String,
    replacement: String,
}

#[derive(Default)]
pub(super) struct Rules {
    /// The project's directory, or `None` if only the lockfile's text is read.
    root: Option<String>,
    settings: Settings,
    resolutions: Vec<Resolution>,
    /// The range and content of each extension, by the name of the package that it extends.
    extensions: BTreeMap<String, Vec<(String, Value)>>,
}

impl Rules {
    pub fn read(root: &str) -> Self {
        let settings = Settings::read(root);
        let mut extensions: BTreeMap<String, Vec<_>> = BTreeMap::new();
        for (selector, extension) in settings.package_extensions() {
            if let Some((name, range)) = split_id(selector) {
                extensions.entry(name.to_owned()).or_default().push((range.to_owned(), extension.clone()));
            }
        }
        let text = read_settings_file(root, "package.json");
        let own: Value = serde_json::from_str(text.trim_start_matches('\u{feff}')).unwrap_or_default();
        let resolution = |(key, replacement): (&String, &Value)| {
            // A range can contain slashes too, as in `name@file:vendor/name`.
            let first = *names_in(key).first()?;
            let (parent, dependency) = match key[first.len()..].strip_prefix('/') {
                Some(rest) if !first.contains("@file:") && !first.ends_with(':') => (Some(first.to_owned()), rest),
                _ => (None, key.as_str()),
            };
            let parent = parent.filter(|parent| parent != "**");
            Some(Resolution {
                parent,
                dependency: dependency.to_owned(),
                replacement: replacement.as_str()?.to_owned(),
            })
        };
        let resolutions = members(&own, "resolutions").into_iter().flatten().filter_map(resolution).collect();
        Self { root: Some(root.to_owned()), settings, resolutions, extensions }
    }

    /// Changes `declared` to what Yarn installs for it. `folder` is given for a workspace or a linked directory.
    pub fn apply(&self, declared: &mut Declared, folder: Option<&str>) {
        if let Some((root, folder)) = self.root.as_ref().zip(folder) {
            mark_dev_dependencies(declared, &PackageJson::read(&path::resolve(root, folder)));
        }
        for (range, extension) in self.extensions.get(&declared.name).into_iter().flatten() {
            extend(declared, range, extension);
        }
        // The `pnpm` linker puts the dependencies of a portal in its store, and creates no symlink to them.
        let is_unlinked = declared.reference.starts_with("portal:") && self.settings.uses_pnpm_linker();
        for (name, (range, group)) in &mut declared.dependencies {
            if is_unlinked {
                *group = Group::Optional;
            }
            let applies = |rule: &&Resolution| {
                selects(&rule.dependency, name, range)
                    && rule.parent.as_ref().is_none_or(|parent| selects(parent, &declared.name, &declared.reference))
            };
            if let Some(rule) = self.resolutions.iter().find(applies) {
                range.clone_from(&rule.replacement);
            }
            let in_catalog = range.strip_prefix("catalog:").and_then(|catalog| self.settings.range_in(catalog, name));
            if let Some(in_catalog) = in_catalog {
                *range = in_catalog;
            }
        }
    }
}

/// The lockfile lists a workspace's development dependencies together with the others.
fn mark_dev_dependencies(declared: &mut Declared, package_json: &PackageJson) {
    for (name, ..) in package_json.ranges.iter().filter(|(.., group)| *group == Group::Dev) {
        if let Some((_, group)) = declared.dependencies.get_mut(name) {
            *group = Group::Dev;
        }
    }
}

/// Adds what the package does not declare itself. Version ranges are not evaluated, so an extension for a range of
/// versions adds a dependency that may be installed, and does not have to be.
fn extend(declared: &mut Declared, range: &str, extension: &Value) {
    let is_certain = range == "*" || declared.reference.strip_prefix("npm:") == Some(range);
    let group = if is_certain { Group::Required } else { Group::Possible };
    let fields = |field| members(extension, field).into_iter().flatten();
    for (name, range) in fields("dependencies").filter_map(|(name, range)| Some((name, range.as_str()?))) {
        declared.dependencies.entry(name.clone()).or_insert_with(|| (range.to_owned(), group));
    }
    for (name, _) in fields("peerDependencies").chain(fields("peerDependenciesMeta")) {
        *declared.peers.entry(name.clone()).or_default() |= is_certain;
    }
}

/// True if `selector` is `name`, or `name@range` with this very range. Yarn compares ranges as text.
fn selects(selector: &str, name: &str, range: &str) -> bool {
    split_id(selector).map_or(selector == name, |(own_name, own_range)| {
        own_name == name && own_range.trim_start_matches("npm:") == range.trim_start_matches("npm:")
    })
}
