//! The packages that a smaller install may lack, according to the lockfile.

use std::collections::BTreeSet;

use policy_install::files;
use policy_install::layout::name_of;
use policy_install::lockfile::{LockedPackage, Lockfile, Omit};
use policy_resolve::path;

use super::Check;
use crate::Inventory;

/// Packages are given by their keys. Each is in one set only.
#[derive(Default)]
pub(super) struct Omitted<'k> {
    pub dev: BTreeSet<&'k str>,
    pub other_workspaces: BTreeSet<&'k str>,
    pub peers: BTreeSet<&'k str>,
    pub optional: BTreeSet<&'k str>,
}

impl<'k> Omitted<'k> {
    /// `incomplete` has the packages with a missing file.
    pub fn find(check: &Check, lockfile: &Lockfile, inventory: &Inventory, incomplete: &BTreeSet<&'k str>) -> Self {
        let (location, omit) = (check.bounds.location, check.omit);
        let folders: Vec<String> = incomplete.iter().filter_map(|package| location.path_of(package)).collect();
        // A nested lockfile that cannot be read excuses no package.
        let nested = lockfile.nested(folders.iter().map(String::as_str));
        let nested: Vec<Lockfile> = nested.iter().filter_map(|located| located.read(&[]).ok()).collect();
        let find_all = |may_be_absent: &dyn Fn(&LockedPackage) -> bool| -> BTreeSet<&'k str> {
            let is_omitted = |package: &str| {
                let version = check.generator.record(package).and_then(|record| record.version.as_deref());
                location.path_of(package).is_some_and(|directory| {
                    let directory = directory.trim_end_matches('/');
                    let own = nested.iter().find(|each| path::contains(each.folder(), directory)).unwrap_or(lockfile);
                    own.is_omitted(directory, &name_of(package), version, may_be_absent) == Some(true)
                })
            };
            // A bundled package is omitted together with the package around it.
            let is_inside_omitted = |package: &str| {
                let mut around = package.match_indices("/node_modules/").map(|(end, _)| &package[..=end]);
                around.any(|outer| incomplete.contains(outer) && is_omitted(outer))
            };
            let omitted =
                incomplete.iter().copied().filter(|package| is_omitted(package) || is_inside_omitted(package));
            omitted.filter(|package| !uncovers_another_copy(package, inventory, lockfile)).collect()
        };
        let is_dev = |locked: &LockedPackage| {
            let with_dev = Omit { dev: false, ..omit };
            omit.dev && (locked.is_dev || (locked.dispensable.with(omit) && !locked.dispensable.with(with_dev)))
        };
        let is_unselected = |locked: &LockedPackage| is_dev(locked) || locked.is_for_other_workspaces;
        // Where another copy is installed, a package counts as omitted whatever the reason. Only an install that leaves
        // something out moves packages in that way.
        let moved = find_all(&|_| false);
        let dev = if omit.dev { find_all(&is_dev) } else { BTreeSet::new() };
        let unselected = if check.workspaces.is_empty() { dev.clone() } else { find_all(&is_unselected) };
        let with_optional = find_all(&|locked| is_unselected(locked) || locked.dispensable.with(Omit::NOTHING));
        let optional = &(&with_optional - &unselected) - &moved;
        let with_peers = find_all(&|locked| is_unselected(locked) || locked.dispensable.with(omit));
        let peers = if omit.peer { &(&with_peers - &unselected) - &optional } else { BTreeSet::new() };
        let mut other_workspaces = &unselected - &dev;
        // An image does not need the other workspaces' own files either.
        let others = lockfile.other_projects.iter().filter(|project| *project != lockfile.folder());
        other_workspaces.extend(others.filter_map(|project| incomplete.get(location.key_of_folder(project).as_str())));
        Self { dev, other_workspaces, peers, optional }
    }

    pub fn contains(&self, package: &str) -> bool {
        [&self.dev, &self.other_workspaces, &self.peers, &self.optional].iter().any(|set| set.contains(package))
    }
}

/// True if Node would load a copy from further up in place of this missing package. The hook refuses that copy, because
/// the manifest has a nearer one, so the package must not be missing.
fn uncovers_another_copy(package: &str, inventory: &Inventory, lockfile: &Lockfile) -> bool {
    let Some((owner, name)) = package.trim_end_matches('/').rsplit_once("node_modules/") else { return false };
    let is_required =
        inventory.packages.get(owner).is_some_and(|descriptor| descriptor.required.iter().any(|own| own == name));
    is_required
        && inventory.bounds.location.path_of(owner).is_some_and(|directory| {
            // The code of a workspace that was not selected does not run.
            let directory = path::without_final_separator(&directory);
            !lockfile.other_projects.iter().any(|project| project == directory)
                && path::package_folders(directory).any(|modules| files::exists(&path::child(&modules, name)))
        })
}
