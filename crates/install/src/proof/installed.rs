//! Lists the files in `node_modules` that have to be accounted for. Symlinks are listed, and never followed.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::sync::atomic::Ordering;

use policy_resolve::{path, real_path};

use super::Prover;
use super::commands::{Verdict, is_command};
use crate::{PackageJson, Result, layout, store, while_trying};

const MAX_MARKER_BYTES: u64 = 256;

impl Prover<'_> {
    /// The files and symlinks under `folder`, except nested locked packages, excluded files, and what the package
    /// manager is expected to add.
    pub(super) fn list(&self, folder: &str) -> Result<BTreeSet<String>> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![folder.to_owned()]);
        while let Some(folder) = pending.pop() {
            let entries = match std::fs::read_dir(&folder) {
                Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => continue,
                other => other.map_err(while_trying("list", &folder))?,
            };
            for entry in entries {
                let entry = entry.map_err(while_trying("list", &folder))?;
                let kind = entry.file_type().map_err(while_trying("list", &folder))?;
                let file = path::child(&folder, &entry.file_name().to_string_lossy());
                if is_bookkeeping(&file, kind.is_file())
                    || self.bounds.excludes(&file)
                    || (kind.is_dir()
                        && ((self.is_package(&file) && !self.lockfile.placeholders.contains(&file))
                            || self.is_left_over(&file)))
                    || (!kind.is_dir() && is_command(&file) && self.is_expected_command(&file, kind.is_symlink()))
                    || (kind.is_symlink() && self.is_expected_link(&file))
                    || (kind.is_file() && self.is_marker_file(&file))
                {
                    continue;
                }
                if kind.is_dir() {
                    pending.push(file);
                } else {
                    found.insert(file);
                }
            }
        }
        Ok(found)
    }

    /// True if `file` is in a store entry that no locked package uses, such as an old version. Such files are ignored,
    /// because a symlink that makes them reachable is reported.
    pub fn is_left_over(&self, file: &str) -> bool {
        store::entry_around(file).is_some_and(|entry| {
            !self.entries.contains(entry) && !self.accepted_entries.contains(entry) && self.package_of(file).is_none()
        })
    }

    fn is_expected_command(&self, file: &str, is_link: bool) -> bool {
        let verdict = self.check_command(file, is_link);
        let is_skipped = verdict == Verdict::Unproven && !self.is_strict;
        self.has_unproven_commands.fetch_or(is_skipped, Ordering::Relaxed);
        verdict == Verdict::Proven || is_skipped
    }

    /// True for the `.bun-tag` file that Bun adds to a patched or non-registry package, and for Yarn's stub for a
    /// package of another platform.
    fn is_marker_file(&self, file: &str) -> bool {
        let (name, folder) = (path::name_of(file), path::folder_of(file));
        (name.starts_with(".bun-tag")
            && !name[1..].contains('.')
            && std::fs::metadata(file).is_ok_and(|metadata| metadata.len() <= MAX_MARKER_BYTES))
            || (name == "package.json" && self.lockfile.placeholders.contains(folder))
    }

    /// True if the lockfile expects a symlink with this name and this target.
    fn is_expected_link(&self, link: &str) -> bool {
        let lockfile = self.lockfile;
        let Some((_, name)) = path::split_installed(link) else { return false };
        // pnpm leaves broken symlinks to optional packages that it skipped, and to packages that it removed.
        let Some(real) = real_path(link) else { return self.names.contains(name) || store::is_shared_link(link) };
        let is_linked = |folders: &BTreeSet<String>| folders.contains(&real);
        // With Bun's global store, each entry in the project's store is a symlink to the global entry.
        let is_entry = name.split_once('/').is_some_and(|(store, id)| store == ".bun" && !id.contains('/'));
        lockfile.proven_links.contains(link)
            || (store::is_shared_link(link) && self.is_left_over(&real))
            || lockfile.links.get(name).is_some_and(is_linked)
            || (is_entry && self.entries.contains(real.as_str()))
            || (name == "policy-hook" && real == self.bounds.home)
            || (!lockfile.lists_folders
                && self.own_folders.contains(real.as_str())
                && PackageJson::read(&real).name.as_deref() == Some(name))
            || lockfile.packages.get(&real).is_some_and(|locked| {
                !lockfile.lists_folders
                    && (locked.name == name || locked.installed_as.iter().any(|known| known == name))
            })
    }
}

/// True for the state files of package managers and tools. They can be ignored, because `generate` puts them in the
/// manifest only if some code refers to them.
fn is_bookkeeping(file: &str, is_file: bool) -> bool {
    let name = path::name_of(file);
    // The file is directly in pnpm's store or in one of its entries, so it is outside every package.
    let is_in_pnpm_store = path::split_installed(file)
        .is_some_and(|(_, rest)| rest.starts_with(".pnpm/") && rest.matches('/').count() <= 2);
    (is_in_pnpm_store && is_file && (name == "lock.yaml" || name.starts_with(".pnpm-")))
        || (layout::is_bookkeeping(file, is_file) && name != ".bin")
}
