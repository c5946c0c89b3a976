//! Yarn 2 to 4: `yarn.lock`, in YAML. Its checksums are of the zip files in Yarn's cache, and not of tarballs.

use std::collections::{BTreeMap, BTreeSet};

use base64::Engine;
use percent_encoding::percent_decode_str;
use policy::{Algorithm, quote};
use policy_resolve::path;
use serde_json::Value;
use sha2::{Digest, Sha512};

use super::yarn4_peers::{Entry, resolve_peers_with_defaults};
use super::yarn4_rules::{Declared, Rules};
use super::yarn4_settings::Settings;
use super::{
    Manager, Parsed, Problem, Unsupported, first_existing, members, optional_string, read_settings_file, split_id, yaml,
};
use crate::hex::{from_hex, to_hex};
use crate::model::graph::{Edge, Graph, Group, Importer, Node, Target, UnsupportedLayout};
use crate::model::{LockedPackage, Origin};
use crate::npm_settings::NpmSettings;
use crate::store::spelled;

const STATE_FILE: &str = "node_modules/.yarn-state.yml";
const STORE: &str = "node_modules/.store";

pub(super) struct Yarn4;

impl Manager for Yarn4 {
    fn name(&self) -> &'static str {
        "Yarn 4"
    }

    fn lockfile_in(&self, root: &str) -> Option<&'static str> {
        let has_metadata =
            |name: &&str| read_settings_file(root, name).lines().any(|line| line.starts_with("__metadata:"));
        first_existing(root, &["yarn.lock"]).filter(has_metadata)
    }

    fn marker_files(&self) -> &'static [&'static str] {
        &[STATE_FILE, ".yarn/install-state.gz", ".pnp.cjs"]
    }

    fn parse(&self, text: &str) -> Parsed<Graph> {
        parse(text, &Rules::default())
    }

    fn parse_with_settings(&self, text: &str, root: &str) -> Parsed<Graph> {
        parse(text, &Rules::read(root))
    }

    fn complete(&self, graph: &mut Graph, root: &str) -> Parsed<()> {
        if first_existing(root, &[".pnp.cjs", ".pnp.js"]).is_some()
            && first_existing(root, &[STATE_FILE, STORE]).is_none()
        {
            return Err(Problem::Unsupported(Unsupported::YarnPnp));
        }
        graph.is_hoisted = first_existing(root, &[STATE_FILE]).is_some() || first_existing(root, &[STORE]).is_none();
        graph.replaces_bundled = graph.is_hoisted;
        let is_moved = Settings::read(root).store_folder().is_some_and(|store| store != path::resolve(root, STORE));
        graph.unsupported_layout = is_moved.then_some(UnsupportedLayout::YarnStore);
        redirect_edges_to_patches(graph);
        Ok(())
    }

    fn expected_folder(&self, graph: &Graph, root: &str, dependent: &str, known_as: &str, node: &Node) -> String {
        if graph.is_hoisted {
            return graph.hoisted_folder(root, dependent, known_as, node);
        }
        // The entry's name ends in a hash of two things: the hash of the package's name, and its reference.
        let LockedPackage { name, version, .. } = &node.locked;
        let name_hash = to_hex(&Sha512::digest(name.trim_start_matches('@').replacen('/', "", 1)));
        let hash = to_hex(&Sha512::digest(
            [name_hash.as_str(), split_id(&node.id).map_or("", |(_, reference)| reference)].concat(),
        ));
        format!("{root}/{STORE}/{}-npm-{version}-{}/package", spelled(name), &hash[..10])
    }

    fn npm_settings(&self, root: &str) -> NpmSettings {
        Settings::read(root).for_npm()
    }

    fn zip_cache_folders(&self, root: &str) -> Vec<String> {
        Settings::read(root).cache_folders(root)
    }
}

