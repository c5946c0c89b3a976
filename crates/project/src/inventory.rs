//! Finds every file of a project that Node could load, and the package that each belongs to.
//!
//! The walk starts in the project's directory, and follows symlinks and dependencies that lead out of it. Files are
//! known by their real paths, as Node knows them. A "key" is the name of a file or directory in the manifest: a URL
//! relative to the manifest, such as `./node_modules/ms/index.js`. A package's key is that of its directory, and ends
//! in a slash.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::layout::{Layout, is_installed, name_of, readable};
use policy_install::lockfile::Located;
use policy_install::{OVERRIDES, OtherPlatforms, PackageJson, ProjectBounds, store};
use policy_resolve::{path, read_regular, real_path};
use rayon::prelude::*;

use crate::script_output::OriginalFiles;
use crate::walk::{Listing, is_loadable, walk};

/// The files and packages of a project. [`crate::Survey`] adds what is in those files.
pub struct Inventory<'a> {
    pub bounds: ProjectBounds<'a>,
    /// The path of each file that Node could load, by its key.
    pub files: BTreeMap<String, String>,
    /// The paths of all other files, such as documentation and compiled programs.
    pub other_files: Vec<String>,
    /// The `package.json` of each package that has a loadable file, by the package's key.
    pub packages: BTreeMap<String, PackageJson>,
    pub layout: Layout,
    /// The directories of `NODE_PATH` in which a package was found.
    pub used_node_path: BTreeSet<String>,
    pub warnings: Vec<String>,
    pub(crate) other_platforms: OtherPlatforms,
    /// While install scripts get their digests, the files that take the place of what those scripts wrote.
    pub(crate) original_files: OriginalFiles,
    pub(crate) listings: path::Listings,
    /// The directories whose whole trees have been listed.
    walked: Vec<String>,
    /// The entries of a store, such as `node_modules/.pnpm`, that no symlink leads to. An earlier install left them.
    unlinked: BTreeSet<String>,
}

impl<'a> Inventory<'a> {
    /// Lists the project's directory, and the directories outside it that its symlinks and dependencies lead to.
    pub fn take(bounds: ProjectBounds<'a>) -> Self {
        let root = bounds.root.clone();
        let mut inventory = Self {
            bounds,
            files: BTreeMap::new(),
            other_files: Vec::new(),
            packages: BTreeMap::new(),
            layout: Layout(BTreeSet::new()),
            used_node_path: BTreeSet::new(),
            warnings: Vec::new(),
            other_platforms: OtherPlatforms::default(),
            original_files: OriginalFiles::new(),
            listings: path::Listings::default(),
            walked: Vec::new(),
            unlinked: BTreeSet::new(),
        };
        inventory.add_folder(root);
        inventory
    }

    /// Adds the files of the packages that only other platforms install. They are held in memory.
    pub(crate) fn add_other_platforms(&mut self, other: OtherPlatforms) {
        let names = other.files.keys().filter(|file| !self.bounds.excludes(file)).cloned();
        let (loadable, others): (Vec<_>, Vec<_>) =
            names.partition(|file| is_loadable(file, || other.files.get(file).cloned()));
        self.other_platforms = other;
        self.other_files.extend(others);
        self.add_files(loadable);
    }

    /// Reads a file from the disk, or from another platform's package.
    pub(crate) fn read(&self, file: &str) -> std::io::Result<Vec<u8>> {
        if let Some(original) = self.original_files.get(file) {
            return original.clone().ok_or_else(|| std::io::ErrorKind::NotFound.into());
        }
        self.other_platforms.files.get(file).cloned().map_or_else(|| read_regular(file), Ok)
    }

