//! Reads a project's lockfiles, and adds what they say to each package's record.
//!
//! Only a lockfile knows where a package comes from, and which packages another platform would install. A lockfile that
//! cannot be read is not an error here. It is recorded as a power, so that every change to it needs review.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::layout::{is_installed, name_of};
use policy_install::lockfile::{Located, LockedPackage, Lockfile, Origin, Source, short_digest};
use policy_install::store::spelled;
use policy_install::{Error, PackageJson, files};
use policy_powers::{Kind, PackageRecord, Place, Power, Subject, serialization};
use policy_resolve::path;

use crate::Inventory;

/// Each package's record, by its key.
type Records = BTreeMap<String, PackageRecord>;

/// The project's lockfile, and the lockfiles of other projects inside it.
#[derive(Default)]
pub struct Lockfiles {
    pub read: Vec<Lockfile>,
    /// The path of each lockfile that cannot be read, and the reason.
    unread: Vec<(String, Error)>,
}

impl Lockfiles {
    fn add(&mut self, all: Vec<Located>) {
        for located in all {
            match located.read(&[]) {
                Ok(lockfile) => self.read.push(lockfile),
                Err(error) => self.unread.push((located.file, error)),
            }
        }
    }

    /// Adds the lockfile of the project in `root`. One in a parent directory is ignored if `root` has its own
    /// `node_modules` and is not one of its workspaces, as when a build was copied into another project.
    pub fn add_own(&mut self, root: &str) {
        self.add(Located::find(root).into_iter().collect());
        let has_own_packages = files::exists(&path::child(root, "node_modules"));
        self.read.retain(|lockfile| {
            !has_own_packages || lockfile.folder() == root || lockfile.projects.iter().any(|project| project == root)
        });
    }

    /// Adds the lockfiles of the projects inside this one that have installed packages.
    pub fn add_nested(&mut self, inventory: &Inventory) {
        let installed = inventory.packages.keys().filter(|key| is_installed(key));
        let folders: Vec<String> = installed.filter_map(|key| inventory.bounds.location.path_of(key)).collect();
        let mut next = 0;
        while let Some(lockfile) = self.read.get(next) {
            let others = folders
                .iter()
                .map(String::as_str)
                .filter(|folder| !lockfile.packages.contains_key(path::without_final_separator(folder)));
            self.add(lockfile.nested(others));
            next += 1;
        }
    }

    pub fn first_file(&self) -> Option<&String> {
        self.read.first().map(|lockfile| &lockfile.file).or(self.unread.first().map(|(file, _)| file))
    }

    /// The names of the locked packages that are not installed. `None` if there is no lockfile, or one cannot be read.
    pub fn absent_names(&self) -> Option<BTreeSet<String>> {
        let absent = self.read.iter().flat_map(|lockfile| {
            let placed = lockfile.packages.iter().filter(|(folder, _)| !lockfile.is_installed(folder));
            placed.map(|(_, locked)| locked).chain(&lockfile.unplaced)
        });
        let names = absent.flat_map(|locked| locked.installed_as.iter().chain([&locked.name]).cloned());
        (!self.read.is_empty() && self.unread.is_empty()).then(|| names.collect())
    }

    /// True if a lockfile says what should be installed in `folder`. False for a copy of a package that a build made.
    pub fn cover(&self, folder: &str) -> bool {
        let folder = path::without_final_separator(folder);
        self.is_in_locked_node_modules(folder)
            || self
                .read
                .iter()
                .any(|lockfile| path::ancestors(folder).any(|above| lockfile.packages.contains_key(above)))
    }

    /// True if `folder` is under the `node_modules` of a lockfile's project, or of one of its workspaces.
    fn is_in_locked_node_modules(&self, folder: &str) -> bool {
        let owners = || folder.match_indices("/node_modules/").map(|(end, _)| &folder[..end]);
        self.read.iter().any(|lockfile| {
            owners().any(|owner| owner == lockfile.folder() || lockfile.projects.iter().any(|project| project == owner))
        })
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let warning = |(_, error): &(String, Error)| {
            format!("{error} Until then, no package's source is recorded, and each change to that file needs review.")
        };
        self.unread.iter().map(warning)
    }

    /// Adds everything that the lockfiles say to the packages' records.
    pub(crate) fn record(&self, inventory: &Inventory, records: &mut Records) {
        self.record_unlisted(inventory, records);
        self.record_bundled(inventory, records);
        for lockfile in &self.read {
            record_locked_packages(lockfile, inventory, records);
            record_symlinks(lockfile, inventory, records);
        }
        if !self.unread.is_empty() {
            self.record_unread(inventory, project_record(inventory, records));
        }
    }

    /// Marks each installed package that its lockfile does not list.
    fn record_unlisted(&self, inventory: &Inventory, records: &mut Records) {
        for (key, record) in records.iter_mut().filter(|(key, _)| is_installed(key)) {
            let folder = inventory.bounds.location.path_of(key);
            record.source = folder.filter(|folder| self.is_unlisted(folder, inventory)).map(|_| Source::NotInLockfile);
        }
    }

    /// A package with no tarball of its own came in the tarball of the nearest enclosing package that has one.
    fn record_bundled(&self, inventory: &Inventory, records: &mut Records) {
        let has_own_tarball = |key: &str| {
            let folder = inventory.bounds.location.path_of(key).unwrap_or_default();
            let locked =
                self.read.iter().find_map(|lockfile| lockfile.packages.get(path::without_final_separator(&folder)));
            locked.is_some_and(|locked| !locked.is_bundled)
        };
        for (key, record) in records.iter_mut().filter(|(_, record)| record.source.is_none()) {
            let outer = inventory.enclosing_packages(key).find(|outer| has_own_tarball(outer));
            record.bundled_in = outer.filter(|_| !has_own_tarball(key)).map(|outer| inventory.name_of(outer));
        }
    }

