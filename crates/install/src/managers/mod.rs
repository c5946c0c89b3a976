//! The package managers. To add one, write a file that implements [`Manager`], and list it in [`ALL`].

mod bun;
mod npm;
mod pnpm;
mod problem;
mod yaml;
mod yarn1;
mod yarn4;
mod yarn4_settings;

pub use self::problem::{Parsed, Problem, Unsupported};
use crate::model::graph::{Graph, Node};
use crate::npm_settings::NpmSettings;

pub const ALL: [&dyn Manager; 5] = [&npm::Npm, &pnpm::Pnpm, &yarn4::Yarn4, &yarn1::Yarn1, &bun::Bun];

/// Each `root` is the folder of the lockfile.
pub trait Manager: Sync {
    fn name(&self) -> &'static str;

    /// The name of its lockfile, if `root` has one.
    fn lockfile_in(&self, root: &str) -> Option<&'static str>;

    /// What an install leaves in `root`, by which it can be told from another manager's.
    fn marks(&self) -> &'static [&'static str];

    /// True if an install from the lockfile `name` can leave none of those files.
    fn can_install_without_marker(&self, _name: &str) -> bool {
        false
    }

    /// Refuses a lockfile whose name shows that it cannot be parsed.
    fn check_lockfile_name(&self, _name: &str) -> Parsed<()> {
        Ok(())
    }

    /// Reads the lockfile's text, and no other file. Each entry becomes a node, or is a problem.
    fn parse(&self, text: &str) -> Parsed<Graph>;

    /// Adds what the manager keeps in other files.
    fn complete(&self, _graph: &mut Graph, _root: &str) -> Parsed<()> {
        Ok(())
    }

    /// Where a package that is not installed would lie, if the package in `dependent` needs it as `name`.
    fn expected_folder(&self, graph: &Graph, root: &str, dependent: &str, name: &str, node: &Node) -> String;

    /// Its registries and credentials, where npm would not find them by itself.
    fn npm_settings(&self, _root: &str) -> NpmSettings {
        NpmSettings::default()
    }

    /// The folders in which it keeps the archives that its checksums are of, if those are not the tarballs.
    fn archive_folders(&self, _root: &str) -> Vec<String> {
        Vec::new()
    }
}

fn first_present(root: &str, names: &[&'static str]) -> Option<&'static str> {
    names.iter().copied().find(|name| crate::files::exists(&policy_resolve::path::child(root, name)))
}

/// The text of a settings file. One that is missing sets nothing.
fn settings_text(folder: &str, name: &str) -> String {
    crate::files::read_text(&policy_resolve::path::resolve(folder, name)).unwrap_or_default()
}

/// A package's name, and what follows its `@`.
fn split_id(id: &str) -> Option<(&str, &str)> {
    id.match_indices('@').find(|(at, _)| *at > 0).map(|(at, _)| (&id[..at], &id[at + 1..]))
}

/// A list of strings, or one alone.
pub(crate) fn strings(field: &serde_json::Value) -> Vec<String> {
    let items = field.as_array().map_or(std::slice::from_ref(field), Vec::as_slice);
    items.iter().filter_map(serde_json::Value::as_str).map(str::to_owned).collect()
}

/// The members of a field that may be absent.
fn members<'a>(
    parent: &'a serde_json::Value,
    field: &str,
) -> Parsed<impl Iterator<Item = (&'a String, &'a serde_json::Value)> + use<'a>> {
    match &parent[field] {
        serde_json::Value::Object(members) => Ok(Some(members).into_iter().flatten()),
        // YAML gives a key that has no value an empty text.
        empty if empty.is_null() || empty == "" => Ok(None.into_iter().flatten()),
        _ => Err(format!("one of its {} is no map", policy::quote(field)).into()),
    }
}

/// A field that is text if it is there.
fn text_of(parent: &serde_json::Value, field: &str) -> Parsed<Option<String>> {
    match &parent[field] {
        serde_json::Value::String(text) => Ok(Some(text.clone())),
        serde_json::Value::Null => Ok(None),
        _ => Err(format!("one of its {} is no text", policy::quote(field)).into()),
    }
}
