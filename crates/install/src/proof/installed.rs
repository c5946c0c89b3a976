//! Everything in a folder of installed packages. Unlike the inventory's walk, this follows no link.

use std::collections::BTreeSet;
use std::io::ErrorKind;

use policy_resolve::{path, real_path};

use super::Prover;
use crate::layout::is_installed;
use crate::{Result, layout, while_trying};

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
                    || self.extent.excludes(&file)
                    || (kind.is_dir() && self.is_package(&file))
                    || (kind.is_symlink() && self.is_expected_link(&file))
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

    /// Whether the lockfile has a package of the link's name where the link leads.
    fn is_expected_link(&self, link: &str) -> bool {
        let Some((_, name)) = path::split_installed(link) else { return false };
        let is_linked = self.lockfile.links.iter().any(|linked| linked == name);
        let Some(real) = real_path(link) else {
            // pnpm leaves links to the optional packages that it has not installed.
            return is_linked
                || self.lockfile.packages.values().any(|locked| locked.installed_as.iter().any(|known| known == name));
        };
        if name == "policy-hook" && real == self.extent.home {
            return true;
        }
        if let Some(locked) = self.lockfile.packages.get(&real) {
            locked.installed_as.iter().any(|known| known == name)
        } else {
            let is_hoisted_workspace = path::passes_through(link, ".pnpm") && self.lockfile.projects.contains(&real);
            (is_linked || is_hoisted_workspace)
                && !self.is_package(link)
                && !is_installed(&self.extent.site.key_of_folder(&real))
        }
    }
}

/// What package managers and tools keep for themselves. `generate` approves none of it unless code names it.
fn is_bookkeeping(file: &str, is_file: bool) -> bool {
    path::split_installed(file).is_some_and(|(_, name)| name == ".pnpm/lock.yaml")
        || layout::is_bookkeeping(file, is_file)
}