    /// Adds a power for each lockfile that cannot be read, so that every change to that file needs review.
    pub fn record_unread(&self, inventory: &Inventory, record: &mut PackageRecord) {
        for (file, _) in &self.unread {
            let (key, digest) =
                (inventory.bounds.location.key_of_path(file), short_digest(&inventory.read(file).unwrap_or_default()));
            let power = Power::new(Kind::Unscanned, Subject::UnreadLockfile(key.trim_start_matches("./").to_owned()));
            record.add_with_digest(power, Place::in_file(&key), digest);
        }
    }

    /// True if a lockfile should list the package in `folder`, but lists neither it nor a package that bundles it.
    fn is_unlisted(&self, folder: &str, inventory: &Inventory) -> bool {
        let folder = path::without_final_separator(folder);
        let lists_or_bundles_it = |lockfile: &Lockfile| {
            let outer = path::ancestors(folder).find(|outer| lockfile.packages.contains_key(*outer));
            let descriptor_of = |outer| inventory.packages.get(&inventory.bounds.location.key_of_folder(outer));
            outer.is_some_and(|outer| {
                outer == folder || descriptor_of(outer).is_some_and(|descriptor| !descriptor.bundled.is_empty())
            })
        };
        // A directory that a tool writes, such as `.prisma`, is not a package.
        !path::name_of(folder).starts_with('.')
            && files::exists(&path::child(folder, "package.json"))
            && self.is_in_locked_node_modules(folder)
            && !self.read.iter().any(lists_or_bundles_it)
            && !self.unread.iter().any(|(file, _)| path::contains(path::folder_of(file), folder))
    }
}

/// The record of the project itself, which holds the powers that belong to no installed package.
fn project_record<'r>(inventory: &Inventory, records: &'r mut Records) -> &'r mut PackageRecord {
    records.entry(inventory.bounds.location.key_of_folder(&inventory.bounds.root)).or_default()
}

/// Records every package of the lockfile, including those that are not installed here.
fn record_locked_packages(lockfile: &Lockfile, inventory: &Inventory, records: &mut Records) {
    let placed = lockfile.packages.iter().map(|(folder, locked)| (folder.clone(), locked));
    // A record needs a key, so a package that has no place in this install gets a made-up directory.
    let unplaced = lockfile.unplaced.iter().map(|locked| {
        let id = serialization::absent_package_id(locked);
        (format!("{}/node_modules/.{id}/node_modules/{}", lockfile.folder(), locked.name), locked)
    });
    for (folder, locked) in placed.chain(unplaced).filter(|(folder, _)| !inventory.bounds.excludes(folder)) {
        let key = inventory.bounds.location.key_of_folder(&folder);
        let absent =
            || PackageRecord { absent: true, version: Some(locked.version.clone()), ..PackageRecord::default() };
        if !locked.is_bundled || locked.source().is_some() || records.contains_key(&key) {
            add_locked(records.entry(key.clone()).or_insert_with(absent), &key, locked, inventory);
        }
    }
}

/// Records each dependency that is a symlink to anything other than the project's own code or policy-hook.
fn record_symlinks(lockfile: &Lockfile, inventory: &Inventory, records: &mut Records) {
    let is_trusted = |target: &str| {
        path::inside(lockfile.folder(), target).is_some_and(|rest| !is_installed(&format!("/{rest}/")))
            || [lockfile.folder(), inventory.bounds.home].contains(&target)
    };
    for (name, targets) in &lockfile.links {
        for target in targets.iter().filter(|target| !is_trusted(target)) {
            let symlink =
                Subject::Symlink { name: name.clone(), target: inventory.bounds.location.key_of_folder(target) };
            project_record(inventory, records).add(Power::new(Kind::Source, symlink), Place::in_file("package.json"));
        }
    }
}

/// Adds what the lockfile says about one package: its source, its names, and the scripts that installing it runs.
fn add_locked(record: &mut PackageRecord, key: &str, locked: &LockedPackage, inventory: &Inventory) {
    record.source = locked.source();
    record.alias = Some(locked.name.clone()).filter(|name| ![name, &spelled(name)].contains(&&name_of(key)));
    record.known_as =
        locked.installed_as.iter().filter(|name| **name != locked.name && record.alias.is_none()).cloned().collect();
    // A package manager builds a git dependency, which runs its scripts and its dev dependencies. The commit stands for
    // all of that code.
    let has_build_script = |descriptor: &PackageJson| {
        ["build", "prepack", "prepare"].iter().any(|name| descriptor.scripts.contains_key(*name))
    };
    if locked.origin == Origin::Git && inventory.packages.get(key).is_some_and(has_build_script) {
        let commit = locked.resolved.as_deref().unwrap_or_default().rsplit(['#', '/']).next().unwrap_or_default();
        let power = Power::named(Kind::InstallScript, "prepare");
        record.add_with_digest(power, Place::in_file("package.json"), short_digest(commit.as_bytes()));
    }
    // npm also runs a script that is only in the registry's metadata. Its code is unknown, so each version needs
    // review.
    if locked.has_install_script && !record.has(Kind::InstallScript) {
        let power = Power::new(Kind::InstallScript, Subject::ScriptInLockfile);
        record.add_with_digest(power, Place::in_file("package.json"), serialization::script_in_lockfile_digest(locked));
    }
}
