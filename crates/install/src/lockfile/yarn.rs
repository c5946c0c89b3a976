//! Yarn 1's `yarn.lock`. It looks like YAML and is not.

use std::collections::BTreeMap;

use policy_resolve::{path, read_regular, real_path};
use serde_json::Value;

use super::graph::{Edge, Graph};
use super::{Locked, Lockfile, Origin, check_count};
use crate::layout::is_installed;

/// A dependency's name and range, and whether it is optional.
type Wanted = (String, String, bool);

pub(super) fn parse(text: &str, lockfile: &mut Lockfile) -> Result<bool, String> {
    if text.trim().is_empty() {
        return Err("it is empty".to_owned());
    }
    let text = &text.replace("\r\n", "\n").replace('\r', "\n");
    if text.lines().any(|line| line.starts_with("__metadata:")) {
        return Ok(false);
    }
    let (entries, indexes) = read_entries(text)?;
    check_count(entries.len())?;
    let edge = |name: &str, range: &str, is_dev, is_optional| {
        indexes.get(&format!("{name}@{range}")).map(|target| Edge {
            name: name.to_owned(),
            target: *target,
            is_dev,
            is_optional,
        })
    };
    let mut graph = Graph::default();
    for (locked, wanted) in &entries {
        let edges = wanted.iter().filter_map(|(name, range, is_optional)| edge(name, range, false, *is_optional));
        graph.packages.push((locked.clone(), edges.collect()));
    }
    let root = lockfile.folder().to_owned();
    let workspaces = linked_folders(&root);
    lockfile.links.extend(workspaces.keys().cloned());
    for folder in std::iter::once(root.clone()).chain(workspaces.into_values()) {
        let bytes = read_regular(&path::child(&folder, "package.json")).unwrap_or_default();
        let descriptor: Value =
            serde_json::from_str(String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}')).unwrap_or_default();
        let mut edges = Vec::new();
        for group in ["dependencies", "optionalDependencies", "devDependencies"] {
            let wanted = descriptor[group].as_object().into_iter().flatten();
            edges.extend(wanted.filter_map(|(name, range)| {
                edge(name, range.as_str()?, group == "devDependencies", group == "optionalDependencies")
            }));
        }
        graph.importers.push((folder, edges));
    }

    let mut versions: BTreeMap<&str, usize> = BTreeMap::new();
    for (locked, _) in &entries {
        *versions.entry(&locked.name).or_default() += 1;
    }
    // Yarn lifts a package to the top unless another version is there, and then as far as its dependent is.
    graph.place(lockfile, |dependent, edge| {
        let is_alone = versions[entries[edge.target].0.name.as_str()] == 1;
        let above = path::split_installed(dependent).filter(|_| !is_alone).map_or(root.as_str(), |(above, _)| above);
        format!("{above}/node_modules/{}", edge.name)
    });
    Ok(true)
}

/// The entries, and for each `name@range` the index of its entry.
type Entries = (Vec<(Locked, Vec<Wanted>)>, BTreeMap<String, usize>);

fn read_entries(text: &str) -> Result<Entries, String> {
    let (mut entries, mut indexes): Entries = Default::default();
    let mut group = "";
    for (number, line) in
        text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty() && !line.trim().starts_with('#'))
    {
        let malformed = || format!("line {} is not as Yarn writes it", number + 1);
        let (indent, line) = (line.len() - line.trim_start().len(), line.trim());
        if indent == 0 {
            let patterns: Vec<&str> = line
                .strip_suffix(':')
                .ok_or_else(malformed)?
                .split(", ")
                .map(|pattern| pattern.trim_matches('"'))
                .collect();
            let (name, range) = split_pattern(patterns[0]).ok_or_else(malformed)?;
            let name = range
                .strip_prefix("npm:")
                .map_or(name, |aliased| split_pattern(aliased).map_or(aliased, |(name, _)| name));
            let origin = if range.starts_with("link:") || range.starts_with("file:") {
                Origin::Folder
            } else {
                Origin::Registry
            };
            indexes.extend(patterns.iter().map(|pattern| ((*pattern).to_owned(), entries.len())));
            entries.push((Locked { name: name.to_owned(), origin, ..Locked::default() }, Vec::new()));
            continue;
        }
        let (locked, wanted) = entries.last_mut().ok_or_else(malformed)?;
        let Some((key, value)) =
            line.split_once(' ').map(|(key, value)| (key.trim_matches('"'), value.trim_matches('"').to_owned()))
        else {
            group = line.strip_suffix(':').ok_or_else(malformed)?;
            continue;
        };
        match (indent, key) {
            (2, "version") => locked.version = value,
            (2, "resolved") => locked.resolved = Some(value),
            (2, "integrity") => locked.integrity = Some(value),
            (4, _) if group.ends_with("ependencies") => {
                wanted.push((key.to_owned(), value, group == "optionalDependencies"));
            }
            _ => {}
        }
    }
    if entries.iter().any(|(locked, _)| locked.version.is_empty()) {
        return Err("an entry has no version".to_owned());
    }
    Ok((entries.into_iter().map(|(locked, wanted)| (locked.with_origin(), wanted)).collect(), indexes))
}

fn split_pattern(pattern: &str) -> Option<(&str, &str)> {
    pattern.match_indices('@').find(|(at, _)| *at > 0).map(|(at, _)| (&pattern[..at], &pattern[at + 1..]))
}

/// By name, the workspaces and other folders that `node_modules` links to. The lockfile does not list workspaces.
fn linked_folders(root: &str) -> BTreeMap<String, String> {
    let modules = path::child(root, "node_modules");
    let names_in = |folder: &str| -> Vec<String> {
        std::fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|entry| entry.file_name().into_string().ok())
            .collect()
    };
    let scoped = |name: String| {
        if name.starts_with('@') {
            names_in(&path::child(&modules, &name)).iter().map(|inner| format!("{name}/{inner}")).collect()
        } else {
            vec![name]
        }
    };
    let names = names_in(&modules).into_iter().flat_map(scoped);
    names
        .filter_map(|name| {
            Some((
                real_path(&path::child(&modules, &name))
                    .filter(|real| !is_installed(&real[root.len().min(real.len())..]))?,
                name,
            ))
        })
        .map(|(real, name)| (name, real))
        .collect()
}
