//! Decides which paths an install script may read and write.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use policy::path;
use policy_install::lockfile::Lockfile;
use policy_install::script_record::RecordLocation;
use policy_install::{Result, files, real_path, while_trying};
use policy_sandbox::system;

use crate::toolchain::Toolchain;

const GYP_OUTPUT_FOLDERS: [&str; 3] = ["build", "build/Release", "build/Release/obj.target"];

/// What every script may read: the system, the toolchain, the installed packages, and the `package.json` of the project
/// and of its workspaces.
pub(crate) fn readable_by_all(lockfile: &Lockfile, toolchain: &Toolchain, home: Option<&str>) -> Vec<PathBuf> {
    // A project can be in a directory of the system, such as /usr/share/app.
    let private: Vec<&Path> = home.into_iter().chain([lockfile.folder()]).map(Path::new).collect();
    let mut readable = Vec::new();
    for allowed in system::readable().iter().chain(&toolchain.readable).filter_map(|path| path.canonicalize().ok()) {
        add_without(allowed, &private, &mut readable);
    }
    for project in lockfile.projects.iter().map(String::as_str).chain([lockfile.folder()]) {
        readable.extend(["node_modules", "package.json"].map(|name| Path::new(project).join(name)));
    }
    let in_global_store = lockfile.packages.keys().filter(|folder| !path::contains(lockfile.folder(), folder));
    readable.extend(in_global_store.filter(|folder| path::split_installed(folder).is_some()).map(PathBuf::from));
    readable
}

/// The kernel cannot deny a directory inside an allowed one, so this allows everything around it instead.
fn add_without(allowed: PathBuf, private: &[&Path], all: &mut Vec<PathBuf>) {
    if !private.iter().any(|folder| folder.starts_with(&allowed) && **folder != allowed) {
        return all.push(allowed);
    }
    for entry in fs::read_dir(allowed).into_iter().flatten().flatten() {
        if !private.contains(&entry.path().as_path()) && entry.file_type().is_ok_and(|kind| !kind.is_symlink()) {
            add_without(entry.path(), private, all);
        }
    }
}

/// The installed files that a script may change, and that therefore have to be recorded. `granted` has the real paths
/// that its grant lets it write to.
pub(crate) fn recorded_roots(
    folder: &str,
    granted: &[String],
    lockfile: &Lockfile,
    location: &RecordLocation,
) -> Vec<String> {
    let modules = lockfile.projects.iter().filter_map(|project| real_path(&path::child(project, "node_modules")).ok());
    let covered = modules.filter(|modules| granted.iter().any(|root| path::contains(root, modules)));
    let roots = std::iter::once(folder.to_owned()).chain(granted.iter().cloned()).chain(covered);
    roots.filter(|root| location.relative(root).is_some()).collect()
}

/// The directories outside a package in which node-gyp writes temporary files. They are removed when this is dropped.
///
/// For a dependency's `.gyp` file, such as node-addon-api's, node-gyp takes the relative path from the package to that
/// file, and follows it from each of [`GYP_OUTPUT_FOLDERS`]. For a scoped package, and under pnpm, that leaves the package.
pub(crate) struct GypFolders(pub Vec<String>);

impl GypFolders {
    /// Only directories that do not exist yet are returned, so nothing that is installed becomes writable.
    pub fn find(folder: &str, dependencies: &[String], location: &RecordLocation) -> Self {
        let with_gyp_file = dependencies.iter().filter(|dependency| has_gyp_file(dependency));
        let missing =
            with_gyp_file.flat_map(|dependency| gyp_output(folder, dependency)).filter_map(|each| first_missing(&each));
        let outside =
            missing.filter(|missing| !path::contains(folder, missing) && location.relative(missing).is_some());
        Self(outside.collect::<BTreeSet<_>>().into_iter().collect())
    }

    pub fn create(&self) -> Result<()> {
        self.0.iter().try_for_each(|folder| fs::create_dir(folder).map_err(while_trying("create", folder)))
    }
}

impl Drop for GypFolders {
    fn drop(&mut self) {
        for folder in &self.0 {
            // If this fails, the verification reports what is left.
            let _ = fs::remove_dir_all(folder);
        }
    }
}

fn has_gyp_file(folder: &str) -> bool {
    let mut entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.any(|entry| entry.path().extension().is_some_and(|extension| extension == "gyp"))
}

fn gyp_output(package: &str, dependency: &str) -> [String; 3] {
    GYP_OUTPUT_FOLDERS.map(|start| path::resolve(&path::resolve(package, start), &relative_path(package, dependency)))
}

/// The path that leads from `folder` to `file`.
pub(crate) fn relative_path(folder: &str, file: &str) -> String {
    let from = |(ups, above)| Some(format!("{}{}", "../".repeat(ups), path::inside(above, file)?));
    path::ancestors(folder).enumerate().find_map(from).unwrap_or_else(|| file.to_owned())
}

/// The outermost directory on the way to `folder` that does not exist.
fn first_missing(folder: &str) -> Option<String> {
    path::ancestors(folder).take_while(|above| !files::exists(above)).last().map(str::to_owned)
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_project_in_a_directory_of_the_system_stays_private() {
        let share = tempfile::tempdir().unwrap();
        let [project, neighbour, other] = ["sites/app", "sites/blog", "fonts"].map(|name| share.path().join(name));
        for folder in [&project, &neighbour, &other] {
            fs::create_dir_all(folder).unwrap();
        }
        std::os::unix::fs::symlink(&project, share.path().join("current")).unwrap();
        let mut allowed = Vec::new();
        add_without(share.path().to_owned(), &[&project], &mut allowed);
        allowed.sort();
        assert_eq!(allowed, [other, neighbour]);
    }

    #[test]
    fn makefiles_land_one_directory_deeper_than_the_dependency() {
        let cases = [
            ("/n/addon", "/n/api", "/n/addon/api"),
            ("/n/@team/addon", "/n/api", "/n/@team/api"),
            ("/s/addon@1/n/addon", "/s/api@8/n/api", "/s/addon@1/api@8/n/api"),
        ];
        for (package, dependency, expected) in cases {
            assert_eq!(gyp_output(package, dependency)[0], expected);
        }
    }
}
