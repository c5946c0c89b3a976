//! Finds the optional packages, which `check` lets another install lack.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::layout::{is_installed, name_of};
use policy_install::store::spelled;
use policy_project::Inventory;

/// The keys of the installed packages that the project needs only through an optional dependency.
pub fn optional_packages(inventory: &Inventory) -> Vec<String> {
    let own = inventory.packages.iter().filter(|(key, _)| !is_installed(key));
    let roots = own.flat_map(|(_, descriptor)| descriptor.required.iter().chain(&descriptor.development));
    let required = reached(inventory, roots.collect());
    let optional =
        reached(inventory, inventory.packages.values().flat_map(|descriptor| &descriptor.optional).collect());
    let is_optional = |name: String| optional.contains(&spelled(&name)) && !required.contains(&spelled(&name));
    inventory.packages.keys().filter(|key| is_installed(key) && is_optional(name_of(key))).cloned().collect()
}

/// The package names in `pending`, and those of their transitive dependencies that are not optional.
fn reached<'a>(inventory: &'a Inventory, mut pending: Vec<&'a String>) -> BTreeSet<String> {
    let mut required: BTreeMap<String, Vec<&String>> = BTreeMap::new();
    for (key, descriptor) in &inventory.packages {
        required.entry(spelled(&name_of(key))).or_default().extend(&descriptor.required);
    }
    let mut names = BTreeSet::new();
    while let Some(name) = pending.pop() {
        pending.extend(required.remove(&spelled(name)).unwrap_or_default());
        names.insert(spelled(name));
    }
    names
}
