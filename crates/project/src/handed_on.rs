//! Follows a sensitive value from the file that exports it into the files of the same package that import it.
//!
//! If `global.js` has `module.exports = globalThis`, then `require('./global').fetch` uses the network. The scan sees
//! one file at a time, so the importing file is scanned again with the knowledge of what its imports hold.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::layout::relative_key;
use policy_resolve::path;
use policy_scan::{self as scan, Allocator, Imported};
use rayon::prelude::*;

use crate::reach::RESOLUTION_SUFFIXES;
use crate::{SourceFile, Survey};

/// The longest chain of re-exports that is followed.
const MAX_ROUNDS: usize = 8;

impl Survey<'_> {
    /// Scans each file that imports a sensitive value again, until nothing new is found.
    pub(crate) fn follow_exported_values(&mut self) {
        for _ in 0..MAX_ROUNDS {
            let layout = &self.inventory.layout;
            let exporters = self.files.iter().filter(|(_, file)| !file.findings.handed_on.is_empty());
            let packages: BTreeSet<&str> = exporters.map(|(key, _)| layout.package_of(key)).collect();
            let scan_again = |allocator: &mut Allocator, (key, file): (&String, &SourceFile)| {
                let imported = packages.contains(layout.package_of(key)).then(|| self.imported_by(key, file))?;
                let bytes = (imported != file.findings.imported).then(|| self.read(key))??;
                Some((key.clone(), scan::scan_importer(&self.inventory.files[key], &bytes, imported, allocator)))
            };
            let scanned: BTreeMap<_, _> =
                self.files.par_iter().map_init(Allocator::default, scan_again).flatten().collect();
            if scanned.is_empty() {
                return;
            }
            for (key, findings) in scanned {
                self.files.entry(key).and_modify(|file| file.findings = findings);
            }
        }
    }

    /// The sensitive values that a file's relative imports export, by specifier.
    fn imported_by(&self, key: &str, file: &SourceFile) -> Imported {
        let exported_by = |specifier: &String| {
            let named = relative_key(specifier, key);
            let other = RESOLUTION_SUFFIXES
                .iter()
                .find_map(|ending| self.files.get(&[named.trim_end_matches('/'), ending].concat()))?;
            (!other.findings.handed_on.is_empty()).then(|| (specifier.clone(), other.findings.handed_on.clone()))
        };
        file.findings
            .specifiers
            .keys()
            .filter(|specifier| path::is_relative(specifier))
            .filter_map(exported_by)
            .collect()
    }
}
