//! Translates between the names that overrides use and the directories in which packages are installed.
//!
//! A package's directory changes when it is upgraded or hoisted, and its name does not. So the overrides and the approvals
//! go by name, and only the manifest goes by directory.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::layout::is_installed;
use policy_install::lockfile::{Origin, Source};
use policy_install::{APPROVALS, ManifestLocation, ProjectBounds, Result, files, real_path, store, workspaces};
use policy_powers::approvals::{ApprovalKey, Identity};
use policy_powers::{Generator, PackageRecord};
use policy_project::{Inventory, Lockfiles, with_threads};
use policy_resolve::path;

/// One copy of a package.
pub struct PackageCopy {
    /// The copy's key in the manifest.
    pub directory: String,
    pub identity: Identity,
    pub key: ApprovalKey,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Dependency,
    /// A workspace of the monorepo. `pnpm deploy` copies such a package into `node_modules`.
    Workspace,
    /// The project itself.
    Root,
}

/// Every package of a project, including those that only the lockfile has.
#[derive(Default)]
pub struct Packages {
    pub copies: Vec<PackageCopy>,
    /// The key of the project's `node_modules` directory.
    modules: String,
}

impl Packages {
    pub fn new(records: &BTreeMap<String, PackageRecord>, inventory: &Inventory, lockfiles: &Lockfiles) -> Self {
        let (location, root) = (inventory.bounds.location, &inventory.bounds.root);
        let root_key = location.key_of_folder(root);
        let own: BTreeSet<String> =
            workspaces::of(root).iter().map(|directory| location.key_of_folder(directory)).collect();
        let copy_of = |(directory, record): (&String, &PackageRecord)| {
            let role = match directory {
                _ if *directory == root_key => Role::Root,
                _ if own.contains(directory) || is_deployed_workspace(directory, record, location, lockfiles) => {
                    Role::Workspace
                }
                _ if is_installed(directory) => Role::Dependency,
                _ => return None,
            };
            let identity = match role {
                Role::Dependency => identity_of(directory, record, inventory, lockfiles),
                _ => Identity {
                    name: inventory.packages.get(directory)?.name.clone()?,
                    is_locked: true,
                    ..Identity::default()
                },
            };
            Some(PackageCopy { directory: directory.clone(), key: identity.key(), identity, role })
        };
        Self { copies: records.iter().filter_map(copy_of).collect(), modules: format!("{root_key}node_modules/") }
    }

    /// The packages of an existing manifest. This lists the project's files, but neither hashes nor scans them.
    pub fn of_manifest(generator: &Generator, bounds: &ProjectBounds) -> Result<Self> {
        let Some(records) = &generator.packages else { return Ok(Self::default()) };
        let inventory = with_threads(|| Inventory::take(bounds.clone()))?;
        let mut lockfiles = Lockfiles::default();
        lockfiles.add_own(&bounds.root);
        lockfiles.add_nested(&inventory);
        Ok(Self::new(records, &inventory, &lockfiles))
    }

    pub fn at(&self, directory: &str) -> Option<&PackageCopy> {
        self.copies.binary_search_by_key(&directory, |copy| &copy.directory).ok().map(|index| &self.copies[index])
    }

    /// The copies that a grant under `key` is for. An alias, a git copy or a bundled copy has a key of its own.
    pub fn granted_by(&self, key: &ApprovalKey) -> Vec<&PackageCopy> {
        // Without a lockfile a copy's source is unknown, but its package.json files still show an alias or a bundle.
        let may_be_from_its_source = |identity: &Identity| {
            identity.may_have_key(key) && identity.alias.is_none() && identity.bundled_in == key.bundled_in
        };
        let is_meant = |copy: &&PackageCopy| copy.key == *key || may_be_from_its_source(&copy.identity);
        let mut copies: Vec<&PackageCopy> = self.copies.iter().filter(is_meant).collect();
        // Anyone can publish a package under the name of a private project or workspace, and it must not get their grants.
        let has = |role: &Role| copies.iter().any(|copy| copy.role == *role);
        let role = [Role::Workspace, Role::Root].into_iter().find(has).unwrap_or(Role::Dependency);
        copies.retain(|copy| copy.role == role);
        copies
    }

    /// The copies that a denial for `name` covers: all that are loaded under that name, or that really are that package.
    pub fn denied_by<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a PackageCopy> {
        self.copies.iter().filter(move |copy| copy.role != Role::Root && copy.identity.is_called(name))
    }

