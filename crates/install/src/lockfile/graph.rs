//! pnpm and Yarn say what each package depends on, and not where it lies. This finds the folders as Node would.

use std::collections::VecDeque;

use policy_resolve::{path, real_path};

use super::{Locked, Lockfile, is_package_name};
use crate::Descriptor;

#[derive(Clone)]
pub(super) struct Edge {
    /// The name that it is installed under.
    pub name: String,
    pub target: usize,
    pub is_dev: bool,
    pub is_optional: bool,
}

#[derive(Default)]
pub(super) struct Graph {
    pub packages: Vec<(Locked, Vec<Edge>)>,
    /// The folder and the dependencies of the project and of each workspace.
    pub importers: Vec<(String, Vec<Edge>)>,
}

impl Graph {
    /// `expected_folder` is given a dependent's folder and an edge to a package that is not installed.
    pub fn place(self, lockfile: &mut Lockfile, expected_folder: impl Fn(&str, &Edge) -> String) {
        let (for_production, required) = (self.reached(|edge| !edge.is_dev), self.reached(|edge| !edge.is_optional));
        let required_for_production = self.reached(|edge| !edge.is_dev && !edge.is_optional);
        let root = lockfile.folder().to_owned();
        lockfile.projects = self.importers.iter().map(|(folder, _)| folder.clone()).collect();
        let mut pending: VecDeque<(String, &[Edge])> =
            self.importers.iter().map(|(folder, edges)| (folder.clone(), &edges[..])).collect();
        while let Some((dependent, edges)) = pending.pop_front() {
            for edge in edges.iter().filter(|edge| is_package_name(&edge.name)) {
                let (locked, next) = &self.packages[edge.target];
                let mut candidates: Vec<String> = path::package_folders(&dependent)
                    .take_while(|modules| path::contains(&root, modules))
                    .filter_map(|modules| real_path(&path::child(&modules, &edge.name)))
                    .take(2)
                    .collect();
                // Yarn installs a bundled dependency a second time, further up.
                if let [nested, lifted] = &candidates[..]
                    && path::contains(&dependent, nested)
                    && Descriptor::read(&dependent).bundled.contains(&edge.name)
                    && Descriptor::read(lifted).version.as_ref() == Some(&locked.version)
                {
                    candidates.remove(0);
                }
                // Where the package is absent, another version of it may lie further up.
                let installed = candidates.into_iter().next().filter(|folder| {
                    lockfile
                        .packages
                        .get(folder)
                        .is_none_or(|other| other.version == locked.version && other.name == locked.name)
                });
                let folder = installed.unwrap_or_else(|| expected_folder(&dependent, edge));
                let placed = lockfile.packages.entry(folder.clone()).or_insert_with(|| {
                    pending.push_back((folder, next));
                    let is_dev = !for_production[edge.target];
                    Locked {
                        is_dev,
                        is_optional: if is_dev {
                            !required[edge.target]
                        } else {
                            !required_for_production[edge.target]
                        },
                        ..locked.clone()
                    }
                });
                placed.dependents.push(dependent.clone());
                if !placed.installed_as.contains(&edge.name) {
                    placed.installed_as.push(edge.name.clone());
                }
            }
            // A cycle of absent packages would nest without end.
            if lockfile.packages.len() > super::MAX_LOCKED_PACKAGES {
                return;
            }
        }
    }

    fn reached(&self, follows: impl Fn(&Edge) -> bool) -> Vec<bool> {
        let mut reached = vec![false; self.packages.len()];
        let mut pending: Vec<&Edge> = self.importers.iter().flat_map(|(_, edges)| edges).collect();
        while let Some(edge) = pending.pop() {
            if follows(edge) && !std::mem::replace(&mut reached[edge.target], true) {
                pending.extend(&self.packages[edge.target].1);
            }
        }
        reached
    }
}
