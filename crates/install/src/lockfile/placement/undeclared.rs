//! Places the copies that a package manager installs for dependencies that its lockfile does not show.
//!
//! Such a copy is still compared with its tarball. It is accepted only where it cannot take the place of another
//! version, because that would let one locked package be swapped for another.

use std::collections::{BTreeMap, BTreeSet};

use policy_resolve::{path, real_path};

use super::{Found, Placement, Request};
use crate::model::LockedPackage;
use crate::{layout, store};

impl Placement<'_> {
    /// Places the nodes that no known edge explains, by looking for unclaimed directories with the same name and
    /// version. Yarn 4 adds such dependencies to some packages by itself. Returns true if it placed any.
    pub(super) fn place_unreached(&mut self) -> bool {
        let graph = self.graph;
        let mut unreached: BTreeMap<(&str, &str), usize> = BTreeMap::new();
        for (index, node) in graph.unexplained.iter().map(|index| (*index, &graph.nodes[*index])) {
            let known = unreached.entry((&node.locked.name, &node.locked.version)).or_insert(index);
            *known = if node.locked.is_patched { index } else { *known };
        }
        let owners =
            self.lockfile.projects.iter().chain(self.lockfile.packages.keys()).filter(|_| !unreached.is_empty());
        let owners: Vec<String> = owners.cloned().collect();
        let mut has_placed = false;
        for owner in owners {
            let is_package = self.lockfile.packages.contains_key(&owner);
            let declared = self.descriptor(&owner);
            let bundles = is_package && !declared.bundled.is_empty();
            let entry = store::entry_of(&owner);
            let modules = path::child(entry.unwrap_or(&owner), "node_modules");
            let is_peer = |name: &String| is_package && entry.is_none() && declared.peers.contains(name);
            for name in layout::package_names_in(&modules).into_iter().filter(|name| !is_peer(name)) {
                let Some(real) = real_path(&path::child(&modules, &name)) else { continue };
                if self.lockfile.packages.contains_key(&real) || (bundles && path::contains(&owner, &real)) {
                    continue;
                }
                let claimed = self.descriptor(&real);
                let id = claimed.name.as_deref().filter(|claimed| *claimed == name).zip(claimed.version.as_deref());
                if let Some(index) = id.and_then(|id| unreached.get(&id)) {
                    self.place(*index, real);
                    has_placed = true;
                }
            }
        }
        has_placed
    }

    /// Places the extra copies of peer dependencies that Yarn 1 installs. It picks one version for all copies of a
    /// package, from those that the packages above it depend on. Returns true if it placed any.
    pub(super) fn place_copied_peers(&mut self) -> bool {
        let mut has_placed = false;
        for dependent in self.lockfile.packages.keys().cloned().collect::<Vec<_>>() {
            for name in &self.descriptor(&dependent).peers {
                let Some(found) = self.candidates(&dependent, name).next() else { continue };
                if found.entry != found.real || self.lockfile.packages.contains_key(&found.real) {
                    continue;
                }
                let (graph, offered) = (self.graph, self.offered_to(&dependent, name));
                let is_found = |index: &usize| self.claims_to_be(&found.real, &graph.nodes[*index].locked);
                if let Some(index) = offered.into_iter().find(is_found) {
                    self.place(index, found.real);
                    has_placed = true;
                }
            }
        }
        has_placed
    }

    /// Bun's lockfile has one version for a peer dependency, but its store gives each copy of the dependent the version
    /// that the packages above that copy use.
    pub(super) fn resolve_other_peer(&mut self, request: &Request, found: Found) {
        let (graph, offered) = (self.graph, self.offered_to(&request.dependent, &request.edge.name));
        match offered.into_iter().find(|index| self.claims_to_be(&found.real, &graph.nodes[*index].locked)) {
            Some(index) => self.accept(request, index, found),
            None => self.record_misled(request, &found),
        }
    }

    /// The nodes that are imported as `name` by a workspace, or by a package above any copy of `dependent`.
    fn offered_to(&self, dependent: &str, name: &String) -> Vec<usize> {
        let packages = &self.lockfile.packages;
        let is_copy = |each: &&LockedPackage| packages.get(dependent).is_some_and(|own| own.is_same_package(each));
        let mut pending: Vec<_> = packages.values().filter(is_copy).collect();
        let mut above: BTreeSet<&String> = self.lockfile.projects.iter().collect();
        while let Some(package) = pending.pop() {
            let new = package.dependents.iter().filter(|folder| above.insert(folder));
            pending.extend(new.filter_map(|folder| packages.get(folder)));
        }
        let offered: Vec<_> = packages
            .values()
            .filter(|each| each.installed_as.contains(name) && each.dependents.iter().any(|own| above.contains(own)))
            .collect();
        let is_offered =
            |index: &usize| offered.iter().any(|each| each.is_same_package(&self.graph.nodes[*index].locked));
        (0..self.graph.nodes.len()).filter(is_offered).collect()
    }
}
