//! pnpm: `pnpm-lock.yaml`, versions 6 and 9.

use std::collections::{BTreeMap, BTreeSet};

use policy::quote;
use policy_resolve::path;
use serde_json::Value;

use super::{
    Manager, Parsed, Problem, Unsupported, first_existing, members, optional_string, read_settings_file, split_id,
    strings, yaml,
};
use crate::PackageJson;
use crate::model::graph::{Edge, Graph, Group, IN_DEPENDENT, Importer, Node, Target, UnsupportedLayout};
use crate::model::{LockedPackage, Origin, is_package_name, is_version};
use crate::npm_settings::{NpmSettings, home_folder};

const WORKSPACE_FILE: &str = "pnpm-workspace.yaml";
const STATE_FILE: &str = "node_modules/.modules.yaml";
const GROUPS: [(&str, Group); 3] =
    [("dependencies", Group::Required), ("optionalDependencies", Group::Optional), ("devDependencies", Group::Dev)];
const RESOLUTION_FIELDS: [&str; 8] =
    ["commit", "directory", "gitHosted", "integrity", "path", "repo", "tarball", "type"];

pub(super) struct Pnpm;

impl Manager for Pnpm {
    fn name(&self) -> &'static str {
        "pnpm"
    }

    fn lockfile_in(&self, root: &str) -> Option<&'static str> {
        first_existing(root, &["pnpm-lock.yaml"])
    }

    fn marker_files(&self) -> &'static [&'static str] {
        &[STATE_FILE]
    }

    /// From pnpm 11 on, the file may start with an extra YAML document that lists the packages which pnpm itself runs.
    fn parse(&self, text: &str) -> Parsed<Graph> {
        let documents = yaml::documents(text)?;
        let documents: Vec<&Value> = documents.iter().filter(|document| *document != "").collect();
        if !matches!(documents.len(), 1 | 2) {
            return Err("it is empty, or has more than two documents".into());
        }
        let mut graph = Graph { has_exact_peers: true, skips_own_name: true, ..Graph::default() };
        for document in documents {
            add_document(&mut graph, document)?;
        }
        Ok(graph)
    }

    fn complete(&self, graph: &mut Graph, root: &str) -> Parsed<()> {
        graph.hoists_into_root = true;
        let state = yaml::settings(root, STATE_FILE);
        graph.is_hoisted = state["nodeLinker"] == "hoisted";
        graph.unsupported_layout = unsupported_layout(&state);
        if graph.omits_links {
            add_links(graph, root);
        }
        // pnpm 10 records `configDependencies` outside the lockfile, as `version+integrity`.
        let own: Value = serde_json::from_str(&read_settings_file(root, "package.json")).unwrap_or_default();
        for settings in [&yaml::settings(root, WORKSPACE_FILE), &own["pnpm"]] {
            for (name, written) in members(settings, "configDependencies")? {
                let pinned = written.as_str().or(written["integrity"].as_str()).and_then(|text| text.split_once('+'));
                let Some((version, integrity)) = pinned else { continue };
                let locked = LockedPackage {
                    name: name.clone(),
                    version: version.to_owned(),
                    integrity: Some(integrity.to_owned()),
                    resolved: optional_string(written, "tarball")?,
                    ..LockedPackage::default()
                };
                graph.add_config_dependency(config_folder(name), name, graph.nodes.len());
                graph.nodes.push(Node {
                    locked: locked.with_origin(),
                    id: format!("{name}@{version}"),
                    edges: Vec::new(),
                });
            }
        }
        Ok(())
    }

    fn expected_folder(&self, graph: &Graph, root: &str, dependent: &str, name: &str, node: &Node) -> String {
        if graph.is_hoisted {
            return graph.hoisted_folder(root, dependent, name, node);
        }
        let id = node.id.replace(['/', ':'], "+").replace('(', "_").replace(')', "");
        let own_name = if is_package_name(&node.locked.name) { &node.locked.name } else { name };
        format!("{root}/node_modules/.pnpm/{id}/node_modules/{own_name}")
    }

    fn npm_settings(&self, root: &str) -> NpmSettings {
        let mut settings = NpmSettings::default();
        let default_config_home = if cfg!(target_os = "macos") {
            "Library/Preferences"
        } else if cfg!(windows) {
            "AppData/Local"
        } else {
            ".config"
        };
        let config_home =
            std::env::var("XDG_CONFIG_HOME").unwrap_or_else(|_| path::resolve(&home_folder(), default_config_home));
        let own = path::child(&config_home, if cfg!(windows) { "pnpm/config" } else { "pnpm" });
        for (folder, file) in [(&*own, "rc"), (&own, "auth.ini"), (&home_folder(), ".npmrc"), (root, ".npmrc")] {
            let text = read_settings_file(folder, file);
            // npm reads `.npmrc` by itself, so take from it only the scoped credentials that npm does not understand.
            let lines = text.lines().filter(|line| file != ".npmrc" || line.contains("/:@"));
            settings.add_credentials_in(&lines.collect::<Vec<_>>().join("\n"));
        }
        for written in [yaml::settings(&own, "config.yaml"), yaml::settings(root, WORKSPACE_FILE)] {
            let pairs = |field| members(&written, field).into_iter().flatten();
            let default = written["registry"].as_str().map(|url| ("default", url));
            let listed = pairs("registries").filter_map(|(scope, url)| Some((scope.as_str(), url.as_str()?)));
            for (scope, url) in default.into_iter().chain(listed) {
                settings.set_registry((scope != "default").then_some(scope), url);
            }
            let named =
                pairs("namedRegistries").filter_map(|(name, url)| Some((name.clone(), url.as_str()?.to_owned())));
            settings.named.extend(named);
        }
        if let Ok(url) = std::env::var("pnpm_config_registry").or_else(|_| std::env::var("PNPM_CONFIG_REGISTRY")) {
            settings.set_registry(None, &url);
        }
        settings
    }
}

