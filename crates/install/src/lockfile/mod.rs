//! Finds and reads a project's lockfile, and tells which package belongs in which directory.
//!
//! [`Located`] picks the lockfile and its package manager. [`Located::read`] has that manager parse it into a
//! [`graph::Graph`], and `placement` then matches the graph to the directories on disk. The result is a [`Lockfile`].

mod placement;

use std::collections::{BTreeMap, BTreeSet};

use policy::quote;
use policy_resolve::{path, real_path};

use self::placement::Placement;
use crate::managers::{self, Manager, Problem};
use crate::model::graph::{Graph, Group, UnsupportedLayout};
use crate::model::is_same_version;
pub use crate::model::{Dispensable, LockedPackage, Omit, Origin, Source, Unprovable, graph, short_digest};
use crate::store::spelled;
use crate::{Error, PackageJson, Result, files};

pub const MAX_LOCKFILE_BYTES: u64 = 64 << 20;
pub const MAX_LOCKED_PACKAGES: usize = 100_000;

/// A dependency that Node would resolve to a different package than the lockfile says.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Misled {
    /// The directory of the package that has the dependency.
    pub dependent: String,
    pub name: String,
    /// The version, or the linked directory, that the lockfile expects.
    pub locked: String,
    /// The symlink or directory in `node_modules` that Node finds.
    pub entry: String,
    /// The real path of `entry`.
    pub found: String,
}

/// A parsed lockfile whose packages have been matched to directories.
pub struct Lockfile {
    pub file: String,
    pub manager: &'static dyn Manager,
    /// Each package, by the real path of the directory where it is installed, or would be installed.
    pub packages: BTreeMap<String, LockedPackage>,
    /// The packages that are not installed and that nothing depends on.
    pub unplaced: Vec<LockedPackage>,
    /// For each package name, the workspaces and other directories that a symlink of that name may point to.
    pub links: BTreeMap<String, BTreeSet<String>>,
    /// The directories of the project and its workspaces.
    pub projects: Vec<String>,
    /// The directories in `projects` that the selected workspaces do not need.
    pub other_projects: Vec<String>,
    pub misled: BTreeSet<Misled>,
    /// The paths where a symlink to a workspace or a linked directory is needed but missing.
    pub missing_links: BTreeSet<String>,
    /// The paths in `node_modules` that resolve to the package that the lockfile expects.
    pub(crate) proven_links: BTreeSet<String>,
    /// The directories that hold Yarn's stub for a package of another platform.
    pub(crate) placeholders: BTreeSet<String>,
    /// True if the lockfile lists every directory and symlink in `node_modules`.
    pub(crate) lists_folders: bool,
    /// See [`Graph::installs_bundled`].
    pub(crate) installs_bundled: bool,
    unsupported_layout: Option<UnsupportedLayout>,
}

/// A lockfile that has not been read yet.
pub struct Located {
    pub file: String,
    manager: &'static dyn Manager,
}

impl Located {
    /// Finds the lockfile in `folder`. If there are several, picks the one whose package manager installed last.
    pub fn in_folder(folder: &str) -> Option<Self> {
        let installed_at = |manager: &dyn Manager| {
            let marker_files =
                manager.marker_files().iter().map(|marker| std::fs::metadata(path::resolve(folder, marker)));
            marker_files.filter_map(|marker| marker.ok()?.modified().ok()).max()
        };
        let has_modules = files::exists(&path::child(folder, "node_modules"));
        let present = managers::ALL.into_iter().filter_map(|manager| Some((manager, manager.lockfile_in(folder)?)));
        // On a tie `max_by_key` returns the last item, so reverse the list to prefer the first package manager.
        let (manager, name) = present.rev().max_by_key(|(manager, name)| {
            (installed_at(*manager), has_modules && manager.can_install_without_marker(name))
        })?;
        Some(Self { file: path::child(folder, name), manager })
    }

    /// Finds the nearest lockfile in `root` or a parent directory. A workspace uses the lockfile of its monorepo.
    pub fn find(root: &str) -> Option<Self> {
        path::ancestors(root).find_map(Self::in_folder)
    }

