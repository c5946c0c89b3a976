//! npm: `package-lock.json` and `npm-shrinkwrap.json`, versions 2 to 4. Each entry's key is the package's directory.

use std::collections::{BTreeMap, BTreeSet};

use policy::quote;
use policy_resolve::path;
use serde::Deserialize;
use serde_json::Value;

use super::{Manager, Parsed, Problem, Unsupported, first_existing, read_settings_file, strings};
use crate::model::graph::{Edge, Graph, Group, Importer, Node, Target};
use crate::model::{LockedPackage, is_package_name};

const SHRINKWRAP: &str = "npm-shrinkwrap.json";
const LOCKFILE: &str = "package-lock.json";
/// npm's record of what it has actually installed.
const HIDDEN_LOCKFILE: &str = "node_modules/.package-lock.json";

pub(super) struct Npm;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Document {
    lockfile_version: u32,
    #[serde(default)]
    packages: BTreeMap<String, Entry>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[expect(clippy::struct_excessive_bools, reason = "each is a field of the format")]
struct Entry {
    name: Option<String>,
    version: String,
    resolved: Option<String>,
    integrity: Option<String>,
    link: bool,
    dev: bool,
    optional: bool,
    dev_optional: bool,
    in_bundle: bool,
    has_install_script: bool,
    os: Value,
    cpu: Value,
    dependencies: BTreeMap<String, Value>,
    optional_dependencies: BTreeMap<String, Value>,
    dev_dependencies: BTreeMap<String, Value>,
    peer_dependencies: BTreeMap<String, Value>,
    peer_dependencies_meta: Value,
}

impl Manager for Npm {
    fn name(&self) -> &'static str {
        "npm"
    }

    /// npm 11 and earlier prefer a shrinkwrap, and npm 12 ignores it. If both files exist, this picks the one that
    /// agrees best with what is installed.
    fn lockfile_in(&self, root: &str) -> Option<&'static str> {
        let first = first_existing(root, &[SHRINKWRAP, LOCKFILE])?;
        if first == LOCKFILE || first_existing(root, &[LOCKFILE]).is_none() {
            return Some(first);
        }
        let packages =
            |name| serde_json::from_str::<Document>(&read_settings_file(root, name)).map(|read| read.packages);
        let installed = packages(HIDDEN_LOCKFILE).unwrap_or_default();
        let disagreements = |name| {
            let locked = packages(name).unwrap_or_default();
            let agrees = |location: &String, entry: &Entry| {
                locked
                    .get(location)
                    .is_some_and(|other| other.version == entry.version && other.integrity == entry.integrity)
            };
            let missing = locked.keys().filter(|location| !installed.is_empty() && !installed.contains_key(*location));
            (installed.iter().filter(|(location, entry)| !agrees(location, entry)).count(), missing.count())
        };
        [SHRINKWRAP, LOCKFILE].into_iter().min_by_key(|name| disagreements(name))
    }

    fn marker_files(&self) -> &'static [&'static str] {
        &[HIDDEN_LOCKFILE]
    }

    fn parse(&self, text: &str) -> Parsed<Graph> {
        let Document { lockfile_version, packages } = serde_json::from_str(text)?;
        if !matches!(lockfile_version, 2..=4) {
            return Err(Problem::Unsupported(Unsupported::NpmVersion(lockfile_version)));
        }
        let mut graph = Graph { lists_folders: true, ..Graph::default() };
        let mut targets: BTreeMap<&str, Target> = BTreeMap::new();
        let linked: BTreeSet<&String> =
            packages.values().filter(|entry| entry.link).filter_map(|entry| entry.resolved.as_ref()).collect();
        for (location, entry) in &packages {
            let is_link_target = linked.contains(location) && !entry.link && entry.resolved.is_none();
            let Some((parent, name)) = split_location(location, is_link_target)? else { continue };
            if entry.link {
                let folder =
                    entry.resolved.clone().ok_or_else(|| format!("the link {} has no target", quote(location)))?;
                graph.links.push((name.to_owned(), folder.clone()));
                targets.insert(location, Target::Folder(folder));
            } else {
                targets.insert(location, Target::Package(graph.nodes.len()));
                let locked = locked(entry, name, parent, &packages);
                graph.nodes.push(Node { locked, id: location.clone(), edges: Vec::new() });
            }
        }
        for (location, entry) in &packages {
            let edges = edges_of(location, entry, &targets);
            match targets.get(location.as_str()) {
                Some(Target::Package(at)) => graph.nodes[*at].edges = edges,
                Some(Target::Folder(_)) => {}
                None => graph.importers.push(Importer { folder: location.clone(), edges }),
            }
        }
        graph.has_dev_and_optional_flags = graph.nodes.iter().any(|node| node.id.starts_with("node_modules/"));
        Ok(graph)
    }

    /// Detects `install-strategy=linked`, which writes the same lockfile but installs the packages in a store.
    fn complete(&self, graph: &mut Graph, root: &str) -> Parsed<()> {
        let is_link = |node: &Node| path::for_system(&path::resolve(root, &node.id)).is_symlink();
        let is_folder = |node: &Node| !is_link(node) && path::for_system(&path::resolve(root, &node.id)).is_dir();
        let mut top_level = graph.nodes.iter().filter(|node| node.id.matches("node_modules/").count() == 1);
        graph.lists_folders = first_existing(root, &["node_modules/.store"]).is_none() || top_level.any(is_folder);
        Ok(())
    }

    /// Used only with a store. The real entry name contains a hash that cannot be predicted, so it is left out.
    fn expected_folder(&self, _: &Graph, root: &str, _: &str, _: &str, node: &Node) -> String {
        let LockedPackage { name, version, .. } = &node.locked;
        format!("{root}/node_modules/.store/{name}@{version}/node_modules/{name}")
    }
}

