//! Yarn 1: `yarn.lock`. The format looks like YAML but is not, so it has its own parser.

use std::collections::BTreeMap;

use base64::Engine;
use policy::quote;
use policy_resolve::path;

use super::{Manager, Parsed, first_existing, read_settings_file, split_id};
use crate::model::graph::{Edge, Graph, Group, Importer, Node, Target};
use crate::model::{LockedPackage, Origin};
use crate::npm_settings::{NpmSettings, home_folder};
use crate::{PackageJson, workspaces};

pub(super) struct Yarn1;

impl Manager for Yarn1 {
    fn name(&self) -> &'static str {
        "Yarn 1"
    }

    fn lockfile_in(&self, root: &str) -> Option<&'static str> {
        first_existing(root, &["yarn.lock"]).filter(|_| super::yarn4::Yarn4.lockfile_in(root).is_none())
    }

    fn marker_files(&self) -> &'static [&'static str] {
        &["node_modules/.yarn-integrity"]
    }

    fn parse(&self, text: &str) -> Parsed<Graph> {
        if text.trim().is_empty() {
            return Err("it is empty".into());
        }
        let mut graph =
            Graph { installs_bundled: true, has_hidden_edges: true, copies_peers: true, ..Graph::default() };
        let mut dependencies: Vec<(usize, String, String, Group)> = Vec::new();
        let mut group = None;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        for (number, line) in text.lines().enumerate() {
            let malformed = || format!("line {} is not in the format that Yarn writes", number + 1);
            let (indent, line) = (line.len() - line.trim_start_matches(' ').len(), line.trim_matches(' '));
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let (opens_block, line) = line.strip_suffix(':').map_or((false, line), |start| (true, start));
            let words = words_in(line, if indent == 0 { ", " } else { " " }).ok_or_else(malformed)?;
            if indent == 0 && opens_block {
                graph.nodes.push(node_for(&words[0]).ok_or_else(malformed)?);
                for pattern in words {
                    if graph.patterns.insert(pattern, graph.nodes.len() - 1).is_some() {
                        return Err(format!("line {} repeats an entry", number + 1).into());
                    }
                }
                group = None;
                continue;
            }
            let at = graph.nodes.len().checked_sub(1).ok_or_else(malformed)?;
            let locked = &mut graph.nodes[at].locked;
            match (indent, opens_block, &words[..]) {
                (2, true, [field]) => {
                    group = Some(match field.as_str() {
                        "dependencies" => Some(Group::Required),
                        "optionalDependencies" => Some(Group::Optional),
                        "permissions" | "prebuiltVariants" => None,
                        _ => return Err(malformed().into()),
                    });
                }
                (2, false, [field, value]) if field == "version" => locked.version.clone_from(value),
                (2, false, [field, value]) if field == "resolved" => locked.resolved = Some(value.clone()),
                (2, false, [field, value]) if field == "integrity" => locked.integrity = Some(value.clone()),
                (2, false, [field, _]) if matches!(field.as_str(), "name" | "registry" | "uid") => {}
                (4, false, [name, range]) => {
                    let group = group.ok_or_else(malformed)?;
                    dependencies.extend(group.map(|group| (at, name.clone(), range.clone(), group)));
                }
                _ => return Err(malformed().into()),
            }
        }
        for node in &mut graph.nodes {
            if node.locked.version.is_empty() {
                return Err(format!("{} has no version", quote(&node.id)).into());
            }
            node.locked = with_origin_and_integrity(std::mem::take(&mut node.locked));
        }
        // A dependency without an entry is a workspace, and gets no edge here.
        for (at, name, range, group) in dependencies {
            let edge = edge_to(&graph.patterns, &name, &range, group);
            graph.nodes[at].edges.extend(edge);
        }
        Ok(graph)
    }

    /// Adds the project and its workspaces from their `package.json` files, because the lockfile lists neither.
    fn complete(&self, graph: &mut Graph, root: &str) -> Parsed<()> {
        let folders = workspaces::matching(root, &PackageJson::read(root).workspaces);
        let described: Vec<(String, PackageJson)> = [String::new()]
            .into_iter()
            .chain(folders)
            .map(|folder| (PackageJson::read(&path::resolve(root, &folder)), folder))
            .map(|(descriptor, folder)| (folder, descriptor))
            .collect();
        let by_name: BTreeMap<&String, &String> = described[1..]
            .iter()
            .filter_map(|(folder, descriptor)| Some((descriptor.name.as_ref()?, folder)))
            .collect();
        graph.links.extend(by_name.iter().map(|(name, folder)| ((*name).clone(), (*folder).clone())));
        for (folder, descriptor) in &described {
            let edge = |(name, range, group): &(String, String, Group)| {
                let linked =
                    range.strip_prefix("link:").map(|linked| path::resolve(&path::resolve(root, folder), linked));
                let to_folder =
                    |folder: String| Edge { name: name.clone(), target: Target::Folder(folder), group: *group };
                // Yarn rewrites a workspace's `file:` path so that it is relative to the root.
                let rebased = || {
                    let file = path::resolve(&path::resolve(root, folder), range.strip_prefix("file:")?);
                    let is_same_file = |pattern: &&String| {
                        pattern
                            .strip_prefix(&format!("{name}@file:"))
                            .is_some_and(|own| path::resolve(root, own) == file)
                    };
                    edge_to(&graph.patterns, name, split_id(graph.patterns.keys().find(is_same_file)?)?.1, *group)
                };
                let locked = || edge_to(&graph.patterns, name, range, *group).or_else(rebased);
                linked.map(to_folder).or_else(locked).or_else(|| Some(to_folder((*by_name.get(name)?).clone())))
            };
            let edges = descriptor.ranges.iter().filter_map(edge).collect();
            graph.importers.push(Importer { folder: folder.clone(), edges });
        }
        graph.unexplained = (0..graph.nodes.len()).collect();
        for edge in
            graph.nodes.iter().flat_map(|node| &node.edges).chain(graph.importers.iter().flat_map(|each| &each.edges))
        {
            if let Target::Package(at) = &edge.target {
                graph.unexplained.remove(at);
            }
        }
        Ok(())
    }

    fn expected_folder(&self, graph: &Graph, root: &str, dependent: &str, name: &str, node: &Node) -> String {
        graph.hoisted_folder(root, dependent, name, node)
    }

    fn npm_settings(&self, root: &str) -> NpmSettings {
        let mut settings = NpmSettings::default();
        let mut folders: Vec<String> = path::ancestors(root).map(str::to_owned).chain([home_folder()]).collect();
        folders.reverse();
        // Unlike npm, Yarn also reads the `.npmrc` files in parent directories.
        for folder in &folders {
            settings.add_credentials_in(&read_settings_file(folder, ".npmrc"));
        }
        let text = folders.iter().map(|folder| read_settings_file(folder, ".yarnrc")).collect::<Vec<_>>().join("\n");
        for words in text.lines().filter_map(|line| words_in(line.trim(), " ")) {
            match &words[..] {
                [name, url] if name == "registry" => settings.set_registry(None, url),
                [name, url] if name.ends_with(":registry") => settings.set_registry(name.split(':').next(), url),
                _ => {}
            }
        }
        if let Ok(url) = std::env::var("YARN_REGISTRY") {
            settings.set_registry(None, &url);
        }
        settings
    }
}