    /// `workspaces` holds the names or directories of the workspaces that are installed. An empty list means all.
    pub fn read(&self, workspaces: &[String]) -> Result<Lockfile> {
        let Self { file, manager } = self;
        let invalid = |problem: String| Error::Input { file: file.clone(), problem };
        if std::fs::metadata(file).is_ok_and(|metadata| metadata.len() > MAX_LOCKFILE_BYTES) {
            return Err(invalid(format!(
                "it is past the limit of {} MiB for a lockfile. Regenerate it with your package manager.",
                MAX_LOCKFILE_BYTES >> 20
            )));
        }
        let explain = |problem| match problem {
            Problem::Unsupported(unsupported) => invalid(unsupported.to_string()),
            Problem::Damaged(cause) => invalid(format!(
                "it is damaged: {}. Restore it, or regenerate it with {}.",
                policy::printable(&cause),
                manager.name()
            )),
        };
        manager.check_lockfile_name(path::name_of(file)).map_err(explain)?;
        let parsed =
            manager.parse_with_settings(&files::read_text(file)?, path::folder_of(file)).and_then(|mut graph| {
                if graph.nodes.len() > MAX_LOCKED_PACKAGES {
                    return Err(format!("it lists more packages than the limit of {MAX_LOCKED_PACKAGES}").into());
                }
                manager.complete(&mut graph, path::folder_of(file)).map(|()| graph)
            });
        Lockfile::from_graph(self, parsed.map_err(explain)?, workspaces)
    }
}

impl Lockfile {
    /// Finds and reads the lockfile for `root`, and fails if there is none.
    pub fn require(root: &str, workspaces: &[String]) -> Result<Self> {
        let problem =
            "there is no lockfile in this directory or its parents. Install with npm, pnpm, Yarn or Bun to create one.";
        Located::find(root)
            .ok_or_else(|| Error::Input { file: root.to_owned(), problem: problem.to_owned() })?
            .read(workspaces)
    }

    fn from_graph(located: &Located, mut graph: Graph, workspaces: &[String]) -> Result<Self> {
        let root = path::folder_of(&located.file);
        let real_folder = |relative: &str| {
            let folder = path::resolve(root, relative);
            real_path(&folder).unwrap_or(folder)
        };
        let projects: Vec<String> = graph.importers.iter().map(|importer| real_folder(&importer.folder)).collect();
        let mut links: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for (name, folder) in &graph.links {
            links.entry(name.clone()).or_default().insert(real_folder(folder));
        }
        let mut selected = Vec::new();
        for workspace in workspaces {
            let is_requested = |folder: &String| {
                [real_folder(workspace), real_folder(&path::absolute(workspace))].contains(folder)
                    || PackageJson::read(folder).name.as_ref() == Some(workspace)
            };
            let before = selected.len();
            selected.extend((0..projects.len()).filter(|index| is_requested(&projects[*index])));
            if selected.len() == before {
                let problem =
                    format!("it has no workspace {}. Pass the name or the directory of a workspace.", quote(workspace));
                return Err(Error::Input { file: located.file.clone(), problem });
            }
        }
        let indexes: BTreeMap<&String, usize> = projects.iter().zip(0..).collect();
        let selects_all = selected.is_empty();
        selected.extend((0..projects.len()).filter(|_| selects_all));
        let needed = mark_dev_and_optional(&mut graph, &selected, selects_all, &|folder| {
            indexes.get(&real_folder(folder)).copied()
        });

        let mut lockfile = Self {
            file: located.file.clone(),
            manager: located.manager,
            packages: BTreeMap::new(),
            unplaced: Vec::new(),
            links,
            other_projects: (0..projects.len())
                .filter(|index| !needed.contains(index))
                .map(|index| projects[index].clone())
                .collect(),
            projects,
            misled: BTreeSet::new(),
            missing_links: BTreeSet::new(),
            proven_links: BTreeSet::new(),
            placeholders: BTreeSet::new(),
            lists_folders: graph.lists_folders,
            installs_bundled: graph.installs_bundled,
            unsupported_layout: graph.unsupported_layout,
        };
        Placement::run(&graph, &mut lockfile, &needed);
        Ok(lockfile)
    }

    /// Fails if the package manager was told to put the packages where they cannot be matched to the lockfile.
    pub fn require_known_layout(&self) -> Result<()> {
        let error = |layout: UnsupportedLayout| Error::Input { file: self.file.clone(), problem: layout.to_string() };
        self.unsupported_layout.map(error).map_or(Ok(()), Err)
    }