/// Splits an entry's key into the directory that has the `node_modules`, and the package's name in it. Returns `None`
/// for the project, a workspace or a linked directory. A package can link to a directory inside itself.
fn split_location(location: &str, is_link_target: bool) -> Parsed<Option<(&str, &str)>> {
    let split = location.rsplit_once("/node_modules/").or_else(|| Some(("", location.strip_prefix("node_modules/")?)));
    // If one directory could be spelled in two ways, one entry could hide another.
    let mut segments = location.split('/').skip_while(|segment| *segment == "..");
    let is_plain = location.is_empty()
        || (!location.contains('\\') && !segments.any(|segment| matches!(segment, "" | "." | "..")));
    let is_in_package = |(_, rest): (&str, &str)| path::split_package(rest).is_some_and(|(name, _)| name != rest);
    if is_plain && is_link_target && split.is_some_and(is_in_package) {
        Ok(None)
    } else if is_plain && split.is_none_or(|(_, name)| is_package_name(name)) {
        Ok(split)
    } else {
        Err(format!("{} is not a valid package directory", quote(location)).into())
    }
}

fn locked(entry: &Entry, installed_as: &str, parent: &str, packages: &BTreeMap<String, Entry>) -> LockedPackage {
    // npm also sets `inBundle` on the project's own `bundleDependencies`, but installs those from their tarballs.
    let is_installed_separately =
        |parent: &Entry| parent.in_bundle && entry.integrity.is_some() && parent.integrity.is_some();
    LockedPackage {
        name: entry.name.clone().unwrap_or_else(|| installed_as.to_owned()),
        installed_as: vec![installed_as.to_owned()],
        version: entry.version.clone(),
        integrity: entry.integrity.clone(),
        resolved: entry.resolved.clone(),
        os: strings(&entry.os),
        cpu: strings(&entry.cpu),
        knows_platform: true,
        is_bundled: entry.in_bundle
            && parent.contains("node_modules/")
            && !packages.get(parent).is_some_and(is_installed_separately),
        has_install_script: entry.has_install_script,
        is_dev: entry.dev,
        is_optional: entry.optional || entry.dev_optional,
        ..LockedPackage::default()
    }
    .with_origin()
}

/// Resolves an entry's dependencies among the lockfile's keys, nearest `node_modules` first, as Node would.
fn edges_of(location: &str, entry: &Entry, targets: &BTreeMap<&str, Target>) -> Vec<Edge> {
    let groups = [
        (Group::Optional, &entry.optional_dependencies),
        (Group::Required, &entry.dependencies),
        (Group::Dev, &entry.dev_dependencies),
        (Group::Peer, &entry.peer_dependencies),
    ];
    let folders = || {
        let above = location.rmatch_indices('/').map(|(slash, _)| &location[..slash]);
        [location].into_iter().chain(above).chain((!location.starts_with("..")).then_some(""))
    };
    let mut edges: Vec<Edge> = Vec::new();
    for (group, names) in groups {
        for name in
            names.keys().filter(|name| group != Group::Required || !entry.optional_dependencies.contains_key(*name))
        {
            let is_optional_peer = group == Group::Peer && entry.peer_dependencies_meta[name]["optional"] == true;
            let group = if is_optional_peer { Group::OptionalPeer } else { group };
            let found = folders()
                .find_map(|folder| targets.get(format!("{folder}/node_modules/{name}").trim_start_matches('/')));
            edges.extend(found.map(|target| Edge { name: name.clone(), target: target.clone(), group }));
        }
    }
    edges
}
