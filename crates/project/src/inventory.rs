//! Finds every file of a project that Node could load, by its real path.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::layout::{Layout, is_installed, name_of, readable};
use policy_install::lockfile::Located;
use policy_install::{Descriptor, OVERRIDES, OtherPlatforms, ProjectBounds, store};
use policy_resolve::{path, read_regular, real_path};
use rayon::prelude::*;

use crate::walk::{Listing, is_loadable, walk};

pub struct Inventory<'a> {
    pub bounds: ProjectBounds<'a>,
    /// Paths by key.
    pub files: BTreeMap<String, String>,
    /// The paths of the files that Node would not load unless they were named.
    pub other_files: Vec<String>,
    /// By key, each package that has a file.
    pub packages: BTreeMap<String, Descriptor>,
    pub layout: Layout,
    /// The folders of `NODE_PATH` that a package was found in.
    pub used_node_path: BTreeSet<String>,
    pub warnings: Vec<String>,
    pub(crate) other_platforms: OtherPlatforms,
    pub(crate) listings: path::Listings,
    walked: Vec<String>,
    /// The entries of stores that are left over from an earlier install.
    unlinked: BTreeSet<String>,
}

impl<'a> Inventory<'a> {
    /// Covers the root, and the folders elsewhere that it links to or takes packages from.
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
            listings: path::Listings::default(),
            walked: Vec::new(),
            unlinked: BTreeSet::new(),
        };
        inventory.add_folder(root);
        inventory
    }

    pub(crate) fn add_other_platforms(&mut self, other: OtherPlatforms) {
        let names = other.files.keys().filter(|file| !self.bounds.excludes(file)).cloned();
        let (loadable, others): (Vec<_>, Vec<_>) =
            names.partition(|file| is_loadable(file, || other.files.get(file).cloned()));
        self.other_platforms = other;
        self.other_files.extend(others);
        self.add_files(loadable);
    }

    pub(crate) fn read(&self, file: &str) -> std::io::Result<Vec<u8>> {
        self.other_platforms.files.get(file).cloned().map_or_else(|| read_regular(file), Ok)
    }

    /// Adds a folder that has not been walked, and the packages that it leads to.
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
                listing.unreadable.iter().map(|(folder, cause)| unreadable(&location.key_of_folder(folder), cause)),
            );
            // A link to a folder above the project is followed only where it stands for a package.
            let is_followed = |(link, real): &(String, String)| {
                !path::contains(real, &root)
                    || (is_installed(link) && real_path(&path::child(real, "package.json")).is_some())
            };
            pending.extend(listing.links.into_iter().filter(is_followed).map(|(_, real)| real));
            for package in self.add_files(listing.loadable) {
                let Some(folder) = location.path_of(&package) else { continue };
                // Packages inside the project's node_modules find theirs in the same tree or through a link.
                if !(path::contains(&root, &folder) && is_installed(&package) && self.bounds.node_path.is_empty()) {
                    let names: Vec<String> =
                        self.packages[&package].declared(is_installed(&package)).cloned().collect();
                    pending.extend(names.iter().filter_map(|name| self.locate(&folder, name)));
                }
            }
        }
    }

    /// A fresh install has no entry in its store that nothing links to. Nor does it run Yarn's placeholders.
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
        // Without a lockfile it is a copy that some tool has made, which may have lost its links.
        found.retain(|entry| {
            path::split_installed(entry).is_some_and(|(project, _)| Located::in_folder(project).is_some())
        });
        self.unlinked.extend(found);
        let is_placeholder = |file: &str| {
            file.ends_with("/package/package.json") && Descriptor::read(path::folder_of(file)).is_placeholder
        };
        listing.loadable.retain(|file| !self.is_unlinked(file) && !is_placeholder(file));
        listing.others.retain(|file| !self.is_unlinked(file));
        listing.links.retain(|(link, _)| !self.is_unlinked(link));
    }

    pub(crate) fn is_unlinked(&self, file: &str) -> bool {
        !self.unlinked.is_empty() && store::entry_around(file).is_some_and(|entry| self.unlinked.contains(entry))
    }

    /// Gives the keys of the packages that are new with `files`.
    pub(crate) fn add_files(&mut self, mut files: Vec<String>) -> Vec<String> {
        let location = self.bounds.location;
        files.retain(|file| !self.bounds.is_own_file(file));
        let keyed: Vec<(String, String)> =
            files.into_par_iter().map(|file| (location.key_of_path(&file), file)).collect();
        let workspaces = keyed.iter().filter(|(key, file)| {
            key.ends_with("/package.json") && !is_installed(key) && Descriptor::read(path::folder_of(file)).has_name
        });
        self.layout.0.extend(workspaces.map(|(key, _)| key.trim_end_matches("package.json").to_owned()));
        let mut keys: BTreeSet<&str> = keyed.iter().map(|(key, _)| self.layout.package_of(key)).collect();
        keys.retain(|key| !self.packages.contains_key(*key));
        let describe =
            |key: &str| Some(Descriptor::parse(&self.read(&location.path_of(&format!("{key}package.json"))?).ok()?));
        let described: Vec<(String, Descriptor)> =
            keys.into_par_iter().map(|key| (key.to_owned(), describe(key).unwrap_or_default())).collect();
        let added = described.iter().map(|(key, _)| key.clone()).collect();
        self.packages.extend(described);
        self.files.extend(keyed);
        added
    }

    /// The real folder of the package `name`, as seen from `folder`.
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

    /// The key of the package that `name` leads to from the package `from`, among those that are known.
    pub(crate) fn find(&self, from: &str, name: &str) -> Option<&String> {
        let (location, other) = (self.bounds.location, &self.other_platforms);
        let folder = location.path_of(from)?;
        let mut places =
            path::package_folders(path::without_final_separator(&folder)).map(|modules| path::child(&modules, name));
        let real = other.locate(&folder, name).or_else(|| places.find_map(|place| real_path(&place)))?;
        Some(self.packages.get_key_value(&location.key_of_folder(&real))?.0)
    }

    /// The name that loads a package. Only its `package.json` says where the slash goes in a name from Yarn's store.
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

pub(crate) fn unreadable(key: &str, cause: &str) -> String {
    format!(
        "{} cannot be read, so it is left out and not approved: {cause}. If Node loads nothing from it, add it to \
         \"exclude\" in {OVERRIDES}.",
        readable(key)
    )
}