    /// Tells whether `folder` is missing because an install left its package out on purpose. The callback says which
    /// packages may be left out, such as those for development. Returns `None` if the lockfile has no such package.
    pub fn is_omitted(
        &self,
        folder: &str,
        name: &str,
        version: Option<&str>,
        is_omitted: impl Fn(&LockedPackage) -> bool,
    ) -> Option<bool> {
        let nearest = path::ancestors(folder).find_map(|above| self.packages.get_key_value(above));
        if let Some((place, locked)) = nearest.filter(|(place, _)| *place == folder || !files::exists(place)) {
            return Some(is_omitted(locked) && !self.is_installed(place));
        }
        if files::exists(folder) {
            return Some(false);
        }
        // Most lockfiles do not say where a missing package would be, so search by name and version.
        let is_same = |locked: &LockedPackage| {
            let is_named = |known: &String| known == name || spelled(known) == name;
            (is_named(&locked.name) || locked.installed_as.iter().any(is_named))
                && version.is_none_or(|version| is_same_version(version, &locked.version) || locked.version.is_empty())
        };
        let copies: Vec<_> = self.packages.iter().filter(|(_, locked)| is_same(locked)).collect();
        if copies.is_empty() {
            return self
                .unplaced
                .iter()
                .filter(|locked| is_same(locked))
                .map(is_omitted)
                .reduce(|all, each| all && each);
        }
        // In a smaller install, a package manager may move a package to another directory. It is safe to accept that
        // here, because the files in the new directory are reported as missing from the manifest.
        let absent = copies.iter().filter(|(place, _)| !files::exists(place));
        Some(absent.clone().all(|(_, locked)| is_omitted(locked)) && (absent.count() > 0 || !self.lists_folders))
    }

    /// Finds the lockfiles of separate projects inside this one that contain any of the `installed` files.
    pub fn nested<'f>(&self, installed: impl Iterator<Item = &'f str>) -> Vec<Located> {
        let owner_of = |file: &'f str| {
            Some(&file[..self.folder().len() + file.strip_prefix(self.folder())?.find("/node_modules/")?])
        };
        let mut owners: BTreeSet<&str> = installed.filter_map(owner_of).collect();
        for project in &self.projects {
            owners.remove(project.as_str());
        }
        let is_inside = |folder: &&str| path::inside(self.folder(), folder).is_some_and(|rest| !rest.is_empty());
        let found = owners
            .into_iter()
            .filter_map(|owner| path::ancestors(owner).take_while(is_inside).filter_map(Located::in_folder).last());
        found.map(|located| (located.file.clone(), located)).collect::<BTreeMap<_, _>>().into_values().collect()
    }

    /// True if `folder` exists and is not Yarn's stub for a package of another platform.
    pub fn is_installed(&self, folder: &str) -> bool {
        files::exists(folder) && !self.placeholders.contains(folder)
    }

    /// The directory that contains the lockfile.
    pub fn folder(&self) -> &str {
        path::folder_of(&self.file)
    }
}

/// Sets `is_dev`, `is_optional`, `is_for_other_workspaces` and `dispensable` on each package. Returns the importers that
/// the `selected` importers need, including themselves.
fn mark_dev_and_optional(
    graph: &mut Graph,
    selected: &[usize],
    selects_all: bool,
    importer_at: &impl Fn(&str) -> Option<usize>,
) -> BTreeSet<usize> {
    use Group::{Dev, Optional, OptionalPeer, Peer, Possible, Required};
    let reachable = |groups: &[Group]| graph.reachable(selected, groups, importer_at);
    let (any, importers) = reachable(&[Required, Optional, Dev, Peer, OptionalPeer, Possible]);
    let [for_production, required, required_for_production] =
        [&[Required, Optional, Peer, OptionalPeer, Possible][..], &[Required, Dev], &[Required]]
            .map(|groups| reachable(groups).0);
    let needed = Omit::ALL_CHOICES.map(|omit| {
        let groups = [Some(Required), Some(Possible), (!omit.dev).then_some(Dev), (!omit.peer).then_some(Peer)];
        (omit, reachable(&groups.into_iter().flatten().collect::<Vec<_>>()).0)
    });
    for (index, node) in graph.nodes.iter_mut().enumerate() {
        // If no known edge leads to a package, it may be there for a development dependency.
        let is_dispensable = |(omit, needed): &&(Omit, Vec<bool>)| {
            if any[index] { !needed[index] } else { omit.dev && graph.has_hidden_edges }
        };
        needed.iter().filter(is_dispensable).for_each(|(omit, _)| node.locked.dispensable.add(*omit));
    }
    // The flags in npm's lockfile describe the whole project, so they are wrong for a selection of workspaces.
    let keeps_lockfile_flags = selects_all && graph.has_dev_and_optional_flags;
    for (index, node) in graph.nodes.iter_mut().enumerate().filter(|_| !keeps_lockfile_flags) {
        node.locked.is_for_other_workspaces = !any[index] && !selects_all;
        node.locked.is_dev = any[index] && !for_production[index];
        node.locked.is_optional = if node.locked.is_dev { !required[index] } else { !required_for_production[index] };
    }
    importers
}
