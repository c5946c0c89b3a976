//! Finds the folder of each locked package as Node would, and notes each name that leads to another package.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use policy_resolve::{path, real_path};

use super::{Lockfile, MAX_LOCKED_PACKAGES, Misled};
use crate::model::graph::{Edge, Graph, Group, Node, Target};
use crate::model::{Locked, Origin, is_package_name};
use crate::{Descriptor, files, layout, store};

/// What Node's search comes upon.
struct Found {
    /// In a `node_modules` folder.
    entry: String,
    real: String,
}

struct Request<'g> {
    dependent: String,
    edge: &'g Edge,
    /// Whether an honest install that has the dependent has this too.
    is_needed: bool,
    excuses: Excuses,
}

/// Why an honest install may lack one copy of a package, though it needs another.
#[derive(Default, Clone, Copy)]
struct Excuses {
    is_dev: bool,
    is_optional: bool,
    is_for_others: bool,
}

pub(super) struct Placement<'g> {
    graph: &'g Graph,
    lockfile: &'g mut Lockfile,
    root: String,
    pending: VecDeque<Request<'g>>,
    /// Requests that found another version. They wait until each folder has its rightful package, if it has one.
    doubtful: Vec<(Request<'g>, usize, Found)>,
    descriptors: BTreeMap<String, Rc<Descriptor>>,
    /// By node, the first folder that it got.
    folders: Vec<Option<String>>,
}

impl<'g> Placement<'g> {
    /// `chosen` are the importers whose dependencies must be installed.
    pub fn run(graph: &'g Graph, lockfile: &'g mut Lockfile, chosen: &BTreeSet<usize>) {
        let (root, folders) = (lockfile.folder().to_owned(), vec![None; graph.nodes.len()]);
        let (pending, doubtful, descriptors) = Default::default();
        let mut placement = Self { graph, lockfile, root, pending, doubtful, descriptors, folders };
        for (at, importer) in graph.importers.iter().enumerate() {
            let excuses = Excuses { is_for_others: !chosen.contains(&at), ..Excuses::default() };
            placement.ask_for(&placement.real_folder(&importer.folder), &importer.edges, chosen.contains(&at), excuses);
        }
        for (at, node) in graph.nodes.iter().enumerate().filter(|_| graph.has_places) {
            placement.place(at, placement.fixed_folder(node));
        }
        for (folder, edge) in &graph.beside {
            let entry = path::resolve(&placement.root, folder);
            if let (Target::Package(at), Some(real)) = (&edge.target, real_path(&entry)) {
                placement.lockfile.proven_links.insert(entry);
                placement.place(*at, real);
            }
        }
        placement.settle();
        while graph.has_hidden_edges && placement.adopt_unreached() {
            placement.settle();
        }
        let unplaced = graph.nodes.iter().zip(&placement.folders).filter(|(_, folder)| folder.is_none());
        placement.lockfile.unplaced = unplaced.map(|(node, _)| node.locked.clone()).collect();
    }

    fn settle(&mut self) {
        // A cycle of absent packages could nest without end.
        while self.lockfile.packages.len() <= MAX_LOCKED_PACKAGES {
            if let Some(request) = self.pending.pop_front() {
                self.follow(request);
            } else if let Some((request, at, found)) = self.doubtful.pop() {
                self.judge(&request, at, found);
            } else {
                return;
            }
        }
    }

    fn real_folder(&self, relative: &str) -> String {
        let folder = path::resolve(&self.root, relative);
        real_path(&folder).unwrap_or(folder)
    }

    /// The package's own folder must be no link, though one further up may be.
    fn fixed_folder(&self, node: &Node) -> String {
        match node.id.split_once("node_modules/") {
            Some((project, inside)) => path::child(&self.real_folder(&format!("{project}node_modules")), inside),
            None => path::resolve(&self.root, &node.id),
        }
    }

    fn ask_for(&mut self, dependent: &str, edges: &'g [Edge], is_installed: bool, excuses: Excuses) {
        self.pending.extend(edges.iter().filter(|edge| is_package_name(&edge.name)).map(|edge| Request {
            dependent: dependent.to_owned(),
            edge,
            is_needed: is_installed && edge.group == Group::Required,
            excuses: Excuses {
                is_dev: excuses.is_dev || edge.group == Group::Dev,
                is_optional: excuses.is_optional || matches!(edge.group, Group::Optional | Group::Peer),
                ..excuses
            },
        }));
    }

    /// Nearest first. Above the project lies nothing of this install, unless the dependent does too.
    fn search(&self, dependent: &str, name: &str) -> impl Iterator<Item = Found> {
        let is_inside = path::contains(&self.root, dependent);
        let folders = path::package_folders(dependent)
            .take_while(move |modules| !is_inside || path::contains(&self.root, modules));
        folders.filter_map(move |modules| {
            let (entry, real) = (path::child(&modules, name), real_path(&path::child(&modules, name))?);
            // A project's whole `node_modules` may be a link.
            Some(Found { entry: if real == entry { entry } else { path::child(&real_path(&modules)?, name) }, real })
        })
    }