fn parse(text: &str, rules: &Rules) -> Parsed<Graph> {
    let [document] = &yaml::documents(text)?[..] else {
        return Err("it must contain exactly one YAML document".into());
    };
    let written = document.as_object().filter(|_| document["__metadata"].is_object()).ok_or("it has no __metadata")?;
    let mut graph = Graph { installs_bundled: true, has_hidden_edges: true, ..Graph::default() };
    let (mut targets, mut entries) = (Targets::default(), Vec::new());
    for (key, entry) in written.iter().filter(|(key, _)| *key != "__metadata") {
        let resolution = optional_string(entry, "resolution")?.unwrap_or_default();
        let (name, reference) = split_id(&resolution).ok_or_else(|| format!("{} has no resolution", quote(key)))?;
        let (mut declared, folder) = (declared(name, reference, entry)?, linked_folder(reference));
        rules.apply(&mut declared, folder.as_deref());
        let target = folder.map_or(Target::Package(graph.nodes.len()), Target::Folder);
        match &target {
            Target::Folder(folder) if folder == "." => {}
            Target::Folder(folder) => graph.links.push((name.to_owned(), folder.clone())),
            Target::Package(_) => {
                let locked = locked(name, reference, entry)?;
                graph.nodes.push(Node { locked, id: resolution.clone(), edges: Vec::new() });
            }
        }
        for pattern in key.split(',') {
            targets.add(pattern.trim(), &target)?;
        }
        entries.push(Entry { target, declared, edges: Vec::new() });
    }
    for Entry { declared, edges, .. } in &mut entries {
        for (name, (range, group)) in &declared.dependencies {
            edges.extend(targets.edges(name, range, *group));
        }
    }
    resolve_peers_with_defaults(&mut entries);
    for Entry { target, edges, .. } in entries {
        match target {
            Target::Package(at) => graph.nodes[at].edges = edges,
            Target::Folder(folder) => graph.importers.push(Importer { folder, edges }),
        }
    }
    for (pattern, found) in &targets.by_pattern {
        if let Some((_, Target::Package(at))) = found.iter().max_by_key(|(is_patch, _)| *is_patch) {
            graph.patterns.insert(pattern.clone(), *at);
            graph.unexplained.extend((!targets.used_patterns.contains(pattern)).then_some(*at));
        }
    }
    Ok(graph)
}

fn declared(name: &str, reference: &str, entry: &Value) -> Parsed<Declared> {
    let dependency = |(name, range): (&String, &Value)| {
        let is_optional = entry["dependenciesMeta"][name]["optional"] == "true";
        let group = if is_optional { Group::Optional } else { Group::Required };
        (name.clone(), (range.as_str().unwrap_or_default().to_owned(), group))
    };
    let peers = members(entry, "peerDependencies")?.chain(members(entry, "peerDependenciesMeta")?);
    Ok(Declared {
        name: name.to_owned(),
        reference: reference.to_owned(),
        dependencies: members(entry, "dependencies")?.map(dependency).collect(),
        peers: peers.map(|(name, _)| (name.clone(), true)).collect(),
    })
}

/// An index of the lockfile's entries, for resolving dependencies.
#[derive(Default)]
struct Targets<'a> {
    /// The targets of each `name@range`, without the `::` parameters. The flag marks Yarn's built-in patches.
    by_pattern: BTreeMap<String, Vec<(bool, Target)>>,
    by_name: BTreeMap<&'a str, Vec<Target>>,
    /// The keys of `by_pattern` that a dependency has asked for.
    used_patterns: BTreeSet<String>,
}

impl<'a> Targets<'a> {
    fn add(&mut self, pattern: &'a str, target: &Target) -> Parsed<()> {
        let (name, range) = split_id(pattern)
            .ok_or_else(|| format!("{} is not a package name with a version range", quote(pattern)))?;
        let range = range.split("::").next().unwrap_or(range);
        // Yarn applies built-in patches to some packages, such as TypeScript, for every dependent.
        let patched = patch_target(range).filter(|_| range.contains("builtin<"));
        let key = (patched.is_some(), patched.unwrap_or_else(|| format!("{name}@{range}")));
        self.by_pattern.entry(key.1).or_default().push((key.0, target.clone()));
        self.by_name.entry(name).or_default().push(target.clone());
        Ok(())
    }

    /// The edges for one dependency. A range that an unknown rule replaced has no entry, so every entry with that name
    /// becomes a [`Group::Possible`] edge.
    fn edges(&mut self, name: &str, range: &str, group: Group) -> Vec<Edge> {
        let range = range.split("::").next().unwrap_or(range);
        let patterns = [format!("{name}@{range}"), format!("{name}@npm:{range}")];
        let found = patterns.iter().find_map(|key| self.by_pattern.get(key));
        self.used_patterns.extend(patterns);
        let mut targets: Vec<&Target> = match found {
            Some(found) => {
                let has_patch = found.iter().any(|(is_patch, _)| *is_patch);
                found.iter().filter(|(is_patch, _)| *is_patch == has_patch).map(|(_, target)| target).collect()
            }
            // Yarn would have locked the range of an extension that applies.
            None if group == Group::Possible => Vec::new(),
            None => self.by_name.get(name).into_iter().flatten().collect(),
        };
        targets.dedup();
        let group = if targets.len() == 1 { group } else { Group::Possible };
        targets.into_iter().map(|target| Edge { name: name.to_owned(), target: target.clone(), group }).collect()
    }
}

