//! Accounts for the files that install scripts wrote under `policy-hook sync`.

use policy_resolve::path;

use super::{Compared, Difference, Prover};
use crate::{PackageJson, Result, files};

/// True if this file of a tarball gives its package an install script.
pub(super) fn declares_script(name: &str, content: &[u8]) -> bool {
    match path::name_of(name) {
        "binding.gyp" => true,
        "package.json" => !PackageJson::parse(content).install_scripts().is_empty(),
        _ => false,
    }
}

impl Prover<'_> {
    /// True if the record says that a script wrote a file in `folder`.
    pub(super) fn has_script_output_in(&self, folder: &str) -> bool {
        self.scripts.states().any(|(package, _)| path::contains(folder, package))
    }

    /// Moves the differences that install scripts made from `differences` to `written_by_scripts`.
    pub(super) fn accept_script_output(&self, compared: &mut Compared) {
        compared.differences.retain(|file, (difference, integrity)| {
            if matches!(difference, Difference::Approved | Difference::Misled) || !self.scripts.has_written(file) {
                return true;
            }
            compared.written_by_scripts += 1;
            *difference = Difference::Approved;
            integrity.is_some() && self.approved.get(file).is_some_and(|hashes| !matches_file(hashes, file))
        });
    }

    /// Reports the files of the package in `folder` that were changed or removed after a script wrote them. This needs
    /// no tarball.
    pub fn add_altered_script_output(&self, folder: &str, compared: &mut Compared) -> Result<()> {
        for file in self.scripts.altered().filter(|file| self.package_of(file) == Some(folder)) {
            if !self.bounds.excludes(file) {
                let difference = if files::exists(file) { Difference::Changed } else { Difference::Missing };
                let accepted = compared.accepted;
                self.record_difference(compared, file.clone(), difference)?;
                // The comparison with the tarball has counted an accepted file already.
                compared.accepted = accepted;
            }
        }
        Ok(())
    }
}

fn matches_file(hashes: &policy::Integrity, file: &str) -> bool {
    policy_resolve::read_regular(file).is_ok_and(|bytes| hashes.matches(&bytes))
}
