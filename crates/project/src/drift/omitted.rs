//! The packages that a partial install may lack, under `check --omit dev` and `check --workspace`.

use std::collections::BTreeSet;

use policy_install::files;
use policy_install::layout::name_of;
use policy_install::lockfile::{LockedPackage, Lockfile};
use policy_resolve::path;

use super::Check;
use crate::Inventory;

/// Packages are given by their keys.
#[derive(Default)]
pub(super) struct Omitted<'k> {
    pub dev: BTreeSet<&'k str>,
    pub other_workspaces: BTreeSet<&'k str>,
}

impl<'k> Omitted<'k> {
    /// `incomplete` has the packages with a missing file.
    pub fn find(check: &Check, lockfile: &Lockfile, inventory: &Inventory, incomplete: &BTreeSet<&'k str>) -> Self {
        let location = check.bounds.location;
        let find_all = |may_be_absent: &dyn Fn(&LockedPackage) -> bool| -> BTreeSet<&'k str> {
            let is_omitted = |package: &str| {
                let version = check.generator.record(package).and_then(|record| record.version.as_deref());
                location.path_of(package).is_some_and(|directory| {
                    let directory = directory.trim_end_matches('/');
                    lockfile.is_omitted(directory, &name_of(package), version, may_be_absent) == Some(true)
                })
            };
            // A bundled package is omitted together with the package around it.
            let is_inside_omitted = |package: &str| {
                let mut around = package.match_indices("/node_modules/").map(|(end, _)| &package[..=end]);
                around.any(|outer| incomplete.contains(outer) && is_omitted(outer))
            };
            let omitted =
                incomplete.iter().copied().filter(|package| is_omitted(package) || is_inside_omitted(package));
            omitted.filter(|package| !uncovers_another_copy(package, inventory)).collect()
        };
        let dev = find_all(&|locked| check.omits_dev && locked.is_dev);
        let mut other_workspaces =
            &find_all(&|locked| locked.is_for_other_workspaces || (check.omits_dev && locked.is_dev)) - &dev;
        // An image does not need the other workspaces' own files either.
        let others = lockfile.other_projects.iter().filter(|project| *project != lockfile.folder());
        other_workspaces.extend(others.filter_map(|project| incomplete.get(location.key_of_folder(project).as_str())));
        Self { dev, other_workspaces }
    }

    pub fn contains(&self, package: &str) -> bool {
        self.dev.contains(package) || self.other_workspaces.contains(package)
    }
}

/// True if Node would load a copy from further up in place of this missing package. The hook refuses that copy, because
/// the manifest has a nearer one, so the package must not be missing.
fn uncovers_another_copy(package: &str, inventory: &Inventory) -> bool {
    let Some((owner, name)) = package.trim_end_matches('/').rsplit_once("node_modules/") else { return false };
    let is_required =
        inventory.packages.get(owner).is_some_and(|descriptor| descriptor.required.iter().any(|own| own == name));
    is_required
        && inventory.bounds.location.path_of(owner).is_some_and(|directory| {
            path::package_folders(path::without_final_separator(&directory))
                .any(|modules| files::exists(&path::child(&modules, name)))
        })
}