/// A patched package that nothing depends on comes from `resolutions`, and replaces the unpatched package.
fn redirect_edges_to_patches(Graph { nodes, importers, unexplained, .. }: &mut Graph) {
    let mut unreferenced: BTreeSet<usize> = (0..nodes.len()).filter(|at| nodes[*at].locked.is_patched).collect();
    for edge in nodes.iter().flat_map(|node| &node.edges).chain(importers.iter().flat_map(|importer| &importer.edges)) {
        if let (Target::Package(at), false) = (&edge.target, edge.group == Group::Possible) {
            unreferenced.remove(at);
        }
    }
    let id_of = |at: usize| (&nodes[at].locked.name, &nodes[at].locked.version);
    let patches: BTreeMap<_, usize> = unreferenced.into_iter().map(|at| (id_of(at), at)).collect();
    let patch_of: Vec<Option<usize>> =
        (0..nodes.len()).map(|at| patches.get(&id_of(at)).copied().filter(|_| !nodes[at].locked.is_patched)).collect();
    // The original of a patched package is locked only as the patch's input, and is not installed.
    let with_patch: BTreeSet<_> = (0..nodes.len()).filter(|at| nodes[*at].locked.is_patched).map(id_of).collect();
    unexplained.retain(|at| nodes[*at].locked.is_patched || !with_patch.contains(&id_of(*at)));
    for edge in nodes
        .iter_mut()
        .flat_map(|node| &mut node.edges)
        .chain(importers.iter_mut().flat_map(|importer| &mut importer.edges))
    {
        if let Target::Package(at) = &mut edge.target {
            *at = patch_of[*at].unwrap_or(*at);
        }
    }
}

/// The `name@reference` of the package that a `patch:` reference applies to.
fn patch_target(reference: &str) -> Option<String> {
    let inner = reference.strip_prefix("patch:")?.split('#').next()?;
    Some(percent_decode_str(inner).decode_utf8_lossy().into_owned())
}

/// Reads one of the URL-encoded parameters that follow `::` in a reference.
fn parameter(reference: &str, name: &str) -> Option<String> {
    let pairs = url::form_urlencoded::parse(reference.rsplit_once("::")?.1.as_bytes());
    pairs.filter(|(own, _)| own == name).last().map(|(_, value)| value.into_owned())
}

/// The directory of a `link:`, `portal:` or `workspace:` reference, relative to the lockfile's directory.
fn linked_folder(reference: &str) -> Option<String> {
    let (protocol, folder) = reference.split("::").next()?.split_once(':')?;
    let dependent =
        parameter(reference, "locator").and_then(|dependent| Some(dependent.split_once("@workspace:")?.1.to_owned()));
    match (protocol, dependent) {
        ("link" | "portal", Some(dependent)) if !path::is_absolute(folder) => Some(format!("{dependent}/{folder}")),
        ("link" | "portal" | "workspace", _) => Some(folder.to_owned()),
        _ => None,
    }
}

fn locked(name: &str, reference: &str, entry: &Value) -> Parsed<LockedPackage> {
    let (mut name, mut reference) = (name.to_owned(), reference.to_owned());
    let is_patched = reference.starts_with("patch:");
    while let Some(inner) = patch_target(&reference) {
        let (inner_name, inner_reference) = split_id(&inner).ok_or("it has a patch that does not name a package")?;
        (name, reference) = (inner_name.to_owned(), inner_reference.to_owned());
    }
    let checksum = optional_string(entry, "checksum")?;
    let digest = checksum
        .as_deref()
        .map(|text| from_hex(text.rsplit('/').next().unwrap_or(text)).ok_or("it has a damaged checksum"));
    let conditions = optional_string(entry, "conditions")?.unwrap_or_default();
    let named = |field: &str| {
        let terms = conditions.split(['&', '|', '(', ')', ' ']);
        let name_in = |term: &str| {
            Some(term.split_once(field).filter(|(start, _)| matches!(*start, "" | "!")))
                .flatten()
                .map(<[&str; 2]>::from)
                .map(|parts| parts.concat())
        };
        terms.filter_map(name_in).collect()
    };
    let in_registry = reference.strip_prefix("npm:").map(|rest| rest.split("::").next().unwrap_or(rest));
    let locked = LockedPackage {
        version: in_registry.map(str::to_owned).or(optional_string(entry, "version")?).unwrap_or_default(),
        name,
        integrity: digest.transpose()?.map(|digest| {
            format!("{}-{}", Algorithm::Sha512.name(), base64::engine::general_purpose::STANDARD.encode(digest))
        }),
        resolved: match in_registry {
            Some(_) => parameter(&reference, "__archiveUrl"),
            None => reference.split("::").next().map(str::to_owned),
        },
        is_zip: true,
        is_patched,
        os: named("os="),
        cpu: named("cpu="),
        knows_platform: true,
        ..LockedPackage::default()
    }
    .with_origin();
    let is_git = reference.contains("#commit=") && locked.origin == Origin::Url;
    Ok(if is_git { LockedPackage { origin: Origin::Git, ..locked } } else { locked })
}