    /// The name of the package whose directory has this name. Yarn's store spells `@scope/name` as `@scope-name`.
    pub fn real_name(&self, directory_name: &str) -> String {
        let mut names = self.copies.iter().map(|copy| &copy.identity.name);
        names.find(|name| store::spelled(name) == directory_name).map_or(directory_name, String::as_str).to_owned()
    }

    /// The key under which the overrides can grant something to the package in `directory`.
    pub fn override_key(&self, directory: &str) -> Option<&ApprovalKey> {
        let copy = self.at(directory).filter(|copy| copy.role != Role::Root)?;
        self.granted_by(&copy.key).iter().any(|granted| granted.directory == directory).then_some(&copy.key)
    }

    /// A key with no version or store in it: `./node_modules/NAME/FILE` for a file of a package in a store.
    pub fn without_store(&self, key: &str) -> String {
        let around = self.copies.iter().filter(|copy| key.starts_with(&copy.directory) && is_in_store(copy));
        let by_name = around
            .max_by_key(|copy| copy.directory.len())
            .map(|copy| format!("{}{}/{}", self.modules, copy.identity.name, &key[copy.directory.len()..]));
        // The name does not lead back to a copy that has a key of its own, such as one from git.
        by_name
            .filter(|name| self.in_each_copy(name, is_in_store).iter().any(|found| found == key))
            .unwrap_or_else(|| key.to_owned())
    }

    /// For a key such as `./node_modules/NAME/FILE`, that file's key in each copy of the package which `is_wanted`.
    pub fn in_each_copy(&self, key: &str, is_wanted: fn(&PackageCopy) -> bool) -> Vec<String> {
        // A service writes `../../node_modules/`, and that must still apply in a copy for deployment.
        let from_above = || key.trim_start_matches("./").trim_start_matches("../").strip_prefix("node_modules/");
        let split = key.strip_prefix(&self.modules).or_else(from_above).and_then(path::split_package);
        let Some((name, file)) = split.and_then(|(name, rest)| Some((name, rest.strip_prefix('/')?))) else {
            return Vec::new();
        };
        let copies = self.granted_by(&Identity { name: name.to_owned(), ..Identity::default() }.key());
        let installed = copies.into_iter().filter(|copy| is_installed(&copy.directory) && is_wanted(copy));
        installed.map(|copy| [&copy.directory, file].concat()).collect()
    }
}

/// True for a copy in the store of pnpm, or of another package manager that puts versions in its paths.
pub fn is_in_store(copy: &PackageCopy) -> bool {
    store::entry_around(&copy.directory).is_some()
}

/// True if the package was copied from a directory that is a workspace of a monorepo with approvals.
fn is_deployed_workspace(
    package: &str,
    record: &PackageRecord,
    location: &ManifestLocation,
    lockfiles: &Lockfiles,
) -> bool {
    let copied_from = || {
        let directory = location.path_of(package)?;
        let (lockfile, locked) = lockfiles
            .read
            .iter()
            .find_map(|lockfile| Some((lockfile, lockfile.packages.get(path::without_final_separator(&directory))?)))?;
        let relative = locked.resolved.as_deref().filter(|_| locked.origin == Origin::Folder)?;
        real_path(&path::resolve(lockfile.folder(), relative.trim_start_matches("file:"))).ok()
    };
    let is_own = |source: String| {
        workspaces::monorepo_of(&source).is_some_and(|root| files::exists(&path::child(root, APPROVALS)))
    };
    matches!(record.source, Some(Source::LocalPath { .. })) && copied_from().is_some_and(is_own)
}

/// Which package an installed copy is. Where no lockfile covers it, only the `package.json` files can say.
fn identity_of(package: &str, record: &PackageRecord, inventory: &Inventory, lockfiles: &Lockfiles) -> Identity {
    let mut identity = Identity::from_record(inventory.name_of(package), record);
    if record.absent || inventory.bounds.location.path_of(package).is_some_and(|folder| lockfiles.cover(&folder)) {
        return identity;
    }
    let outer = inventory
        .enclosing_packages(package)
        .next()
        .filter(|outer| package[outer.len()..].starts_with("node_modules/"));
    let bundles_it = |outer: &&str| {
        inventory.packages.get(*outer).is_some_and(|descriptor| descriptor.bundled.contains(&identity.name))
    };
    identity.bundled_in = outer.filter(bundles_it).map(|outer| inventory.name_of(outer));
    let own_name = inventory.packages.get(package).and_then(|descriptor| descriptor.name.clone());
    identity.alias = own_name.filter(|own_name| *own_name != identity.name);
    identity.is_locked = false;
    identity
}
