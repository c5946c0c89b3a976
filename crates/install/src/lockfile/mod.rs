//! What a lockfile says is installed, and where.

mod placement;

use std::collections::{BTreeMap, BTreeSet};

use policy::quote;
use policy_resolve::{path, real_path};

use self::placement::Placement;
use crate::managers::{self, Manager, Problem};
use crate::model::graph::{Graph, Group};
pub use crate::model::{Locked, Origin, Source, Unprovable, graph, short_digest};
use crate::store::spelled;
use crate::{Descriptor, Error, Result, files};

pub const MAX_LOCKFILE_BYTES: u64 = 64 << 20;
pub const MAX_LOCKED_PACKAGES: usize = 100_000;

/// A dependency whose name leads to another package than the lockfile says.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Misled {
    /// The folder of the package that asks.
    pub dependent: String,
    pub name: String,
    /// The version or the folder that the lockfile has for it.
    pub locked: String,
    /// The link or folder that Node finds, and its real path.
    pub entry: String,
    pub found: String,
}

pub struct Lockfile {
    pub file: String,
    pub manager: &'static dyn Manager,
    /// By the real path of the folder that each is in, or would be in.
    pub packages: BTreeMap<String, Locked>,
    /// The entries that are neither installed nor asked for by anything.
    pub unplaced: Vec<Locked>,
    /// By name, the workspaces and other folders that a link may lead to.
    pub links: BTreeMap<String, BTreeSet<String>>,
    /// The folders of the project and of its workspaces.
    pub projects: Vec<String>,
    /// Those of them that the chosen workspaces do not need.
    pub other_projects: Vec<String>,
    pub misled: BTreeSet<Misled>,
    /// Where a link to a workspace or a folder is needed, and is not.
    pub missing_links: BTreeSet<String>,
    /// The entries in `node_modules` that lead where the lockfile says.
    pub(crate) proven_links: BTreeSet<String>,
    /// The folders that stand for a package of another platform.
    pub(crate) placeholders: BTreeSet<String>,
    /// The lockfile names every link.
    pub(crate) has_places: bool,
    pub(crate) installs_bundled: bool,
}

/// A lockfile that has not been read yet.
pub struct Located {
    pub file: String,
    manager: &'static dyn Manager,
}

impl Located {
    /// Of several in `folder`, the one that was last installed from.
    pub fn in_folder(folder: &str) -> Option<Self> {
        let installed_at = |manager: &dyn Manager| {
            let marks = manager.marks().iter().map(|mark| std::fs::metadata(path::resolve(folder, mark)));
            marks.filter_map(|mark| mark.ok()?.modified().ok()).max()
        };
        let has_modules = files::exists(&path::child(folder, "node_modules"));
        let present = managers::ALL.into_iter().filter_map(|manager| Some((manager, manager.lockfile_in(folder)?)));
        // Of equals, `max_by_key` takes the last. Only Bun installs without leaving a mark.
        let (manager, name) = present.rev().max_by_key(|(manager, name)| {
            (installed_at(*manager), has_modules && manager.can_install_without_marker(name))
        })?;
        Some(Self { file: path::child(folder, name), manager })
    }

    /// The lockfile of `root`, which in a workspace lies further up.
    pub fn find(root: &str) -> Option<Self> {
        path::ancestors(root).find_map(Self::in_folder)
    }