    fn descriptor(&mut self, folder: &str) -> Rc<Descriptor> {
        Rc::clone(self.descriptors.entry(folder.to_owned()).or_insert_with(|| Rc::new(Descriptor::read(folder))))
    }

    /// By what it says of itself. The proof then compares its files.
    fn seems_to_be(&mut self, folder: &str, locked: &Locked) -> bool {
        if let Some(placed) = self.lockfile.packages.get(folder) {
            return placed.is_same_package(locked);
        }
        let own = self.descriptor(folder);
        let agrees =
            |own: &Option<String>, locked: &str| own.as_ref().is_none_or(|own| locked.is_empty() || own == locked);
        agrees(&own.version, &locked.version) && (locked.origin != Origin::Registry || agrees(&own.name, &locked.name))
    }

    fn follow(&mut self, request: Request<'g>) {
        let Request { dependent, edge, .. } = &request;
        let mut all_found: Vec<Found> = self.search(dependent, &edge.name).take(2).collect();
        let at = match &edge.target {
            Target::Package(at) => *at,
            Target::Folder(folder) => return self.follow_link(&request, folder, all_found.first()),
        };
        let node = &self.graph.nodes[at];
        if self.graph.has_places {
            let folder = self.fixed_folder(node);
            if let Some(found) = all_found.first().filter(|found| found.real != folder)
                && (files::exists(&folder) || request.is_needed)
            {
                self.note_misled(&request, found);
            }
            return self.add_dependent(&folder, &request);
        }
        // A copy in the dependent's own tarball is proven with that. Yarn installs another further up, if it can.
        let is_nested = |found: &Found| found.real == found.entry && path::contains(dependent, &found.real);
        if all_found.first().is_some_and(is_nested) && self.descriptor(dependent).bundled.contains(&edge.name) {
            let is_lifted = all_found.get(1).is_some_and(|lifted| self.seems_to_be(&lifted.real, &node.locked));
            if is_lifted {
                all_found.remove(0);
            } else if !self.seems_to_be(&all_found[0].real, &node.locked) {
                return;
            }
        }
        match all_found.into_iter().next() {
            _ if node.locked.is_bundled => {}
            Some(found) if self.descriptor(&found.real).is_placeholder && !request.is_needed => {
                self.lockfile.placeholders.insert(found.real.clone());
                self.accept(&request, at, found);
            }
            // A copy elsewhere would find other neighbours.
            Some(found)
                if found.entry != found.real
                    && store::entry_of(&found.real).is_none()
                    && node.locked.origin != Origin::Folder =>
            {
                self.note_misled(&request, &found);
            }
            Some(found) if self.seems_to_be(&found.real, &node.locked) => self.accept(&request, at, found),
            _ if edge.group == Group::Possible => {}
            Some(found) => self.doubtful.push((request, at, found)),
            None => self.place_absent(&request, at),
        }
    }

    fn follow_link(&mut self, request: &Request, folder: &str, found: Option<&Found>) {
        let folder = self.real_folder(folder);
        match found {
            Some(found) if found.real != folder && (request.is_needed || self.is_own_link(request, found)) => {
                self.note_misled(request, found);
            }
            None if request.is_needed && files::exists(&folder) && files::exists(&request.dependent) => {
                self.lockfile.missing_links.insert(format!("{}/node_modules/{}", request.dependent, request.edge.name));
            }
            _ => {}
        }
        self.lockfile.links.entry(request.edge.name.clone()).or_default().insert(folder);
    }

    /// Whether it is a link that was made for this dependent alone, and not one that all can see.
    fn is_own_link(&self, request: &Request, found: &Found) -> bool {
        let owner = path::split_installed(&found.entry).map_or("", |(owner, _)| owner);
        let is_own = owner == request.dependent || store::entry_of(&request.dependent) == Some(owner);
        let is_sure = !matches!(request.edge.group, Group::Peer | Group::Possible);
        found.entry != found.real && is_sure && !self.graph.is_hoisted && is_own
    }

    fn judge(&mut self, request: &Request<'g>, at: usize, found: Found) {
        let node = &self.graph.nodes[at];
        let is_link = found.entry != found.real;
        let is_free = !self.lockfile.packages.contains_key(&found.real) && files::exists(&request.dependent);
        if is_free && self.seems_to_be(&found.real, &node.locked)
            || is_free && !is_link && request.edge.group != Group::Peer
        {
            // It is that package with a changed `package.json`, or a stale copy. The proof will say so.
            return self.accept(request, at, found);
        }
        if is_free && is_link && store::is_named_for(&found.real, &node.locked.name, &node.locked.version) {
            return self.accept(request, at, found);
        }
        let is_left_out = || {
            let expected = self.lockfile.manager.expected_folder(
                self.graph,
                &self.root,
                &request.dependent,
                &request.edge.name,
                node,
            );
            self.graph.lifts_into_root && request.edge.group == Group::Dev && !is_free && !files::exists(&expected)
        };
        if request.is_needed || (self.is_own_link(request, &found) && !is_left_out()) {
            self.note_misled(request, &found);
        }
        if request.edge.group != Group::Peer && !(is_link && request.is_needed) {
            self.place_absent(request, at);
        }
    }

