//! Sorts packages so that each comes after its dependencies.

use std::collections::{BTreeMap, BTreeSet};

use policy::path;
use policy_install::{PackageJson, real_path};

/// The dependencies of some packages, and of everything that those depend on. Each package is known by its directory.
pub(crate) struct Dependencies(BTreeMap<String, Vec<String>>);

impl Dependencies {
    /// Follows each `package.json` as Node would resolve its dependencies.
    pub fn of<'a>(folders: impl Iterator<Item = &'a str>) -> Self {
        let (mut all, mut pending) = (BTreeMap::new(), folders.map(str::to_owned).collect::<Vec<_>>());
        while let Some(folder) = pending.pop() {
            all.entry(folder).or_insert_with_key(|folder| {
                let resolve = |name: &String| {
                    path::package_folders(folder).find_map(|modules| real_path(&path::child(&modules, name)).ok())
                };
                let direct: Vec<String> = PackageJson::read(folder).declared(true).filter_map(resolve).collect();
                pending.extend(direct.iter().cloned());
                direct
            });
        }
        Self(all)
    }

    pub fn direct(&self, folder: &str) -> &[String] {
        self.0.get(folder).map_or(&[], Vec::as_slice)
    }

    /// `folders` and their transitive dependencies, each after those that it depends on. A cycle is cut where it closes.
    pub fn in_order<'a>(&'a self, folders: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
        let (mut ordered, mut seen) = (Vec::new(), BTreeSet::new());
        for first in folders {
            let mut stack = Vec::from_iter(seen.insert(first).then(|| (first, self.direct(first).iter())));
            while let Some((folder, rest)) = stack.last_mut() {
                if let Some(next) = rest.find(|next| seen.insert(next.as_str())) {
                    stack.push((next, self.direct(next).iter()));
                } else {
                    ordered.push(*folder);
                    stack.pop();
                }
            }
        }
        ordered
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order_of(edges: &[(&str, &str)], folders: &str) -> String {
        let split = |names: &str| names.split(' ').map(str::to_owned).collect();
        let dependencies = Dependencies(edges.iter().map(|(name, all)| ((*name).to_owned(), split(all))).collect());
        dependencies.in_order(folders.split(' ')).join(" ")
    }

    #[test]
    fn a_package_comes_once_and_after_its_transitive_dependencies() {
        assert_eq!(order_of(&[("a", "b c"), ("b", "z"), ("c", "z")], "a z"), "z b c a");
    }

    #[test]
    fn a_cycle_still_comes_after_what_it_depends_on() {
        assert_eq!(order_of(&[("a", "b"), ("b", "a c")], "a b c"), "c b a");
    }
}
