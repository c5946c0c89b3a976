//! Tells from the lockfile who brings a package in, and whether it ships to production.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use policy::path;
use policy_install::layout::is_installed;
use policy_install::lockfile::{Located, LockedPackage, Lockfile};
use policy_install::{ManifestLocation, files};
use policy_powers::{Change, Kind, Place};

use super::lockfile_line;

/// The lockfiles of the packages in a report, each with its text.
pub struct Lockfiles(Vec<(Lockfile, String)>);

/// A package's entry in a lockfile.
pub struct Entry<'a> {
    pub lockfile: &'a Lockfile,
    pub locked: &'a LockedPackage,
    text: &'a str,
    directory: &'a str,
    /// True if the lockfile lists only a package that contains this one, as most do for a bundled package.
    pub is_enclosing: bool,
}

impl Lockfiles {
    /// A lockfile that cannot be read is skipped, since `generate` has already warned of it.
    pub fn read(changes: &[&mut Change], location: &ManifestLocation) -> Self {
        let owners: BTreeSet<&str> =
            changes.iter().filter_map(|change| Some(change.key.split_once("node_modules/")?.0)).collect();
        let directories = owners.into_iter().filter_map(|owner| location.path_of(owner));
        let located = directories.filter_map(|directory| Located::find(path::without_final_separator(&directory)));
        let located: BTreeMap<String, Located> = located.map(|located| (located.file.clone(), located)).collect();
        let read = |located: &Located| Some((located.read(&[]).ok()?, files::read_text(&located.file).ok()?));
        Self(located.values().filter_map(read).collect())
    }

    pub fn entry_of(&self, change: &Change, location: &ManifestLocation) -> Option<Entry<'_>> {
        let own = location.path_of(&change.key).filter(|_| is_installed(&change.key))?;
        let own = path::without_final_separator(&own);
        let entry = path::ancestors(own).find_map(|above| {
            self.0.iter().find_map(|(lockfile, text)| {
                let (directory, locked) = lockfile.packages.get_key_value(above)?;
                Some(Entry { lockfile, locked, text, directory, is_enclosing: above != own })
            })
        })?;
        // `diff` may be given a manifest that was made from another lockfile than the one on this disk.
        let is_same_version = change.version.to.as_ref().is_none_or(|version| *version == entry.locked.version);
        (entry.is_enclosing || is_same_version).then_some(entry)
    }

    pub fn describe(&self, change: &mut Change, location: &ManifestLocation) {
        let Some(entry) = self.entry_of(change, location) else { return };
        let has_new_source = change.version.from == change.version.to
            && change.gained.iter().any(|gain| gain.power.kind == Kind::Source);
        let relative = path::inside(entry.lockfile.folder(), entry.directory).unwrap_or_default();
        let line = lockfile_line::find(entry.text, relative, entry.locked, has_new_source);
        change.facts.lockfile_line = Some(Place { file: entry.lockfile.file.clone(), line });
        change.facts.is_dev = Some(entry.locked.is_dev);
        change.facts.via = entry.shortest_chain();
    }
}

impl Entry<'_> {
    /// The names from a direct dependency down to the package's parent. Of two equally short chains, the one that ships
    /// to production is chosen.
    fn shortest_chain(&self) -> Option<Vec<String>> {
        let packages = &self.lockfile.packages;
        // Each package that was reached, with the next package on the way down.
        let mut below: BTreeMap<&str, Option<&str>> = [(self.directory, None)].into();
        let mut queue = VecDeque::from([self.directory]);
        while let Some(directory) = queue.pop_front() {
            let dependents = &packages[directory].dependents;
            if dependents.iter().any(|dependent| self.lockfile.projects.contains(dependent)) {
                let chain = std::iter::successors(Some(directory), |above| below[above]);
                let parents = chain.filter(|each| *each != self.directory || self.is_enclosing);
                let name_of = |locked: &LockedPackage| locked.installed_as.first().unwrap_or(&locked.name).clone();
                return Some(parents.map(|each| name_of(&packages[each])).collect());
            }
            let mut parents: Vec<_> = dependents.iter().filter_map(|each| packages.get_key_value(each)).collect();
            parents.sort_by_key(|(parent, locked)| (locked.is_dev, *parent));
            for (parent, _) in parents {
                below.entry(parent).or_insert_with(|| {
                    queue.push_back(parent);
                    Some(directory)
                });
            }
        }
        None
    }
}