fn unsupported_layout(state: &Value) -> Option<UnsupportedLayout> {
    let store = state["virtualStoreDir"].as_str().unwrap_or(".pnpm").replace('\\', "/");
    let is_known_store = store == ".pnpm" || store.ends_with("/node_modules/.pnpm") || store.ends_with("/links");
    match state["nodeLinker"].as_str() {
        Some("pnp" | "loaded") => Some(UnsupportedLayout::PnpmLinker),
        Some("hoisted") => None,
        _ => (!is_known_store).then_some(UnsupportedLayout::PnpmStore),
    }
}

/// Adds the `link:` dependencies that `excludeLinksFromLockfile` keeps out of the lockfile.
fn add_links(graph: &mut Graph, root: &str) {
    for Importer { folder, edges } in &mut graph.importers {
        let folder = path::resolve(root, folder);
        for (name, range, group) in PackageJson::read(&folder).ranges {
            if let Some(linked) = range.strip_prefix("link:").filter(|_| edges.iter().all(|edge| edge.name != name)) {
                edges.push(Edge { name, target: Target::Folder(path::resolve(&folder, linked)), group });
            }
        }
    }
}

fn config_folder(name: &str) -> String {
    format!("node_modules/.pnpm-config/{name}")
}

fn add_document(graph: &mut Graph, document: &Value) -> Parsed<()> {
    let version = document["lockfileVersion"].as_str().ok_or("it has no lockfileVersion")?;
    let is_version_6 = match version.split('.').next() {
        Some("6") => true,
        Some("9") => false,
        Some("13") => return Err(Problem::Unsupported(Unsupported::PnpmExperimentalFormat)),
        _ => return Err(Problem::Unsupported(Unsupported::PnpmVersion(version.to_owned()))),
    };
    graph.omits_links |= document["settings"]["excludeLinksFromLockfile"] == "true";
    // Version 9 lists dependencies under `snapshots`, once for each combination of peer dependencies.
    let mut snapshots: Vec<(&str, &Value, &Value)> = Vec::new();
    for (id, snapshot) in members(document, if is_version_6 { "packages" } else { "snapshots" })? {
        let entry = if is_version_6 { snapshot } else { &document["packages"][without_peers(id)] };
        snapshots.push((id, snapshot, entry));
    }
    let described: BTreeSet<&str> = snapshots.iter().map(|(id, ..)| without_peers(id)).collect();
    let others = members(document, "packages")?.filter(|(id, _)| !described.contains(without_peers(id)));
    snapshots.extend(others.map(|(id, entry)| (id.as_str(), &Value::Null, entry)));

    let indexes: BTreeMap<&str, usize> =
        snapshots.iter().zip(graph.nodes.len()..).map(|((id, ..), at)| (id.trim_start_matches('/'), at)).collect();
    let index_of = |name: &str, written: &Value| {
        let reference = reference_in(written);
        let found =
            indexes.get(&*format!("{name}@{reference}")).or_else(|| indexes.get(reference.trim_start_matches('/')));
        found.copied().ok_or_else(|| Problem::from(format!("it has no entry for {}", quote(name))))
    };
    let edges_of = |folder: &str, dependent: &Value, peers: &Value| {
        let mut edges = Vec::new();
        for (field, group) in GROUPS {
            for (name, written) in members(dependent, field)? {
                let target = match reference_in(written).strip_prefix("link:") {
                    Some(linked) if path::is_absolute(linked) || linked.starts_with(IN_DEPENDENT) => {
                        Target::Folder(linked.to_owned())
                    }
                    Some(linked) => Target::Folder(format!("./{folder}/{linked}")),
                    None => Target::Package(index_of(name, written)?),
                };
                let group = match group {
                    _ if peers[name].is_null() => group,
                    Group::Optional => Group::OptionalPeer,
                    _ => Group::Peer,
                };
                edges.push(Edge { name: name.clone(), target, group });
            }
        }
        Parsed::Ok(edges)
    };
    for (id, snapshot, entry) in &snapshots {
        let (locked, edges) =
            (locked(without_peers(id), entry, is_version_6)?, edges_of("", snapshot, &entry["peerDependencies"])?);
        let locked =
            LockedPackage { may_hash_uncompressed: document["settings"]["integrityTarget"] == "tar", ..locked };
        graph.nodes.push(Node { locked, id: id.trim_start_matches('/').to_owned(), edges });
    }
    let single_project = document["importers"].is_null().then_some((".", document));
    for (folder, importer) in
        members(document, "importers")?.map(|(folder, each)| (folder.as_str(), each)).chain(single_project)
    {
        let edges = edges_of(folder, importer, &Value::Null)?;
        // A development dependency that is marked as a tool is linked where the project's code cannot import it.
        for edge in edges.iter().filter(|edge| importer["dependenciesMeta"][&edge.name]["tool"] == "true") {
            graph.config_dependencies.push((format!("{folder}/node_modules/.pnpm-tools/{}", edge.name), edge.clone()));
        }
        graph.importers.push(Importer { folder: folder.to_owned(), edges });
        for (name, written) in members(importer, "configDependencies")? {
            graph.add_config_dependency(config_folder(name), name, index_of(name, written)?);
        }
    }
    Ok(())
}

