//! Bun: `bun.lock`, which is JSON with trailing commas.
//!
//! An entry's key lists the packages that it is nested in. `parent/child` means
//! `node_modules/parent/node_modules/child`.

use std::collections::BTreeMap;

use jsonc_parser::ParseOptions;
use policy::quote;
use policy_resolve::path;
use serde_json::Value;

use super::{
    Manager, Parsed, Problem, Unsupported, first_existing, members, names_in, read_settings_file, split_id, strings,
};
use crate::model::graph::{Edge, Graph, Group, Importer, Node, Target};
use crate::model::{LockedPackage, Origin, is_version};
use crate::npm_settings::{NpmSettings, expand_variables, home_folder};

const LOCKFILE: &str = "bun.lock";
const BINARY_LOCKFILE: &str = "bun.lockb";
const STORE: &str = "node_modules/.bun";
const GROUPS: [(&str, Group); 4] = [
    ("dependencies", Group::Required),
    ("optionalDependencies", Group::Optional),
    ("devDependencies", Group::Dev),
    ("peerDependencies", Group::Peer),
];

pub(super) struct Bun;

impl Manager for Bun {
    fn name(&self) -> &'static str {
        "Bun"
    }

    fn lockfile_in(&self, root: &str) -> Option<&'static str> {
        first_existing(root, &[LOCKFILE, BINARY_LOCKFILE])
    }

    /// Only an isolated install can be recognized. A hoisted install creates no file that is specific to Bun.
    fn marker_files(&self) -> &'static [&'static str] {
        &[STORE]
    }

    fn can_install_without_marker(&self, name: &str) -> bool {
        name == LOCKFILE
    }

    fn check_lockfile_name(&self, name: &str) -> Parsed<()> {
        if name == BINARY_LOCKFILE { Err(Problem::Unsupported(Unsupported::BunBinary)) } else { Ok(()) }
    }

    fn parse(&self, text: &str) -> Parsed<Graph> {
        let options = ParseOptions {
            allow_loose_object_property_names: false,
            allow_missing_commas: false,
            allow_single_quoted_strings: false,
            ..ParseOptions::default()
        };
        let document: Value = jsonc_parser::parse_to_serde_value(text, &options)?;
        if !document["lockfileVersion"].as_u64().is_some_and(|version| (1..=3).contains(&version)) {
            return Err(Problem::Unsupported(Unsupported::BunVersion));
        }
        let mut graph = Graph::default();
        let mut targets: BTreeMap<&str, Target> = BTreeMap::new();
        let mut details = Vec::new();
        for (key, entry) in members(&document, "packages")? {
            let malformed = || format!("the entry {} is not in the format that Bun writes", quote(key));
            let (id, rest) = entry.as_array().and_then(|items| items.split_first()).ok_or_else(malformed)?;
            let (name, reference) = id.as_str().and_then(split_id).ok_or_else(malformed)?;
            if let Some(folder) = reference.strip_prefix("workspace:").or(reference.strip_prefix("root:")) {
                graph.links.push((name.to_owned(), folder.to_owned()));
                targets.insert(key, Target::Folder(folder.to_owned()));
                continue;
            }
            let (locked, metadata) = locked(name, reference, rest).ok_or_else(malformed)?;
            targets.insert(key, Target::Package(graph.nodes.len()));
            graph.nodes.push(Node { locked, id: key.clone(), edges: Vec::new() });
            details.push(metadata);
        }
        for (node, metadata) in graph.nodes.iter_mut().zip(details) {
            node.edges = edges_of(&node.id, metadata, &targets)?;
        }
        for (folder, workspace) in members(&document, "workspaces")? {
            let key = workspace["name"].as_str().filter(|_| !folder.is_empty()).unwrap_or_default();
            let edges = edges_of(key, workspace, &targets)?;
            for edge in edges.iter().filter(|edge| !edge.group.is_peer()) {
                // Bun writes the path of a tarball as the workspace's `package.json` has it.
                if let Target::Package(at) = edge.target {
                    graph.nodes[at].locked.resolved_in.get_or_insert_with(|| folder.clone());
                }
            }
            graph.importers.push(Importer { folder: folder.clone(), edges });
        }
        Ok(graph)
    }

    fn complete(&self, graph: &mut Graph, root: &str) -> Parsed<()> {
        graph.is_hoisted = first_existing(root, &[STORE]).is_none();
        graph.hoists_into_root = true;
        Ok(())
    }

    fn expected_folder(&self, graph: &Graph, root: &str, _: &str, _: &str, node: &Node) -> String {
        let LockedPackage { name, version, .. } = &node.locked;
        if !graph.is_hoisted {
            return format!("{root}/{STORE}/{}@{version}/node_modules/{name}", name.replace('/', "+"));
        }
        let names = names_in(&node.id);
        let workspace = graph.links.iter().find(|(name, _)| names.len() > 1 && name == names[0]);
        let start = workspace.map_or_else(|| root.to_owned(), |(_, folder)| path::resolve(root, folder));
        names[usize::from(workspace.is_some())..]
            .iter()
            .fold(start, |folder, name| format!("{folder}/node_modules/{name}"))
    }

    fn npm_settings(&self, root: &str) -> NpmSettings {
        let mut settings = NpmSettings::default();
        let config_home = std::env::var("XDG_CONFIG_HOME").unwrap_or_else(|_| home_folder());
        let env_files = [".env.local", ".env"].map(|name| read_settings_file(root, name)).join("\n");
        let variable = |name: &str| {
            let in_file = || {
                env_files
                    .lines()
                    .find_map(|line| line.trim_start_matches("export ").strip_prefix(name)?.strip_prefix('='))
            };
            std::env::var(name)
                .ok()
                .or_else(|| in_file().map(|value| value.trim().trim_matches(['"', '\'']).to_owned()))
        };
        let expand = |text: &str| text.strip_prefix('$').and_then(variable).unwrap_or_else(|| expand_variables(text));
        let mut default = None;
        for text in [read_settings_file(&config_home, ".bunfig.toml"), read_settings_file(root, "bunfig.toml")] {
            let written: Value = toml::from_str(&text).unwrap_or_default();
            let scopes = members(&written["install"], "scopes").into_iter().flatten();
            let scopes =
                scopes.map(|(scope, registry)| (Some(format!("@{}", scope.trim_start_matches('@'))), registry));
            for (scope, registry) in [(None, &written["install"]["registry"])].into_iter().chain(scopes) {
                let text = |field: &str| registry[field].as_str().map(expand);
                let Some(url) = registry.as_str().map(expand).or_else(|| text("url")) else { continue };
                let login = text("username").zip(text("password")).map(|(user, password)| format!("{user}:{password}"));
                settings.set_registry(scope.as_deref(), &url);
                settings.set_credentials(Some(&url), text("token"), login);
                default = scope.map_or(Some(url), |_| default);
            }
        }
        if let Some(url) = variable("BUN_CONFIG_REGISTRY") {
            settings.set_registry(None, default.insert(url));
        }
        settings.set_credentials(
            default.as_deref(),
            variable("BUN_CONFIG_TOKEN").or_else(|| variable("NPM_CONFIG_TOKEN")),
            None,
        );
        settings
    }
}

