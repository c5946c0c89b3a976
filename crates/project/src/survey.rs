//! Hashes and scans every file of a project, and works out which files can be reached.
//!
//! Other modules add methods that draw conclusions from a [`Survey`]. They are called in this order: `needs`, `records`
//! and `add_borrowed`.

use std::collections::{BTreeMap, BTreeSet};

use policy::Algorithm;
use policy_install::{OtherPlatforms, ProjectBounds};
use policy_scan::{self as scan, Allocator, Findings};
use rayon::prelude::*;

use crate::Inventory;
use crate::inventory::unreadable_warning;
use crate::reach::{Reach, ResolvedPackages};
use crate::script_output::ScriptOutput;

/// A callback that receives the number of files read since its last call, and the number of files found so far.
pub type Progress<'a> = &'a (dyn Fn(u64, usize) + Sync);

/// One file's hash, and what the scan found in it.
pub struct SourceFile {
    pub integrity: String,
    pub findings: Findings,
    /// True for a compiled program or library.
    pub is_executable: bool,
}

/// A project whose files have all been hashed and scanned.
pub struct Survey<'a> {
    pub inventory: Inventory<'a>,
    /// Each file that Node could load, by its key.
    pub files: BTreeMap<String, SourceFile>,
    /// The keys of the files that can be reached from an entry point.
    pub reached: BTreeSet<String>,
    pub(crate) resolved_packages: ResolvedPackages,
    pub script_output: ScriptOutput,
}

impl<'a> Survey<'a> {
    pub fn take(bounds: ProjectBounds<'a>, other: OtherPlatforms, algorithm: Algorithm, progress: Progress) -> Self {
        let mut survey = Self {
            inventory: Inventory::take(bounds),
            files: BTreeMap::new(),
            reached: BTreeSet::new(),
            resolved_packages: ResolvedPackages::default(),
            script_output: ScriptOutput::default(),
        };
        survey.inventory.add_other_platforms(other);
        let mut reach = Reach::default();
        // Code can load a file that the walk skipped, such as one with an unusual extension, and that can load more.
        while survey.read_new_files(algorithm, progress) {
            survey.follow_exported_values();
            reach.advance(&mut survey.inventory, &survey.files);
        }
        (survey.reached, survey.resolved_packages) = reach.finish();
        survey
    }

    pub(crate) fn read(&self, key: &str) -> Option<Vec<u8>> {
        self.inventory.read(&self.inventory.bounds.location.path_of(key)?).ok()
    }

    /// Hashes and scans the files that were added to the inventory since the last call. Returns false if there are
    /// none.
    pub(crate) fn read_new_files(&mut self, algorithm: Algorithm, progress: Progress) -> bool {
        let (inventory, paths) = (&self.inventory, &self.inventory.files);
        let new: Vec<(&String, &String)> = paths.iter().filter(|(key, _)| !self.files.contains_key(*key)).collect();
        let read = |allocator: &mut Allocator, (key, file): &(&String, &String)| {
            progress(1, paths.len());
            let source = |bytes: Vec<u8>| SourceFile {
                integrity: algorithm.integrity_of(&bytes),
                is_executable: crate::executable::is_executable(&bytes),
                findings: scan::scan(file, &bytes, allocator),
            };
            ((*key).clone(), inventory.read(file).map(source))
        };
        // Only one large file is scanned at a time. Giving them one thread starts them early and blocks no other
        // thread.
        let is_large =
            |file: &str| std::fs::metadata(file).is_ok_and(|metadata| metadata.len() > scan::LARGE_FILE as u64);
        let (large, small): (Vec<_>, Vec<_>) = new.into_par_iter().partition(|(_, file)| is_large(file));
        let (mut results, more): (Vec<_>, Vec<_>) = rayon::join(
            || large.iter().map(|file| read(&mut Allocator::default(), file)).collect(),
            || small.par_iter().with_max_len(64).map_init(Allocator::default, read).collect(),
        );
        results.extend(more);
        let has_new = !results.is_empty();
        for (key, result) in results {
            match result {
                Ok(source) => drop(self.files.insert(key, source)),
                Err(cause) => {
                    self.inventory.warnings.push(unreadable_warning(&key, &cause.to_string()));
                    self.inventory.files.remove(&key);
                }
            }
        }
        has_new
    }
}
