//! Matches each package in a lockfile to its directory on disk.
//!
//! # Design
//!
//! Only npm's lockfile says where packages are installed. The others hold a dependency graph, and the layout depends on
//! the package manager's version and settings. This module does not imitate their algorithms. It asks what matters at
//! run time: if this package imports that name, which directory does Node find?
//!
//! 1. Each dependency of the project and its workspaces becomes a [`Request`] in a queue.
//! 2. A request is resolved by Node's search through the `node_modules` directories. If the `package.json` that is
//!    found has the expected name and version, the package is *placed* there, and its own dependencies are queued.
//! 3. If another version is found, the request waits until the queue is empty. By then, every directory that belongs to
//!    some package has been claimed. An unclaimed directory is taken to be a modified or stale copy of the expected
//!    package. Otherwise the dependency is either [`Misled`] or was left out of the install.
//!    Where the lockfile leaves a choice of versions, the dependency is misled only if Node finds none of them.
//! 4. A package that is not installed is placed where its manager would probably put it. This lets a manifest cover
//!    other platforms, and lets `check` tell an omitted package from a lost one.
//!
//! A `package.json` can lie, so placement proves nothing. It only chooses the tarball that `proof` compares with each
//! directory, and a wrong choice shows up there as changed files.

mod undeclared;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use policy_resolve::{path, real_path};

use super::{Lockfile, MAX_LOCKED_PACKAGES, Misled};
use crate::model::graph::{Edge, Graph, Group, IN_DEPENDENT, Node, Target};
use crate::model::{LockedPackage, Origin, is_package_name, is_same_version};
use crate::{PackageJson, files, store};

/// A result of Node's search for a package.
struct Found {
    /// The directory or symlink in `node_modules`.
    entry: String,
    /// The real path of `entry`.
    real: String,
}

/// A dependency that has not been resolved yet.
#[derive(Clone)]
struct Request<'g> {
    /// The directory of the package that has the dependency.
    dependent: String,
    edge: &'g Edge,
    /// True if the dependent is installed and cannot work without this dependency.
    is_needed: bool,
    omission: Omission,
}

/// The reasons why a correct install may leave out one copy of a package, even if it needs another copy.
#[derive(Default, Clone, Copy)]
struct Omission {
    is_dev: bool,
    is_optional: bool,
    is_for_other_workspaces: bool,
}