    /// Adds a directory, unless it is already listed, and the directories that its symlinks and dependencies lead to.
    pub(crate) fn add_folder(&mut self, first: String) {
        let (location, root) = (self.bounds.location, self.bounds.root.clone());
        let mut pending = vec![first];
        while let Some(folder) = pending.pop() {
            let is_known = self.walked.iter().any(|done| path::contains(done, &folder));
            if is_known || (folder != root && (folder == self.bounds.home || self.bounds.excludes(&folder))) {
                continue;
            }
            self.layout.0.insert(location.key_of_folder(&folder));
            let inner: Vec<&String> = self.walked.iter().filter(|done| path::contains(&folder, done)).collect();
            let mut listing =
                walk(&folder, &|file| self.bounds.excludes(file) || inner.iter().any(|done| *done == file));
            self.walked.push(folder);
            self.leave_out_unlinked(&mut listing);
            self.other_files.extend(listing.others);
            self.warnings.extend(
                listing
                    .unreadable
                    .iter()
                    .map(|(folder, cause)| unreadable_warning(&location.key_of_folder(folder), cause)),
            );
            // A symlink to a parent of the project is followed only if it is in `node_modules` and leads to a package.
            let is_followed = |(link, real): &(String, String)| {
                !path::contains(real, &root)
                    || (is_installed(link) && real_path(&path::child(real, "package.json")).is_some())
            };
            pending.extend(listing.links.into_iter().filter(is_followed).map(|(_, real)| real));
            for package in self.add_files(listing.loadable) {
                let Some(folder) = location.path_of(&package) else { continue };
                // The walk has already found the dependencies of a package in the project's own `node_modules`.
                if !(path::contains(&root, &folder) && is_installed(&package) && self.bounds.node_path.is_empty()) {
                    let names: Vec<String> =
                        self.packages[&package].declared(is_installed(&package)).cloned().collect();
                    pending.extend(names.iter().filter_map(|name| self.locate(&folder, name)));
                }
            }
        }
    }

    /// Drops the store entries that no symlink leads to, since a fresh install would not have them. Also drops the
    /// placeholders that Yarn writes for other platforms' packages.
    fn leave_out_unlinked(&mut self, listing: &mut Listing) {
        let linked: BTreeSet<String> = store::linked_entries(&listing.links).into_iter().map(str::to_owned).collect();
        let root = self.walked.last().map_or("", String::as_str);
        let unlinked = |file: &str| {
            store::entry_around(file)
                .filter(|entry| entry.len() > root.len() && !linked.contains(*entry))
                .map(str::to_owned)
        };
        let mut found: BTreeSet<String> =
            listing.loadable.iter().chain(&listing.others).filter_map(|file| unlinked(file)).collect();
        // A store with no lockfile is a copy that a tool made. It may have lost its symlinks, so all of it is kept.
        found.retain(|entry| {
            path::split_installed(entry).is_some_and(|(project, _)| Located::in_folder(project).is_some())
        });
        self.unlinked.extend(found);
        let is_placeholder = |file: &str| {
            file.ends_with("/package/package.json") && PackageJson::read(path::folder_of(file)).is_placeholder
        };
        listing.loadable.retain(|file| !self.is_unlinked(file) && !is_placeholder(file));
        listing.others.retain(|file| !self.is_unlinked(file));
        listing.links.retain(|(link, _)| !self.is_unlinked(link));
    }

    pub(crate) fn is_unlinked(&self, file: &str) -> bool {
        !self.unlinked.is_empty() && store::entry_around(file).is_some_and(|entry| self.unlinked.contains(entry))
    }

