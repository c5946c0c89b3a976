//! Everything in a folder of installed packages. Unlike the inventory's walk, this follows no link.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::sync::atomic::Ordering;

use policy_resolve::{path, real_path};

use super::Prover;
use super::commands::{Verdict, is_command};
use crate::{Descriptor, Result, layout, store, while_trying};

const MAX_MARK_BYTES: u64 = 256;

impl Prover<'_> {
    /// The files and links under `folder` that belong to no locked package further in.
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
                    || (kind.is_file() && self.is_managers_mark(&file))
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

    /// Whether it lies in an entry of a store that has no locked package. A link that leads there is a difference.
    pub fn is_left_over(&self, file: &str) -> bool {
        store::entry_around(file).is_some_and(|entry| {
            !self.entries.contains(entry) && !self.accepted_entries.contains(entry) && self.package_of(file).is_none()
        })
    }

    fn is_expected_command(&self, file: &str, is_link: bool) -> bool {
        let verdict = self.judge_command(file, is_link);
        let is_passed_over = verdict == Verdict::Unproven && !self.is_strict;
        self.has_unproven_commands.fetch_or(is_passed_over, Ordering::Relaxed);
        verdict == Verdict::Proven || is_passed_over
    }

    /// Bun leaves a file in a package that it has patched or has from no registry, and Yarn one in the place of a package.
    fn is_managers_mark(&self, file: &str) -> bool {
        let (name, folder) = (path::name_of(file), path::folder_of(file));
        (name.starts_with(".bun-tag")
            && !name[1..].contains('.')
            && std::fs::metadata(file).is_ok_and(|metadata| metadata.len() <= MAX_MARK_BYTES))
            || (name == "package.json" && self.lockfile.placeholders.contains(folder))
    }

    /// Whether the lockfile has a package of the link's name where the link leads.
    fn is_expected_link(&self, link: &str) -> bool {
        let lockfile = self.lockfile;
        let Some((_, name)) = path::split_installed(link) else { return false };
        // pnpm leaves links to the optional packages that it has not installed, and to those that it has removed.
        let Some(real) = real_path(link) else { return self.names.contains(name) || store::is_shared_link(link) };
        let is_linked = |folders: &BTreeSet<String>| folders.contains(&real);
        // With a store for all projects, an entry of the project's own is a link to the one there.
        let is_entry = name.split_once('/').is_some_and(|(store, id)| store == ".bun" && !id.contains('/'));
        lockfile.proven_links.contains(link)
            || (store::is_shared_link(link) && self.is_left_over(&real))
            || lockfile.links.get(name).is_some_and(is_linked)
            || (is_entry && self.entries.contains(real.as_str()))
            || (name == "policy-hook" && real == self.bounds.home)
            || (!lockfile.has_places
                && self.own_folders.contains(real.as_str())
                && Descriptor::read(&real).name.as_deref() == Some(name))
            || lockfile.packages.get(&real).is_some_and(|locked| {
                !lockfile.has_places && (locked.name == name || locked.installed_as.iter().any(|known| known == name))
            })
    }
}

/// What package managers and tools keep for themselves. `generate` approves none of it unless code names it.
fn is_bookkeeping(file: &str, is_file: bool) -> bool {
    let name = path::name_of(file);
    // In pnpm's store or in one of its entries, and so in no package.
    let is_pnpms = path::split_installed(file)
        .is_some_and(|(_, rest)| rest.starts_with(".pnpm/") && rest.matches('/').count() <= 2);
    (is_pnpms && is_file && (name == "lock.yaml" || name.starts_with(".pnpm-")))
        || (layout::is_bookkeeping(file, is_file) && name != ".bin")
}