    /// `workspaces` are the names or folders of those that are installed. None stands for all.
    pub fn read(&self, workspaces: &[String]) -> Result<Lockfile> {
        let Self { file, manager } = self;
        let invalid = |problem: String| Error::Input { file: file.clone(), problem };
        if std::fs::metadata(file).is_ok_and(|metadata| metadata.len() > MAX_LOCKFILE_BYTES) {
            return Err(invalid(format!("it is past the limit of {} MiB. Write it anew.", MAX_LOCKFILE_BYTES >> 20)));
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
        let parsed = manager.parse(&files::read_text(file)?).and_then(|mut graph| {
            if graph.nodes.len() > MAX_LOCKED_PACKAGES {
                return Err(format!("it has more than the limit of {MAX_LOCKED_PACKAGES} packages").into());
            }
            manager.complete(&mut graph, path::folder_of(file)).map(|()| graph)
        });
        Lockfile::from_graph(self, parsed.map_err(explain)?, workspaces)
    }
}

impl Lockfile {
    /// For a command that cannot do without one.
    pub fn require(root: &str, workspaces: &[String]) -> Result<Self> {
        let problem =
            "there is no lockfile here or further up. Install with npm, pnpm, Yarn or Bun, and keep its lockfile.";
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
        let mut chosen = Vec::new();
        for workspace in workspaces {
            let is_meant = |folder: &String| {
                [real_folder(workspace), real_folder(&path::absolute(workspace))].contains(folder)
                    || Descriptor::read(folder).name.as_ref() == Some(workspace)
            };
            let before = chosen.len();
            chosen.extend((0..projects.len()).filter(|at| is_meant(&projects[*at])));
            if chosen.len() == before {
                let problem =
                    format!("it has no workspace {}. Give a workspace's name or its folder.", quote(workspace));
                return Err(Error::Input { file: located.file.clone(), problem });
            }
        }
        let indexes: BTreeMap<&String, usize> = projects.iter().zip(0..).collect();
        let is_all = chosen.is_empty();
        chosen.extend((0..projects.len()).filter(|_| is_all));
        let needed = mark_needs(&mut graph, &chosen, is_all, &|folder| indexes.get(&real_folder(folder)).copied());

        let mut lockfile = Self {
            file: located.file.clone(),
            manager: located.manager,
            packages: BTreeMap::new(),
            unplaced: Vec::new(),
            links,
            other_projects: (0..projects.len())
                .filter(|at| !needed.contains(at))
                .map(|at| projects[at].clone())
                .collect(),
            projects,
            misled: BTreeSet::new(),
            missing_links: BTreeSet::new(),
            proven_links: BTreeSet::new(),
            placeholders: BTreeSet::new(),
            has_places: graph.has_places,
            installs_bundled: graph.installs_bundled,
        };
        Placement::run(&graph, &mut lockfile, &needed);
        Ok(lockfile)
    }

    /// Whether `folder` is or lies in a package that is not installed, and of which `is_omitted` holds.
    /// Gives nothing if the lockfile places no such package.
    pub fn is_omitted(
        &self,
        folder: &str,
        name: &str,
        version: Option<&str>,
        is_omitted: impl Fn(&Locked) -> bool,
    ) -> Option<bool> {
        let nearest = path::ancestors(folder).find_map(|above| self.packages.get_key_value(above));
        if let Some((place, locked)) = nearest.filter(|(place, _)| *place == folder || !files::exists(place)) {
            return Some(is_omitted(locked) && !self.is_installed(place));
        }
        if files::exists(folder) {
            return Some(false);
        }
        // Most managers do not say where an absent package would lie.
        let is_same = |locked: &Locked| {
            let is_named = |known: &String| known == name || spelled(known) == name;
            (is_named(&locked.name) || locked.installed_as.iter().any(is_named))
                && version.is_none_or(|version| version == locked.version)
        };
        let copies: Vec<_> = self.packages.iter().filter(|(_, locked)| is_same(locked)).collect();
        // With fewer packages, a manager may put one elsewhere. The manifest then lacks its files, which shows.
        let absent = copies.iter().filter(|(place, _)| !files::exists(place));
        (!copies.is_empty())
            .then(|| absent.clone().all(|(_, locked)| is_omitted(locked)) && (absent.count() > 0 || !self.has_places))
    }

    /// The lockfiles of other projects inside this one, under which some of the `installed` files lie.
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

    pub fn is_installed(&self, folder: &str) -> bool {
        files::exists(folder) && !self.placeholders.contains(folder)
    }

    pub fn folder(&self) -> &str {
        path::folder_of(&self.file)
    }
}

/// Says of each node who needs it, and gives the importers that the `chosen` ones need.
fn mark_needs(
    graph: &mut Graph,
    chosen: &[usize],
    is_all: bool,
    importer_at: &impl Fn(&str) -> Option<usize>,
) -> BTreeSet<usize> {
    use Group::{Dev, Optional, Peer, Possible, Required};
    let reached = |groups: &[Group]| graph.reached(chosen, groups, importer_at);
    let (any, importers) = reached(&[Required, Optional, Dev, Peer, Possible]);
    let [for_production, required, required_for_production] =
        [&[Required, Optional, Peer, Possible][..], &[Required, Dev], &[Required]].map(|groups| reached(groups).0);
    // npm has worked it out for the whole project.
    let is_known = is_all && graph.has_dev_and_optional_flags;
    for (at, node) in graph.nodes.iter_mut().enumerate().filter(|_| !is_known) {
        node.locked.is_for_others = !any[at] && !is_all;
        node.locked.is_dev = any[at] && !for_production[at];
        node.locked.is_optional = if node.locked.is_dev { !required[at] } else { !required_for_production[at] };
    }
    importers
}