pub(super) struct Placement<'g> {
    graph: &'g Graph,
    lockfile: &'g mut Lockfile,
    root: String,
    pending: VecDeque<Request<'g>>,
    /// The requests that found another version, with the expected node. They are handled when `pending` is empty.
    mismatches: Vec<(Request<'g>, usize, Found)>,
    /// The requests for a peer dependency whose own symlink leads to another version than the lockfile's.
    other_peers: Vec<(Request<'g>, Found)>,
    /// The [`Group::Possible`] requests that found something other than their own candidate, by dependent and name.
    rejected: BTreeMap<(String, &'g str), Vec<(Request<'g>, Found)>>,
    /// The dependent and name of each [`Group::Possible`] request that found its candidate.
    settled: BTreeSet<(String, String)>,
    /// The `package.json` files that have been read, by directory.
    descriptors: BTreeMap<String, Rc<PackageJson>>,
    /// For each node, the first directory that it was placed in.
    folders: Vec<Option<String>>,
}

impl<'g> Placement<'g> {
    /// Places every package of `graph` in `lockfile`. `selected` holds the importers whose dependencies must be
    /// installed.
    pub fn run(graph: &'g Graph, lockfile: &'g mut Lockfile, selected: &BTreeSet<usize>) {
        let (root, folders) = (lockfile.folder().to_owned(), vec![None; graph.nodes.len()]);
        let (pending, mismatches, other_peers, rejected, settled, descriptors) = Default::default();
        let mut placement =
            Self { graph, lockfile, root, pending, mismatches, other_peers, rejected, settled, descriptors, folders };
        for (index, importer) in graph.importers.iter().enumerate() {
            let omission = Omission { is_for_other_workspaces: !selected.contains(&index), ..Omission::default() };
            placement.request_dependencies(
                &placement.real_folder(&importer.folder),
                &importer.edges,
                selected.contains(&index),
                omission,
            );
        }
        for (index, node) in graph.nodes.iter().enumerate().filter(|_| graph.lists_folders) {
            placement.place(index, placement.listed_folder(node));
        }
        for (folder, edge) in &graph.config_dependencies {
            let entry = path::resolve(&placement.root, folder);
            if let (Target::Package(index), Some(real)) = (&edge.target, real_path(&entry)) {
                placement.lockfile.proven_links.insert(entry);
                placement.place(*index, real);
            }
        }
        placement.process_requests();
        while (graph.copies_peers && placement.place_copied_peers()) || placement.place_unreached() {
            placement.process_requests();
        }
        placement.report_unsettled();
        let unplaced = graph.nodes.iter().zip(&placement.folders).filter(|(_, folder)| folder.is_none());
        placement.lockfile.unplaced = unplaced.map(|(node, _)| node.locked.clone()).collect();
    }

    fn process_requests(&mut self) {
        // The limit ends the loop when missing packages depend on each other, and would be nested forever.
        while self.lockfile.packages.len() <= MAX_LOCKED_PACKAGES {
            if let Some(request) = self.pending.pop_front() {
                self.resolve(request);
            } else if let Some((request, index, found)) = self.mismatches.pop() {
                self.resolve_mismatch(&request, index, found);
            } else if let Some((request, found)) = self.other_peers.pop() {
                self.resolve_other_peer(&request, found);
            } else {
                return;
            }
        }
    }

    /// Reports each dependency that has several candidates, and leads to none of them.
    fn report_unsettled(&mut self) {
        for ((dependent, name), requests) in std::mem::take(&mut self.rejected) {
            let is_checked = self.lockfile.packages.contains_key(&dependent) && self.lockfile.is_installed(&dependent);
            if let [(request, found), _, ..] = &requests[..]
                && is_checked
                && !self.settled.contains(&(dependent, name.to_owned()))
            {
                self.record_misled(request, found);
            }
        }
    }

    fn reject(&mut self, request: Request<'g>, found: Found) {
        self.rejected.entry((request.dependent.clone(), &request.edge.name)).or_default().push((request, found));
    }

    fn real_folder(&self, relative: &str) -> String {
        let folder = path::resolve(&self.root, relative);
        real_path(&folder).unwrap_or(folder)
    }

    /// The directory that npm's lockfile gives for a node. Symlinks are resolved only up to the project's
    /// `node_modules`, so a package that was replaced by a symlink does not match.
    fn listed_folder(&self, node: &Node) -> String {
        match node.id.split_once("node_modules/") {
            Some((project, inside)) => path::child(&self.real_folder(&format!("{project}node_modules")), inside),
            None => path::resolve(&self.root, &node.id),
        }
    }

    fn request_dependencies(&mut self, dependent: &str, edges: &'g [Edge], is_installed: bool, omission: Omission) {
        self.pending.extend(edges.iter().filter(|edge| is_package_name(&edge.name)).map(|edge| Request {
            dependent: dependent.to_owned(),
            edge,
            is_needed: is_installed && edge.group == Group::Required,
            omission: Omission {
                is_dev: omission.is_dev || edge.group == Group::Dev,
                is_optional: omission.is_optional || edge.group == Group::Optional || edge.group.is_peer(),
                ..omission
            },
        }));
    }

    /// The places where Node would find `name`, nearest first. For a dependent inside the project, directories above
    /// the project are skipped, because they are not part of this install.
    fn candidates(&self, dependent: &str, name: &str) -> impl Iterator<Item = Found> {
        let is_inside = path::contains(&self.root, dependent);
        let folders = path::package_folders(dependent)
            .take_while(move |modules| !is_inside || path::contains(&self.root, modules));
        folders.filter_map(move |modules| {
            let (entry, real) = (path::child(&modules, name), real_path(&path::child(&modules, name))?);
            // The `node_modules` directory itself may be a symlink. That does not make the package a symlink.
            Some(Found { entry: if real == entry { entry } else { path::child(&real_path(&modules)?, name) }, real })
        })
    }

    fn descriptor(&mut self, folder: &str) -> Rc<PackageJson> {
        Rc::clone(self.descriptors.entry(folder.to_owned()).or_insert_with(|| Rc::new(PackageJson::read(folder))))
    }

    /// True if this package is already placed in `folder`, or if the `package.json` there does not contradict it.
    fn claims_to_be(&mut self, folder: &str, locked: &LockedPackage) -> bool {
        if let Some(placed) = self.lockfile.packages.get(folder) {
            return placed.is_same_package(locked);
        }
        let claimed = self.descriptor(folder);
        let agrees = |claimed: &Option<String>, locked: &str, is_same: fn(&str, &str) -> bool| {
            claimed.as_ref().is_none_or(|claimed| locked.is_empty() || is_same(claimed, locked))
        };
        agrees(&claimed.version, &locked.version, is_same_version)
            && (locked.origin != Origin::Registry || agrees(&claimed.name, &locked.name, str::eq))
    }

    /// Places the dependency if Node finds the expected package or nothing. Otherwise defers it, or reports it.
    fn resolve(&mut self, request: Request<'g>) {
        let Request { dependent, edge, .. } = &request;
        let mut all_found: Vec<Found> = self.candidates(dependent, &edge.name).take(2).collect();
        let index = match &edge.target {
            Target::Package(index) => *index,
            Target::Folder(folder) => return self.resolve_link(request, folder, all_found.into_iter().next()),
        };
        let node = &self.graph.nodes[index];
        if self.graph.lists_folders {
            let folder = self.listed_folder(node);
            if let Some(found) = all_found.first().filter(|found| found.real != folder)
                && (files::exists(&folder) || request.is_needed)
            {
                self.record_misled(&request, found);
            }
            return self.add_dependent(&folder, &request);
        }
        // Bun locks a directory inside a package as a package of its own. It is part of the dependent's tarball.
        if let Some(inside) = self.directory_in_dependent(dependent, &node.locked, all_found.first()) {
            return self.resolve_link(request, &inside, all_found.into_iter().next());
        }
        let finds_itself = all_found.first().is_some_and(|found| found.real == *dependent);
        if finds_itself && self.graph.skips_own_name && store::entry_of(dependent).is_some() {
            return;
        }
        // A bundled copy is verified as part of the dependent's tarball. Yarn also installs a separate copy further up
        // when it can, and that is the one to place.
        let is_nested = |found: &Found| found.real == found.entry && path::contains(dependent, &found.real);
        if !self.graph.replaces_bundled
            && all_found.first().is_some_and(is_nested)
            && self.descriptor(dependent).bundled.contains(&edge.name)
        {
            if !self.graph.installs_bundled && store::entry_of(dependent).is_some() {
                return;
            }
            let is_hoisted = all_found.get(1).is_some_and(|hoisted| self.claims_to_be(&hoisted.real, &node.locked));
            if is_hoisted {
                all_found.remove(0);
            } else if !self.claims_to_be(&all_found[0].real, &node.locked) {
                return;
            }
        }
        match all_found.into_iter().next() {
            _ if node.locked.is_bundled => {}
            Some(found) if self.descriptor(&found.real).is_placeholder && !request.is_needed => {
                self.lockfile.placeholders.insert(found.real.clone());
                self.accept(&request, index, found);
            }
            // A symlink to a copy outside the store is wrong even if the files match, because the copy would resolve
            // its own dependencies from another directory.
            Some(found)
                if found.entry != found.real
                    && store::entry_of(&found.real).is_none()
                    && (node.locked.origin != Origin::Folder || self.is_in_node_modules(&found.real)) =>
            {
                match edge.group {
                    Group::Possible => self.reject(request, found),
                    // Something above the dependent may provide a workspace in the place of the locked version.
                    Group::OptionalPeer
                        if !self.graph.has_exact_peers && self.lockfile.projects.contains(&found.real) => {}
                    _ => self.record_misled(&request, &found),
                }
            }
            Some(found) if self.claims_to_be(&found.real, &node.locked) => self.accept(&request, index, found),
            Some(found) if edge.group == Group::Possible => self.reject(request, found),
            None if matches!(edge.group, Group::Possible | Group::OptionalPeer) => {}
            Some(found) => self.mismatches.push((request, index, found)),
            None => self.place_absent(&request, index),
        }
    }

    fn is_in_node_modules(&self, folder: &str) -> bool {
        path::passes_through(path::inside(&self.root, folder).unwrap_or(folder), "node_modules")
    }

    /// The directory that `locked` stands for, if that is inside the package `dependent` and Node finds a symlink.
    fn directory_in_dependent(&self, dependent: &str, locked: &LockedPackage, found: Option<&Found>) -> Option<String> {
        let relative = locked.resolved.as_deref().filter(|_| locked.origin == Origin::Folder)?.strip_prefix("file:")?;
        let folder = real_path(&path::resolve(dependent, relative))?;
        let is_link = found.is_some_and(|found| found.entry != found.real && store::entry_of(&found.real).is_none());
        (is_link && self.lockfile.packages.contains_key(dependent) && path::contains(dependent, &folder))
            .then_some(folder)
    }

    /// The real path of a [`Target::Folder`].
    fn linked_folder(&self, request: &Request, folder: &str) -> String {
        match folder.strip_prefix(IN_DEPENDENT) {
            Some(inside) => self.real_folder(&path::resolve(&request.dependent, inside)),
            None => self.real_folder(folder),
        }
    }

    /// Checks a dependency on a workspace or a linked directory.
    fn resolve_link(&mut self, request: Request<'g>, folder: &str, found: Option<Found>) {
        let folder = self.linked_folder(&request, folder);
        self.lockfile.links.entry(request.edge.name.clone()).or_default().insert(folder.clone());
        match found {
            Some(found) if found.real == folder => self.settle(&request),
            Some(found) if request.edge.group == Group::Possible => self.reject(request, found),
            Some(found) if request.is_needed || (self.is_exact(&request) && self.is_private_link(&request, &found)) => {
                self.record_misled(&request, &found);
            }
            None if request.is_needed && files::exists(&folder) && files::exists(&request.dependent) => {
                self.lockfile.missing_links.insert(format!("{}/node_modules/{}", request.dependent, request.edge.name));
            }
            _ => {}
        }
    }

    fn settle(&mut self, Request { dependent, edge, .. }: &Request) {
        if edge.group == Group::Possible {
            self.settled.insert((dependent.clone(), edge.name.clone()));
        }
    }

    /// True for a symlink that was created for this dependent alone. Other packages cannot explain its target.
    fn is_private_link(&self, request: &Request, found: &Found) -> bool {
        let owner = path::split_installed(&found.entry).map_or("", |(owner, _)| owner);
        let is_own = owner == request.dependent || store::entry_of(&request.dependent) == Some(owner);
        found.entry != found.real && !self.graph.is_hoisted && is_own
    }

    /// True if the lockfile leaves no choice of what a private symlink for this request points to.
    fn is_exact(&self, request: &Request) -> bool {
        !request.edge.group.is_peer() || self.graph.has_exact_peers
    }

    /// Decides what it means that a request found another version. See step 3 in the module's design note.
    fn resolve_mismatch(&mut self, request: &Request<'g>, index: usize, found: Found) {
        let node = &self.graph.nodes[index];
        let is_link = found.entry != found.real;
        let is_unclaimed = !self.lockfile.packages.contains_key(&found.real) && files::exists(&request.dependent);
        if is_unclaimed && self.claims_to_be(&found.real, &node.locked)
            || is_unclaimed && !is_link && !request.edge.group.is_peer()
        {
            // This is the expected package with a changed `package.json`, or a stale copy. `proof` will report it.
            return self.accept(request, index, found);
        }
        if is_unclaimed && is_link && store::is_named_for(&found.real, &node.locked.name, &node.locked.version) {
            return self.accept(request, index, found);
        }
        if !self.is_exact(request) && self.is_private_link(request, &found) {
            return self.other_peers.push((request.clone(), found));
        }
        let is_left_out = || {
            let expected = self.lockfile.manager.expected_folder(
                self.graph,
                &self.root,
                &request.dependent,
                &request.edge.name,
                node,
            );
            self.graph.hoists_into_root
                && request.edge.group == Group::Dev
                && !is_unclaimed
                && !files::exists(&expected)
        };
        if request.is_needed || (self.is_private_link(request, &found) && !is_left_out()) {
            self.record_misled(request, &found);
        }
        if !(request.edge.group.is_peer() || (is_link && request.is_needed)) {
            self.place_absent(request, index);
        }
    }

    /// Records that `found` is the package that the request expects.
    fn accept(&mut self, request: &Request, index: usize, found: Found) {
        self.place(index, found.real.clone());
        self.add_dependent(&found.real, request);
        self.lockfile.proven_links.insert(found.entry);
        self.settle(request);
    }

    /// Chooses a directory for a package that is not installed.
    fn place_absent(&mut self, request: &Request, index: usize) {
        let (node, name) = (&self.graph.nodes[index], &request.edge.name);
        let is_absent = |folder: &String| !files::exists(folder);
        // A package manager may leave out a peer dependency, and never installs a second copy for one.
        let known = self.folders[index].clone().filter(|folder| is_absent(folder) || request.edge.group == Group::Peer);
        let is_usable = |folder: &String| {
            let placed = self.lockfile.packages.get(folder);
            placed.map_or(is_absent(folder), |placed| {
                placed.is_same_package(&node.locked) && (!request.is_needed || is_absent(folder))
            })
        };
        let expected = self.lockfile.manager.expected_folder(self.graph, &self.root, &request.dependent, name, node);
        let folder = known.or(Some(path::tidy(&expected).into_owned()).filter(is_usable));
        let folder = folder.unwrap_or_else(|| format!("{}/node_modules/{name}", request.dependent));
        self.place_with_omission(
            index,
            folder.clone(),
            if is_absent(&folder) { request.omission } else { Omission::default() },
        );
        self.add_dependent(&folder, request);
    }

    fn place(&mut self, index: usize, folder: String) {
        self.place_with_omission(index, folder, Omission::default());
    }

    /// Puts a node in `folder`, and queues its dependencies the first time. If several requests lead to the same
    /// directory, it keeps only the reasons for omission that they all share.
    fn place_with_omission(&mut self, index: usize, folder: String, omission: Omission) {
        let Node { locked, edges, .. } = &self.graph.nodes[index];
        let omission = Omission {
            is_dev: omission.is_dev || locked.is_dev,
            is_optional: omission.is_optional || locked.is_optional,
            is_for_other_workspaces: omission.is_for_other_workspaces || locked.is_for_other_workspaces,
        };
        let Omission { is_dev, is_optional, is_for_other_workspaces } = omission;
        self.folders[index].get_or_insert_with(|| folder.clone());
        if let Some(placed) = self.lockfile.packages.get_mut(&folder) {
            if placed.is_same_package(locked) {
                placed.dispensable = placed.dispensable.shared_with(locked.dispensable);
                (placed.is_dev, placed.is_optional, placed.is_for_other_workspaces) = (
                    placed.is_dev && is_dev,
                    placed.is_optional && is_optional,
                    placed.is_for_other_workspaces && is_for_other_workspaces,
                );
            }
        } else {
            self.request_dependencies(&folder, edges, self.lockfile.is_installed(&folder), omission);
            self.lockfile
                .packages
                .insert(folder, LockedPackage { is_dev, is_optional, is_for_other_workspaces, ..locked.clone() });
        }
    }

    fn add_dependent(&mut self, folder: &str, Request { dependent, edge, .. }: &Request) {
        let Some(placed) = self.lockfile.packages.get_mut(folder) else { return };
        // An optional peer is not why a package is installed.
        if edge.group != Group::OptionalPeer {
            placed.dependents.push(dependent.clone());
        }
        if !placed.installed_as.contains(&edge.name) {
            placed.installed_as.push(edge.name.clone());
        }
    }

    fn record_misled(&mut self, request: &Request, found: &Found) {
        let locked = match &request.edge.target {
            Target::Package(index) => &self.graph.nodes[*index].locked.version,
            Target::Folder(folder) => &self.linked_folder(request, folder),
        };
        self.lockfile.misled.insert(Misled {
            dependent: request.dependent.clone(),
            name: request.edge.name.clone(),
            locked: locked.clone(),
            entry: found.entry.clone(),
            found: found.real.clone(),
        });
    }
}
