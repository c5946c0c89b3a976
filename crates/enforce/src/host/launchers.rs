//! Launchers: Node programs outside the project that start it, such as npm and pm2.
//!
//! A launcher's own files are not in the manifest, and run unchecked. A process is a launcher if its entry point is in
//! a directory listed in `POLICY_HOOK_LAUNCHERS`, or if `exec` or `learn` started it from outside the project. Most of
//! this file makes sure that no project file can pass as a launcher's.

use policy::{Error, Manifest, Result, Section, href};
use policy_resolve::{path, real_path};

use crate::variables;

/// The most symlinks that Linux follows in one path.
const MAX_LINKS: usize = 40;

#[derive(Default)]
pub(crate) struct Launchers {
    /// The real paths of all launcher directories. Child processes inherit them.
    pub folders: Vec<String>,
    /// The directories whose files run unchecked. Empty unless this process is a launcher.
    trusted: Vec<String>,
    /// The project's directories: the manifest's, and those of its `../` scopes. The file system root is left out,
    /// because it contains every launcher too.
    project: Vec<String>,
    /// The directory that would make this process a launcher. Set only if the entry point is outside the project.
    pub candidate: Option<String>,
}

impl Launchers {
    /// `listed` is the value of [`variables::LAUNCHERS`].
    pub fn new(manifest: &Manifest, listed: &str, entry: Option<&str>) -> Result<Self> {
        let outside = manifest.entries(Section::Scopes).filter(|scope| scope.key().starts_with("../"));
        let urls = outside.map(|scope| scope.url()).chain([manifest.folder().to_owned()]);
        let mut project: Vec<_> = urls.filter_map(|url| href::to_path(&url)).filter(|it| !path::is_root(it)).collect();
        project.sort_unstable();
        project.dedup_by(|inner, outer| path::contains(outer, inner));
        let mut launchers = Self { project, ..Self::default() };
        for given in path::split_list(listed) {
            let absolute = path::absolute(given);
            let folder = path::canonical(&absolute).unwrap_or(absolute);
            if launchers.overlaps_project(manifest, &folder) {
                return Err(Error::AccessDenied(format!(
                    "{} names {folder}, which would let the project's own files run unchecked. Remove it, or name \
                     only the launcher's directory, which must be outside the project. A launcher that is installed \
                     in the project does not need to be listed: it is approved like any other package.",
                    variables::LAUNCHERS
                )));
            }
            launchers.folders.push(folder);
        }
        // Check the path as it was given, and not only its target: anyone who can write in the project could add a
        // symlink that points at a launcher.
        let is_outside = |named: &&str| {
            let named = path::absolute(named);
            [format!("{named}.js"), named]
                .iter()
                .all(|file| !launchers.leads_through_project(manifest, file, MAX_LINKS))
        };
        if let Some(entry) = entry.filter(is_outside).map(real_entry) {
            if launchers.folders.iter().any(|folder| path::contains(folder, &entry)) {
                launchers.activate();
            } else {
                launchers.candidate = launchers.folder_for(manifest, &entry);
            }
        }
        Ok(launchers)
    }

    /// Makes this process a launcher if it is a candidate, and returns the launcher's directory.
    pub fn adopt_candidate(&mut self) -> Option<String> {
        let folder = self.candidate.take()?;
        // Corepack loads the package manager that it has fetched into its own process.
        let fetched = (path::name_of(&folder) == "corepack").then(corepack_home).flatten();
        self.folders.extend(fetched.filter(|home| !self.contains_project(home) && !self.is_in_project(home)));
        self.folders.push(folder.clone());
        self.activate();
        Some(folder)
    }

    pub fn is_active(&self) -> bool {
        !self.trusted.is_empty()
    }

    /// The directories whose files run unchecked. Empty unless this process is a launcher.
    pub fn trusted_folders(&self) -> &[String] {
        &self.trusted
    }