/// Splits a line into plain and quoted words. Returns `None` if a plain word has a character that is syntax to Yarn,
/// such as a colon.
fn words_in(mut line: &str, separator: &str) -> Option<Vec<String>> {
    let mut words = Vec::new();
    loop {
        let length = if line.starts_with('"') {
            let mut values = serde_json::Deserializer::from_str(line).into_iter::<String>();
            words.push(values.next()?.ok()?);
            values.byte_offset()
        } else {
            let word = line.split(separator).next()?;
            let is_plain = |character: char| !character.is_whitespace() && !":,\"".contains(character);
            words.push(Some(word).filter(|word| !word.is_empty() && word.chars().all(is_plain))?.to_owned());
            word.len()
        };
        if length == line.len() {
            return Some(words);
        }
        line = line[length..].strip_prefix(separator)?;
    }
}

/// Starts a node from the first `name@range` of an entry.
fn node_for(pattern: &str) -> Option<Node> {
    let (name, range) = split_id(pattern)?;
    let name = range.strip_prefix("npm:").map_or(name, |aliased| split_id(aliased).map_or(aliased, |(name, _)| name));
    // If the entry has no `resolved` field, Yarn installs from the URL or path in the range.
    let resolved = (range.contains([':', '/']) && !range.starts_with("npm:")).then(|| range.to_owned());
    Some(Node {
        locked: LockedPackage { name: name.to_owned(), resolved, ..LockedPackage::default() },
        id: pattern.to_owned(),
        edges: Vec::new(),
    })
}

/// Old entries have no `integrity` field. For those, this uses the SHA-1 hash after the `#` in the URL.
fn with_origin_and_integrity(locked: LockedPackage) -> LockedPackage {
    let mut locked = locked.with_origin();
    let fragment = locked.resolved.as_deref().and_then(|url| url.rsplit_once('#')).map_or("", |(_, fragment)| fragment);
    if locked.integrity.is_none() && locked.origin != Origin::Git && fragment.len() == 40 {
        let digest = crate::hex::from_hex(fragment);
        locked.integrity =
            digest.map(|digest| format!("sha1-{}", base64::engine::general_purpose::STANDARD.encode(digest)));
    }
    locked
}

fn edge_to(patterns: &BTreeMap<String, usize>, name: &str, range: &str, group: Group) -> Option<Edge> {
    let at = patterns.get(&format!("{name}@{range}"))?;
    Some(Edge { name: name.to_owned(), target: Target::Package(*at), group })
}
