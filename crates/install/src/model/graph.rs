//! The dependency graph of a lockfile: its packages, the projects that use them, and what each depends on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use policy_resolve::path;

use super::locked::LockedPackage;

/// The kind of a dependency.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Group {
    Required,
    Optional,
    Dev,
    /// A peer dependency. Its version is chosen by whoever depends on the dependent.
    Peer,
    /// A peer dependency that the dependent uses only if something else installs it.
    OptionalPeer,
    /// One of several candidates for a dependency, when the lockfile does not say which one is used. If it is the only
    /// candidate, the dependency may not exist at all.
    Possible,
}

impl Group {
    pub fn is_peer(self) -> bool {
        matches!(self, Self::Peer | Self::OptionalPeer)
    }
}

/// Begins a [`Target::Folder`] that is inside the dependent package. pnpm's lockfile has the same spelling.
pub(crate) const IN_DEPENDENT: &str = "<root>/";

/// What a dependency resolves to.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// An index into [`Graph::nodes`].
    Package(usize),
    /// A workspace or a linked directory, as a path relative to the lockfile's directory.
    Folder(String),
}

/// A dependency of a package or of an importer.
#[derive(Debug, Clone)]
pub struct Edge {
    /// The name that the dependent imports. For an alias, it differs from the package's own name.
    pub name: String,
    pub target: Target,
    pub group: Group,
}

/// A package in the lockfile.
#[derive(Debug)]
pub struct Node {
    pub locked: LockedPackage,
    /// The key of its entry in the lockfile. Each package manager has its own format.
    pub id: String,
    pub edges: Vec<Edge>,
}

/// A directory that has dependencies but is not installed itself: the project, a workspace or a linked directory.
#[derive(Debug)]
pub struct Importer {
    pub folder: String,
    pub edges: Vec<Edge>,
}

/// A setting that puts packages where policy-hook does not look for them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum UnsupportedLayout {
    #[error(
        "the packages were installed with a nodeLinker that policy-hook cannot verify. \
         Set nodeLinker to isolated or hoisted, remove node_modules, and run `pnpm install`."
    )]
    PnpmLinker,
    #[error(
        "the packages were installed with a virtualStoreDir that policy-hook cannot verify. \
         Remove that setting and node_modules, and run `pnpm install`."
    )]
    PnpmStore,
    #[error(
        "the packages were installed with a pnpmStoreFolder that policy-hook cannot verify. \
         Remove that setting and node_modules, and run `yarn install`."
    )]
    YarnStore,
}

#[derive(Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a separate fact about the manager")]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub importers: Vec<Importer>,
    /// The name and target directory of each symlink that is created even if nothing depends on it.
    pub links: Vec<(String, String)>,
    /// pnpm's `configDependencies` and tools, which it keeps apart from the others: the directory of each, and an edge
    /// to it.
    pub config_dependencies: Vec<(String, Edge)>,
    /// For Yarn, the index of the node that each `name@range` resolves to.
    pub patterns: BTreeMap<String, usize>,
    /// True if each node's id is the directory that it is installed in, as with npm.
    pub lists_folders: bool,
    /// True if the lockfile itself says which packages are optional or only for development, as npm's does.
    pub has_dev_and_optional_flags: bool,
    /// True if packages are installed in nested `node_modules` directories, and not in a store.
    pub is_hoisted: bool,
    /// True if another version may be symlinked in the place of a development dependency that is not installed.
    pub hoists_into_root: bool,
    /// True if a bundled dependency is also installed from the registry, and its bundled copy may be removed.
    pub installs_bundled: bool,
    /// True if a bundled copy is never extracted, so whatever is in its place comes from the registry.
    pub(crate) replaces_bundled: bool,
    /// True if a package can be installed although no edge leads to it.
    pub has_hidden_edges: bool,
    /// The nodes that are locked for a dependency that no edge stands for.
    pub(crate) unexplained: BTreeSet<usize>,
    /// True if a package can get its own copy of a peer dependency, which the lockfile does not show.
    pub(crate) copies_peers: bool,
    /// True if the lockfile says which version of a peer dependency each copy of a package gets.
    pub(crate) has_exact_peers: bool,
    /// True if a package in the store that depends on another version of itself gets no symlink to that version.
    pub(crate) skips_own_name: bool,
    /// True if the lockfile leaves out the `link:` dependencies.
    pub(crate) omits_links: bool,
    /// Why the install cannot be compared with the lockfile, although the lockfile can be read.
    pub(crate) unsupported_layout: Option<UnsupportedLayout>,
    /// Computed on first use.
    pub(crate) names_with_several_versions: OnceLock<BTreeSet<String>>,
}

impl Graph {
    pub(crate) fn add_config_dependency(&mut self, folder: String, name: &str, node: usize) {
        self.config_dependencies
            .push((folder, Edge { name: name.to_owned(), target: Target::Package(node), group: Group::Optional }));
    }

    /// Predicts where a hoisting package manager would install `node`. That is the top `node_modules`, unless the
    /// package has several versions. In that case it is the `node_modules` that contains the dependent.
    pub(crate) fn hoisted_folder(&self, root: &str, dependent: &str, name: &str, node: &Node) -> String {
        let names_with_several_versions = self.names_with_several_versions.get_or_init(|| {
            let mut first_versions: BTreeMap<&str, &str> = BTreeMap::new();
            let all = self.nodes.iter().map(|node| &node.locked);
            let later =
                all.filter(|locked| *first_versions.entry(&locked.name).or_insert(&locked.version) != locked.version);
            later.map(|locked| locked.name.clone()).collect()
        });
        let above =
            path::split_installed(dependent).filter(|_| names_with_several_versions.contains(&node.locked.name));
        format!("{}/node_modules/{name}", above.map_or(root, |(above, _)| above))
    }

    /// Follows the edges of the given `groups`, starting at the importers `roots`. Returns whether each node was
    /// reached, and the importers that were reached. `importer_at` gives the index of the importer in a directory.
    pub(crate) fn reachable(
        &self,
        roots: &[usize],
        groups: &[Group],
        importer_at: &impl Fn(&str) -> Option<usize>,
    ) -> (Vec<bool>, BTreeSet<usize>) {
        let (mut nodes, mut importers) =
            (vec![false; self.nodes.len()], roots.iter().copied().collect::<BTreeSet<_>>());
        let mut pending: Vec<&Edge> = roots.iter().flat_map(|index| &self.importers[*index].edges).collect();
        pending.extend(self.config_dependencies.iter().map(|(_, edge)| edge));
        while let Some(edge) = pending.pop() {
            match &edge.target {
                _ if !groups.contains(&edge.group) => {}
                Target::Package(index) if !std::mem::replace(&mut nodes[*index], true) => {
                    pending.extend(&self.nodes[*index].edges);
                }
                Target::Package(_) => {}
                Target::Folder(folder) => {
                    let linked = importer_at(folder).filter(|index| importers.insert(*index));
                    pending.extend(
                        linked
                            .iter()
                            .flat_map(|index| &self.importers[*index].edges)
                            .filter(|edge| edge.group != Group::Dev),
                    );
                }
            }
        }
        (nodes, importers)
    }
}