    fn accept(&mut self, request: &Request, at: usize, found: Found) {
        self.place(at, found.real.clone());
        self.add_dependent(&found.real, request);
        self.lockfile.proven_links.insert(found.entry);
    }

    fn place_absent(&mut self, request: &Request, at: usize) {
        let (node, name) = (&self.graph.nodes[at], &request.edge.name);
        let is_absent = |folder: &String| !files::exists(folder);
        // A manager may leave a peer out, and never installs a second copy for one.
        let known = self.folders[at].clone().filter(|folder| is_absent(folder) || request.edge.group == Group::Peer);
        let is_usable = |folder: &String| {
            let placed = self.lockfile.packages.get(folder);
            placed.map_or(is_absent(folder), |placed| {
                placed.is_same_package(&node.locked) && (!request.is_needed || is_absent(folder))
            })
        };
        let expected = self.lockfile.manager.expected_folder(self.graph, &self.root, &request.dependent, name, node);
        let folder = known.or(Some(path::tidy(&expected).into_owned()).filter(is_usable));
        let folder = folder.unwrap_or_else(|| format!("{}/node_modules/{name}", request.dependent));
        self.place_excused(at, folder.clone(), if is_absent(&folder) { request.excuses } else { Excuses::default() });
        self.add_dependent(&folder, request);
    }

    fn place(&mut self, at: usize, folder: String) {
        self.place_excused(at, folder, Excuses::default());
    }

    /// An excuse holds only if every request for the folder has it.
    fn place_excused(&mut self, at: usize, folder: String, excuses: Excuses) {
        let Node { locked, edges, .. } = &self.graph.nodes[at];
        let excuses = Excuses {
            is_dev: excuses.is_dev || locked.is_dev,
            is_optional: excuses.is_optional || locked.is_optional,
            is_for_others: excuses.is_for_others || locked.is_for_others,
        };
        let Excuses { is_dev, is_optional, is_for_others } = excuses;
        self.folders[at].get_or_insert_with(|| folder.clone());
        if let Some(placed) = self.lockfile.packages.get_mut(&folder) {
            if placed.is_same_package(locked) {
                (placed.is_dev, placed.is_optional, placed.is_for_others) =
                    (placed.is_dev && is_dev, placed.is_optional && is_optional, placed.is_for_others && is_for_others);
            }
        } else {
            self.ask_for(&folder, edges, self.lockfile.is_installed(&folder), excuses);
            self.lockfile.packages.insert(folder, Locked { is_dev, is_optional, is_for_others, ..locked.clone() });
        }
    }

    fn add_dependent(&mut self, folder: &str, Request { dependent, edge, .. }: &Request) {
        let Some(placed) = self.lockfile.packages.get_mut(folder) else { return };
        placed.dependents.push(dependent.clone());
        if !placed.installed_as.contains(&edge.name) {
            placed.installed_as.push(edge.name.clone());
        }
    }

    fn note_misled(&mut self, request: &Request, found: &Found) {
        let locked = match &request.edge.target {
            Target::Package(at) => &self.graph.nodes[*at].locked.version,
            Target::Folder(folder) => &self.real_folder(folder),
        };
        self.lockfile.misled.insert(Misled {
            dependent: request.dependent.clone(),
            name: request.edge.name.clone(),
            locked: locked.clone(),
            entry: found.entry.clone(),
            found: found.real.clone(),
        });
    }

    /// Places each entry that no edge has led to where a folder says that it is that package. Gives whether there was one.
    fn adopt_unreached(&mut self) -> bool {
        let mut unreached: BTreeMap<(&str, &str), usize> = BTreeMap::new();
        for (at, node) in self.graph.nodes.iter().enumerate().filter(|(at, _)| self.folders[*at].is_none()) {
            let known = unreached.entry((&node.locked.name, &node.locked.version)).or_insert(at);
            *known = if node.locked.is_patched { at } else { *known };
        }
        let owners =
            self.lockfile.projects.iter().chain(self.lockfile.packages.keys()).filter(|_| !unreached.is_empty());
        let owners: Vec<String> = owners.cloned().collect();
        let mut has_adopted = false;
        for owner in owners {
            let bundles = self.lockfile.packages.contains_key(&owner) && !self.descriptor(&owner).bundled.is_empty();
            let modules = path::child(store::entry_of(&owner).unwrap_or(&owner), "node_modules");
            for name in layout::package_names_in(&modules) {
                let Some(real) = real_path(&path::child(&modules, &name)) else { continue };
                if self.lockfile.packages.contains_key(&real) || (bundles && path::contains(&owner, &real)) {
                    continue;
                }
                let own = self.descriptor(&real);
                let id = own.name.as_deref().filter(|own| *own == name).zip(own.version.as_deref());
                if let Some(at) = id.and_then(|id| unreached.get(&id)) {
                    self.place(*at, real);
                    has_adopted = true;
                }
            }
        }
        has_adopted
    }
}
