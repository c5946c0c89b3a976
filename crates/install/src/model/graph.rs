//! What a lockfile says, in one shape for all package managers: its packages, and what each depends on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use policy_resolve::path;

use super::locked::Locked;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Group {
    Required,
    Optional,
    Dev,
    /// The dependent's dependent decides what it leads to.
    Peer,
    /// One of several of which the lockfile does not say which it is.
    Possible,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Target {
    /// The index of a node.
    Package(usize),
    /// A workspace or a linked folder, by its path from the lockfile's folder.
    Folder(String),
}

#[derive(Debug, Clone)]
pub struct Edge {
    /// The name that it is installed under.
    pub name: String,
    pub target: Target,
    pub group: Group,
}

#[derive(Debug)]
pub struct Node {
    pub locked: Locked,
    /// The key of its entry.
    pub id: String,
    pub edges: Vec<Edge>,
}

/// The project, a workspace or a linked folder.
#[derive(Debug)]
pub struct Importer {
    pub folder: String,
    pub edges: Vec<Edge>,
}

#[derive(Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a separate fact about the manager")]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub importers: Vec<Importer>,
    /// The name and folder of each link that is made whether or not anything depends on it.
    pub links: Vec<(String, String)>,
    /// Each package that the manager installs for itself: its folder, and the edge to it.
    pub beside: Vec<(String, Edge)>,
    /// By `name@range`, the node that it stands for.
    pub patterns: BTreeMap<String, usize>,
    /// Each node's id is its folder.
    pub has_places: bool,
    /// True if the lockfile itself says which packages are optional or only for development, as npm's does.
    pub has_dev_and_optional_flags: bool,
    /// The packages lie in nested `node_modules` folders, and not in a store.
    pub is_hoisted: bool,
    /// Where a development dependency is left out, another version may be linked in its place.
    pub lifts_into_root: bool,
    /// A bundled dependency is installed from the registry too, and its bundled copy may be dropped.
    pub installs_bundled: bool,
    /// A package can be installed though no edge leads to it.
    pub has_hidden_edges: bool,
    /// The names of which there are several versions.
    pub(crate) repeated: OnceLock<BTreeSet<String>>,
}

impl Graph {
    pub(crate) fn add_beside(&mut self, folder: String, name: &str, node: usize) {
        self.beside
            .push((folder, Edge { name: name.to_owned(), target: Target::Package(node), group: Group::Optional }));
    }

    /// A package is lifted to the top unless another version is there, and then as far as its dependent is.
    pub(crate) fn hoisted_folder(&self, root: &str, dependent: &str, name: &str, node: &Node) -> String {
        let repeated = self.repeated.get_or_init(|| {
            let mut first: BTreeMap<&str, &str> = BTreeMap::new();
            let all = self.nodes.iter().map(|node| &node.locked);
            let later = all.filter(|locked| *first.entry(&locked.name).or_insert(&locked.version) != locked.version);
            later.map(|locked| locked.name.clone()).collect()
        });
        let above = path::split_installed(dependent).filter(|_| repeated.contains(&node.locked.name));
        format!("{}/node_modules/{name}", above.map_or(root, |(above, _)| above))
    }

    /// By node, whether edges of the `groups` lead there from the importers `first`. Also those importers and the
    /// ones that they link to. `importer_at` finds the importer that a folder is.
    pub(crate) fn reached(
        &self,
        first: &[usize],
        groups: &[Group],
        importer_at: &impl Fn(&str) -> Option<usize>,
    ) -> (Vec<bool>, BTreeSet<usize>) {
        let (mut nodes, mut importers) =
            (vec![false; self.nodes.len()], first.iter().copied().collect::<BTreeSet<_>>());
        let mut pending: Vec<&Edge> = first.iter().flat_map(|at| &self.importers[*at].edges).collect();
        pending.extend(self.beside.iter().map(|(_, edge)| edge));
        while let Some(edge) = pending.pop() {
            match &edge.target {
                _ if !groups.contains(&edge.group) => {}
                Target::Package(at) if !std::mem::replace(&mut nodes[*at], true) => {
                    pending.extend(&self.nodes[*at].edges);
                }
                Target::Package(_) => {}
                Target::Folder(folder) => {
                    let linked = importer_at(folder).filter(|at| importers.insert(*at));
                    pending.extend(
                        linked.iter().flat_map(|at| &self.importers[*at].edges).filter(|edge| edge.group != Group::Dev),
                    );
                }
            }
        }
        (nodes, importers)
    }
}
