//! npm: `package-lock.json` and `npm-shrinkwrap.json`, versions 2 to 4. They name each package's folder.

use std::collections::BTreeMap;

use policy::quote;
use policy_resolve::path;
use serde::Deserialize;
use serde_json::Value;

use super::{Manager, Parsed, Problem, Unsupported, first_present, settings_text, strings};
use crate::model::graph::{Edge, Graph, Group, Importer, Node, Target};
use crate::model::{Locked, is_package_name};

const SHRINKWRAP: &str = "npm-shrinkwrap.json";
const LOCKFILE: &str = "package-lock.json";
/// npm's own copy of what it has installed.
const INSTALLED: &str = "node_modules/.package-lock.json";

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

    /// Up to 11 npm prefers a shrinkwrap, and 12 ignores it. So of two, it is the one that was installed from.
    fn lockfile_in(&self, root: &str) -> Option<&'static str> {
        let first = first_present(root, &[SHRINKWRAP, LOCKFILE])?;
        if first == LOCKFILE || first_present(root, &[LOCKFILE]).is_none() {
            return Some(first);
        }
        let packages = |name| serde_json::from_str::<Document>(&settings_text(root, name)).map(|read| read.packages);
        let installed = packages(INSTALLED).unwrap_or_default();
        let disagreements = |name| {
            let locked = packages(name).unwrap_or_default();
            let agrees = |place: &String, entry: &Entry| {
                locked.get(place).is_some_and(|own| own.version == entry.version && own.integrity == entry.integrity)
            };
            let lacking = locked.keys().filter(|place| !installed.is_empty() && !installed.contains_key(*place));
            (installed.iter().filter(|(place, entry)| !agrees(place, entry)).count(), lacking.count())
        };
        [SHRINKWRAP, LOCKFILE].into_iter().min_by_key(|name| disagreements(name))
    }

    fn marks(&self) -> &'static [&'static str] {
        &[INSTALLED]
    }

    fn parse(&self, text: &str) -> Parsed<Graph> {
        let Document { lockfile_version, packages } = serde_json::from_str(text)?;
        if !matches!(lockfile_version, 2..=4) {
            return Err(Problem::Unsupported(Unsupported::NpmVersion(lockfile_version)));
        }
        let mut graph = Graph { has_places: true, ..Graph::default() };
        let mut targets: BTreeMap<&str, Target> = BTreeMap::new();
        for (place, entry) in &packages {
            let Some((parent, name)) = split_place(place)? else { continue };
            if entry.link {
                let folder =
                    entry.resolved.clone().ok_or_else(|| format!("the link {} leads nowhere", quote(place)))?;
                graph.links.push((name.to_owned(), folder.clone()));
                targets.insert(place, Target::Folder(folder));
            } else {
                targets.insert(place, Target::Package(graph.nodes.len()));
                let locked = locked(entry, name, parent, &packages);
                graph.nodes.push(Node { locked, id: place.clone(), edges: Vec::new() });
            }
        }
        for (place, entry) in &packages {
            let edges = edges_of(place, entry, &targets);
            match targets.get(place.as_str()) {
                Some(Target::Package(at)) => graph.nodes[*at].edges = edges,
                Some(Target::Folder(_)) => {}
                None => graph.importers.push(Importer { folder: place.clone(), edges }),
            }
        }
        graph.has_dev_and_optional_flags = graph.nodes.iter().any(|node| node.id.starts_with("node_modules/"));
        Ok(graph)
    }

    /// With `install-strategy=linked` the lockfile is the same, and the packages lie elsewhere.
    fn complete(&self, graph: &mut Graph, root: &str) -> Parsed<()> {
        let is_link = |node: &Node| path::for_system(&path::resolve(root, &node.id)).is_symlink();
        let is_folder = |node: &Node| !is_link(node) && path::for_system(&path::resolve(root, &node.id)).is_dir();
        let mut at_top = graph.nodes.iter().filter(|node| node.id.matches("node_modules/").count() == 1);
        graph.has_places = first_present(root, &["node_modules/.store"]).is_none() || at_top.any(is_folder);
        Ok(())
    }

    /// In its store the folder's name has a hash, which cannot be worked out.
    fn expected_folder(&self, _: &Graph, root: &str, _: &str, _: &str, node: &Node) -> String {
        let Locked { name, version, .. } = &node.locked;
        format!("{root}/node_modules/.store/{name}@{version}/node_modules/{name}")
    }
}

/// The folder around a package's `node_modules`, and its name there. Nothing for a workspace or a linked folder.
fn split_place(place: &str) -> Parsed<Option<(&str, &str)>> {
    let split = place.rsplit_once("/node_modules/").or_else(|| Some(("", place.strip_prefix("node_modules/")?)));
    // With a second spelling of a place, one entry could hide another.
    let mut steps = place.split('/').skip_while(|step| *step == "..");
    let is_plain = place.is_empty() || (!place.contains('\\') && !steps.any(|step| matches!(step, "" | "." | "..")));
    if is_plain && split.is_none_or(|(_, name)| is_package_name(name)) {
        Ok(split)
    } else {
        Err(format!("{} is no package's folder", quote(place)).into())
    }
}

fn locked(entry: &Entry, installed_as: &str, parent: &str, packages: &BTreeMap<String, Entry>) -> Locked {
    // The project's own `bundleDependencies` are marked too, and are installed as usual.
    let is_installed_apart =
        |parent: &Entry| parent.in_bundle && entry.integrity.is_some() && parent.integrity.is_some();
    Locked {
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
            && !packages.get(parent).is_some_and(is_installed_apart),
        has_install_script: entry.has_install_script,
        is_dev: entry.dev,
        is_optional: entry.optional || entry.dev_optional,
        ..Locked::default()
    }
    .with_origin()
}

fn edges_of(place: &str, entry: &Entry, targets: &BTreeMap<&str, Target>) -> Vec<Edge> {
    let groups = [
        (Group::Optional, &entry.optional_dependencies),
        (Group::Required, &entry.dependencies),
        (Group::Dev, &entry.dev_dependencies),
        (Group::Peer, &entry.peer_dependencies),
    ];
    let folders = || {
        let above = place.rmatch_indices('/').map(|(slash, _)| &place[..slash]);
        [place].into_iter().chain(above).chain((!place.starts_with("..")).then_some(""))
    };
    let mut edges: Vec<Edge> = Vec::new();
    for (group, names) in groups {
        for name in
            names.keys().filter(|name| group != Group::Required || !entry.optional_dependencies.contains_key(*name))
        {
            if group == Group::Peer && entry.peer_dependencies_meta[name]["optional"] == true {
                continue;
            }
            let found = folders()
                .find_map(|folder| targets.get(format!("{folder}/node_modules/{name}").trim_start_matches('/')));
            edges.extend(found.map(|target| Edge { name: name.clone(), target: target.clone(), group }));
        }
    }
    edges
}