    /// Adds files by their paths, and returns the keys of the packages that were not known before.
    pub(crate) fn add_files(&mut self, mut files: Vec<String>) -> Vec<String> {
        let location = self.bounds.location;
        files.retain(|file| !self.bounds.is_own_file(file));
        let keyed: Vec<(String, String)> =
            files.into_par_iter().map(|file| (location.key_of_path(&file), file)).collect();
        let workspaces = keyed.iter().filter(|(key, file)| {
            key.ends_with("/package.json") && !is_installed(key) && PackageJson::read(path::folder_of(file)).has_name
        });
        self.layout.0.extend(workspaces.map(|(key, _)| key.trim_end_matches("package.json").to_owned()));
        let mut keys: BTreeSet<&str> = keyed.iter().map(|(key, _)| self.layout.package_of(key)).collect();
        keys.retain(|key| !self.packages.contains_key(*key));
        let describe =
            |key: &str| Some(PackageJson::parse(&self.read(&location.path_of(&format!("{key}package.json"))?).ok()?));
        let described: Vec<(String, PackageJson)> =
            keys.into_par_iter().map(|key| (key.to_owned(), describe(key).unwrap_or_default())).collect();
        let added = described.iter().map(|(key, _)| key.clone()).collect();
        self.packages.extend(described);
        self.files.extend(keyed);
        added
    }

    /// The real directory of the package that `require(name)` finds from `folder`. It need not be in the inventory.
    pub(crate) fn locate(&mut self, folder: &str, name: &str) -> Option<String> {
        let other = &self.other_platforms;
        if let Some(found) = other.locate(folder, name) {
            return Some(found);
        }
        let mut in_folder = |modules: &str| {
            let place = path::child(modules, name);
            let real = self
                .listings
                .find(&place)
                .and_then(|found| real_path(&found))
                .filter(|real| std::path::Path::new(real).is_dir());
            real.or_else(|| other.packages.contains_key(&place).then_some(place))
        };
        path::package_folders(path::without_final_separator(folder)).find_map(|modules| in_folder(&modules)).or_else(
            || {
                let (modules, real) =
                    self.bounds.node_path.iter().find_map(|modules| Some((modules, in_folder(modules)?)))?;
                self.used_node_path.insert(modules.clone());
                Some(real)
            },
        )
    }

    /// The key of the package that `require(name)` finds from the package `from`, if the inventory has it.
    pub(crate) fn find(&self, from: &str, name: &str) -> Option<&String> {
        let (location, other) = (self.bounds.location, &self.other_platforms);
        let folder = location.path_of(from)?;
        let mut places =
            path::package_folders(path::without_final_separator(&folder)).map(|modules| path::child(&modules, name));
        let real = other.locate(&folder, name).or_else(|| places.find_map(|place| real_path(&place)))?;
        Some(self.packages.get_key_value(&location.key_of_folder(&real))?.0)
    }

    /// The name that loads a package. Yarn's store drops the slash of a scoped name, so there `package.json` is asked.
    pub fn name_of(&self, package: &str) -> String {
        let name = name_of(package);
        let own = self
            .packages
            .get(package)
            .and_then(|descriptor| descriptor.name.as_ref())
            .filter(|_| package.ends_with("/package/"));
        own.filter(|own| store::spelled(own) == name).cloned().unwrap_or(name)
    }

    /// The keys of the installed packages whose directories contain `package`, nearest first.
    pub fn enclosing_packages<'k>(&self, package: &'k str) -> impl Iterator<Item = &'k str> {
        let folders = package.rmatch_indices("/node_modules/").map(|(end, _)| &package[..=end]);
        folders.filter(|folder| is_installed(folder)).map(|folder| self.layout.package_of(folder))
    }

    /// The keys of the files whose key begins with `prefix`.
    pub fn files_under<'s>(&'s self, prefix: &'s str) -> impl Iterator<Item = &'s String> {
        let later = self.files.range::<str, _>((std::ops::Bound::Included(prefix), std::ops::Bound::Unbounded));
        later.map(|(key, _)| key).take_while(move |key| key.starts_with(prefix))
    }
}

/// The warning for a file or directory that cannot be read.
pub(crate) fn unreadable_warning(key: &str, cause: &str) -> String {
    format!(
        "{} cannot be read, so it is left out and not approved: {cause}. If Node loads nothing from it, add it to \
         \"exclude\" in {OVERRIDES}.",
        readable(key)
    )
}
