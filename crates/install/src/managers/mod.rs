//! A lockfile parser for each package manager, with what else policy-hook needs to know about that manager.
//!
//! Every parser produces the same [`Graph`]. A lockfile is untrusted, so syntax that the manager never writes is an
//! error: the manager might read it differently than we do.
//!
//! To add a package manager, implement [`Manager`] in a new file and list it in [`ALL`].

mod bun;
mod npm;
mod pnpm;
mod problem;
pub(crate) mod yaml;
mod yarn1;
mod yarn4;
mod yarn4_peers;
mod yarn4_rules;
mod yarn4_settings;

pub(crate) use self::pnpm::workspace_patterns as pnpm_workspace_patterns;
pub use self::problem::{Parsed, Problem, Unsupported};
use crate::model::graph::{Graph, Node};
use crate::npm_settings::NpmSettings;

/// In order of preference, for a project that has several lockfiles and no sign of which one was used.
pub const ALL: [&dyn Manager; 5] = [&npm::Npm, &pnpm::Pnpm, &yarn4::Yarn4, &yarn1::Yarn1, &bun::Bun];

/// A package manager. In every method, `root` is the directory that contains the lockfile.
pub trait Manager: Sync {
    fn name(&self) -> &'static str;

    /// The file name of this manager's lockfile, if `root` has one.
    fn lockfile_in(&self, root: &str) -> Option<&'static str>;

    /// The files that only this manager creates during an install, relative to `root`.
    fn marker_files(&self) -> &'static [&'static str];

    /// True if an install from the lockfile `name` may create none of the [`Self::marker_files`].
    fn can_install_without_marker(&self, _name: &str) -> bool {
        false
    }

    /// Refuses a lockfile whose name shows that it cannot be parsed.
    fn check_lockfile_name(&self, _name: &str) -> Parsed<()> {
        Ok(())
    }

    /// Parses the lockfile's text without reading any other file. No entry may be skipped: each one is either added to
    /// the graph or reported as a problem.
    fn parse(&self, text: &str) -> Parsed<Graph>;

    /// Like [`Self::parse`], for a manager whose lockfile has to be read together with the project's settings.
    fn parse_with_settings(&self, text: &str, _root: &str) -> Parsed<Graph> {
        self.parse(text)
    }

    /// Adds the information that the manager keeps outside the lockfile, such as its layout setting.
    fn complete(&self, _graph: &mut Graph, _root: &str) -> Parsed<()> {
        Ok(())
    }

    /// Predicts where a missing package would be installed, when the package in `dependent` imports it as `name`.
    fn expected_folder(&self, graph: &Graph, root: &str, dependent: &str, name: &str, node: &Node) -> String;

    /// The manager's registries and credentials that npm would not find by itself.
    fn npm_settings(&self, _root: &str) -> NpmSettings {
        NpmSettings::default()
    }

    /// The manager's cache directories, if its checksums are of its own zip files and not of tarballs.
    fn zip_cache_folders(&self, _root: &str) -> Vec<String> {
        Vec::new()
    }
}

fn first_existing(root: &str, names: &[&'static str]) -> Option<&'static str> {
    names.iter().copied().find(|name| crate::files::exists(&policy_resolve::path::child(root, name)))
}

/// The text of a settings file, or an empty string if it is missing or unreadable.
fn read_settings_file(folder: &str, name: &str) -> String {
    crate::files::read_text(&policy_resolve::path::resolve(folder, name)).unwrap_or_default()
}

/// Splits a key into package names, keeping `@scope/name` together.
fn names_in(mut key: &str) -> Vec<&str> {
    let mut names = Vec::new();
    while !key.is_empty() {
        let end = key.match_indices('/').nth(usize::from(key.starts_with('@'))).map_or(key.len(), |(slash, _)| slash);
        names.push(&key[..end]);
        key = key.get(end + 1..).unwrap_or_default();
    }
    names
}

/// Splits `name@reference`. The `@` of a scope stays in the name.
fn split_id(id: &str) -> Option<(&str, &str)> {
    id.match_indices('@').find(|(at, _)| *at > 0).map(|(at, _)| (&id[..at], &id[at + 1..]))
}

/// Reads a field that holds either one string or a list of strings.
pub(crate) fn strings(field: &serde_json::Value) -> Vec<String> {
    let items = field.as_array().map_or(std::slice::from_ref(field), Vec::as_slice);
    items.iter().filter_map(serde_json::Value::as_str).map(str::to_owned).collect()
}

/// The keys and values of an object field. A missing field counts as empty.
fn members<'a>(
    parent: &'a serde_json::Value,
    field: &str,
) -> Parsed<impl Iterator<Item = (&'a String, &'a serde_json::Value)> + use<'a>> {
    match &parent[field] {
        serde_json::Value::Object(members) => Ok(Some(members).into_iter().flatten()),
        // Our YAML reader gives an empty string for a key without a value.
        empty if empty.is_null() || empty == "" => Ok(None.into_iter().flatten()),
        _ => Err(format!("a field named {} is not an object", policy::quote(field)).into()),
    }
}

/// Reads a field that must be a string if it is present.
fn optional_string(parent: &serde_json::Value, field: &str) -> Parsed<Option<String>> {
    match &parent[field] {
        serde_json::Value::String(text) => Ok(Some(text.clone())),
        serde_json::Value::Null => Ok(None),
        _ => Err(format!("a field named {} is not a string", policy::quote(field)).into()),
    }
}