    pub fn owns_path(&self, file: &str) -> bool {
        self.trusted.iter().any(|folder| path::contains(folder, file)) && !self.is_in_project(file)
    }

    /// True if `folder` contains the launcher's files, so that Node may read its `package.json` on their behalf.
    pub fn has_files_below(&self, folder: &str) -> bool {
        self.trusted.iter().any(|trusted| path::contains(folder, trusted))
    }

    pub fn is_in_project(&self, file: &str) -> bool {
        self.project.iter().any(|project| path::contains(project, file))
    }

    fn contains_project(&self, folder: &str) -> bool {
        self.project.iter().any(|project| path::contains(folder, project))
    }

    /// Trusts the launcher directories. For one inside `node_modules`, that includes the dependencies installed beside
    /// it.
    fn activate(&mut self) {
        let with_packages = |folder: &String| {
            let outermost = path::ancestors(folder).filter(|above| path::name_of(above) == "node_modules").last();
            outermost.unwrap_or(folder).to_owned()
        };
        self.trusted = self.folders.iter().map(with_packages).collect();
    }

    /// True if `file`, one of its parent directories, or any symlink on the way to it is in the project.
    fn leads_through_project(&self, manifest: &Manifest, file: &str, links_left: usize) -> bool {
        path::ancestors(file).filter(|step| !path::is_root(step)).any(|step| {
            let Ok(folder) = path::canonical(path::folder_of(step)) else { return false };
            let place = path::child(&folder, path::name_of(step));
            if self.is_in_project(&place) || manifest.lists(&href::from_path(&place)) {
                return true;
            }
            let Ok(target) = std::fs::read_link(path::for_system(&place)) else { return false };
            let target = path::resolve(&folder, &path::from_native(&target.to_string_lossy()));
            links_left == 0
                || manifest.lists_any_in(&href::from_path(&path::child(&place, "")))
                || self.leads_through_project(manifest, &target, links_left - 1)
        })
    }

    fn overlaps_project(&self, manifest: &Manifest, folder: &str) -> bool {
        let url = href::from_path(&path::child(folder, ""));
        self.is_in_project(folder)
            || self.contains_project(folder)
            || manifest.folder().starts_with(&url)
            || manifest.lists_any_in(&url)
            || manifest.lists(&href::from_path(folder))
    }

    /// The path to trust for `entry`: its package, or else its directory, or else the file alone.
    fn folder_for(&self, manifest: &Manifest, entry: &str) -> Option<String> {
        if self.is_in_project(entry) || manifest.lists(&href::from_path(entry)) || real_path(entry).is_none() {
            return None;
        }
        let around: Vec<&str> =
            path::ancestors(entry).take_while(|folder| !self.overlaps_project(manifest, folder)).collect();
        let installed = around.iter().find(|folder| {
            let parent = path::folder_of(folder);
            let modules = if path::name_of(parent).starts_with('@') { path::folder_of(parent) } else { parent };
            path::name_of(modules) == "node_modules"
        });
        let with_package_json =
            || around.iter().find(|folder| real_path(&path::child(folder, "package.json")).is_some());
        installed.or_else(with_package_json).or(around.get(1)).or(around.first()).map(|folder| (*folder).to_owned())
    }
}

fn real_entry(entry: &str) -> String {
    let absolute = path::absolute(entry);
    path::canonical(&absolute).or_else(|_| path::canonical(&format!("{absolute}.js"))).unwrap_or(absolute)
}

fn corepack_home() -> Option<String> {
    let variable = |name: &str| std::env::var(name).ok();
    let own_caches = || variable("LOCALAPPDATA").or_else(|| Some(path::child(&variable("HOME")?, ".cache")));
    let caches = || variable("XDG_CACHE_HOME").or_else(own_caches);
    let home = variable("COREPACK_HOME").or_else(|| Some(path::child(&caches()?, "node/corepack")))?;
    Some(path::canonical(&home).unwrap_or_else(|_| path::absolute(&home)))
}