/// Removes the peer dependencies from an id such as `react-dom@19.0.0(react@19.0.0)`.
fn without_peers(id: &str) -> &str {
    id.split('(').next().unwrap_or(id)
}

/// A dependency's resolved version, which is written either as a string or as an object's `version`.
fn reference_in(written: &Value) -> &str {
    written.as_str().or(written["version"].as_str()).unwrap_or_default()
}

fn locked(id: &str, entry: &Value, is_version_6: bool) -> Parsed<LockedPackage> {
    let resolution = &entry["resolution"];
    let fields = resolution.as_object().ok_or_else(|| format!("{} has no resolution", quote(id)))?;
    // pnpm downloads by the id, so trust it over the entry's `name`. Only version 6 has ids that are a bare path or
    // URL, and then the name comes from the entry.
    let named = split_id(id.trim_start_matches('/')).filter(|_| !is_version_6 || id.starts_with('/'));
    let (name, reference) = named.unwrap_or((entry["name"].as_str().unwrap_or(id), ""));
    let in_registry =
        reference.split_once(':').filter(|(_, version)| is_version(version) && !fields.contains_key("type"));
    let mut resolved = None;
    for field in ["directory", "repo", "tarball"] {
        resolved = optional_string(resolution, field)?.or(resolved);
    }
    let resolved = optional_string(resolution, "commit")?
        .zip(resolved.as_ref())
        .map(|(commit, repo)| format!("{repo}#{commit}"))
        .or(resolved);
    // For a directory, the reference is a path and not a version.
    let reference = if fields.contains_key("directory") { "" } else { reference };
    let locked = LockedPackage {
        name: name.to_owned(),
        version: optional_string(entry, "version")?
            .unwrap_or_else(|| in_registry.map_or(reference, |(_, version)| version).to_owned()),
        registry_name: in_registry.map(|(registry, _)| registry.to_owned()),
        integrity: optional_string(resolution, "integrity")?,
        resolved,
        os: strings(&entry["os"]),
        cpu: strings(&entry["cpu"]),
        knows_platform: true,
        has_install_script: entry["requiresBuild"] == "true" && entry["optional"] != "true",
        ..LockedPackage::default()
    };
    let is_understood = fields.keys().all(|field| RESOLUTION_FIELDS.contains(&field.as_str()));
    Ok(match optional_string(resolution, "type")?.as_deref() {
        None if is_understood => locked.with_origin(),
        Some("git") if is_understood => LockedPackage { origin: Origin::Git, ..locked },
        Some("directory") if is_understood => LockedPackage { origin: Origin::Folder, ..locked },
        _ => {
            LockedPackage { origin: Origin::Unknown, resolved: Some(resolution.to_string()), integrity: None, ..locked }
        }
    })
}

/// The glob patterns under `packages` in `pnpm-workspace.yaml`.
pub(crate) fn workspace_patterns(root: &str) -> Vec<String> {
    let settings = yaml::settings(root, WORKSPACE_FILE);
    settings["packages"].as_array().into_iter().flatten().filter_map(Value::as_str).map(str::to_owned).collect()
}