/// Reads the items that follow the id in an entry. Also returns the object that lists the package's dependencies.
fn locked<'a>(name: &str, reference: &str, rest: &'a [Value]) -> Option<(LockedPackage, &'a Value)> {
    let is_in_registry = is_version(reference);
    let (resolved, metadata, after) = match rest {
        [Value::String(url), metadata, after @ ..] if is_in_registry => (url.as_str(), metadata, after),
        [metadata, after @ ..] if !is_in_registry => (reference, metadata, after),
        _ => return None,
    };
    if !metadata.is_object() || !after.iter().all(Value::is_string) {
        return None;
    }
    let locked = LockedPackage {
        name: name.to_owned(),
        version: if is_in_registry { reference.to_owned() } else { String::new() },
        resolved: (!resolved.is_empty()).then(|| resolved.to_owned()),
        os: strings(&metadata["os"]),
        cpu: strings(&metadata["cpu"]),
        knows_platform: true,
        is_bundled: metadata["bundled"] == true,
        has_install_script: metadata["hasInstallScript"] == true,
        ..LockedPackage::default()
    }
    .with_origin();
    // For a git repository, this item is the name of a cache directory and not an integrity string.
    let integrity = after.first().and_then(Value::as_str).filter(|_| locked.origin != Origin::Git).map(str::to_owned);
    Some((LockedPackage { integrity, ..locked }, metadata))
}

fn edges_of(key: &str, metadata: &Value, targets: &BTreeMap<&str, Target>) -> Parsed<Vec<Edge>> {
    let names = names_in(key);
    let mut edges = Vec::new();
    for (field, group) in GROUPS {
        for (name, _) in members(metadata, field)? {
            let key_below = |depth| [&names[..depth], &[name.as_str()]].concat().join("/");
            let is_optional_peer = group == Group::Peer && strings(&metadata["optionalPeers"]).contains(name);
            match (0..=names.len()).rev().find_map(|depth| targets.get(&*key_below(depth))) {
                Some(target) => {
                    let group = if is_optional_peer { Group::OptionalPeer } else { group };
                    edges.push(Edge { name: name.clone(), target: target.clone(), group });
                }
                None if group == Group::Required => return Err(format!("it has no entry for {}", quote(name)).into()),
                None => {}
            }
        }
    }
    Ok(edges)
}
