//! Compares each locked package's tarball with its folder, and with the manifest.

mod commands;
mod installed;
mod script;

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use policy::{Algorithm, Integrity};
use policy_resolve::{path, read_regular, real_path};
use rayon::prelude::*;

use crate::layout::is_installed;
use crate::lockfile::{Locked, Lockfile};
use crate::tarball::{Entry, Tarballs};
use crate::{Descriptor, ProjectBounds, Result, files, store, while_trying};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    Changed,
    Planted,
    Missing,
    /// A dependency's name leads to this, and the lockfile has another package for it.
    Misled,
    /// The manifest approves what neither the tarball nor the disk has.
    Approved,
}

/// By path, how a file differs, and the integrity string of what is there.
pub type Differences = BTreeMap<String, (Difference, Option<String>)>;

#[derive(Default)]
pub struct Compared {
    pub files: usize,
    pub differences: Differences,
    pub accepted: usize,
}

pub struct Prover<'a> {
    pub lockfile: &'a Lockfile,
    pub bounds: ProjectBounds<'a>,
    /// By path, the manifest's hashes.
    pub approved: BTreeMap<String, Integrity>,
    /// By path, the content that the overrides accept. Nothing stands for a file that is gone.
    accepted: BTreeMap<String, Option<Integrity>>,
    /// The entries of stores that an accepted link leads to.
    accepted_entries: BTreeSet<String>,
    /// Whether a command that cannot be proven is a difference.
    pub is_strict: bool,
    /// The entries of stores that have a locked package.
    entries: BTreeSet<&'a str>,
    /// The folders of the project, its workspaces and what they link to.
    own_folders: BTreeSet<&'a str>,
    /// Each name that the lockfile has a package or a link for.
    names: BTreeSet<&'a str>,
    usual_lines: OnceLock<Vec<String>>,
    has_unproven_commands: AtomicBool,
}

impl<'a> Prover<'a> {
    pub fn new(
        lockfile: &'a Lockfile,
        bounds: ProjectBounds<'a>,
        accepted: BTreeMap<String, Option<Integrity>>,
    ) -> Self {
        let all = lockfile.packages.values().chain(&lockfile.unplaced);
        let names =
            all.flat_map(|locked| locked.installed_as.iter().chain([&locked.name])).chain(lockfile.links.keys());
        Self {
            lockfile,
            bounds,
            approved: BTreeMap::new(),
            accepted_entries: accepted
                .keys()
                .filter(|file| path::for_system(file).is_symlink())
                .filter_map(|link| Some(store::entry_around(&real_path(link)?)?.to_owned()))
                .collect(),
            accepted,
            is_strict: false,
            entries: lockfile.packages.keys().filter_map(|folder| store::entry_of(folder)).collect(),
            own_folders: lockfile
                .projects
                .iter()
                .chain(lockfile.links.values().flatten())
                .map(String::as_str)
                .collect(),
            names: names.map(String::as_str).collect(),
            usual_lines: OnceLock::new(),
            has_unproven_commands: AtomicBool::new(false),
        }
    }

    pub fn accepts(&self, file: &str) -> bool {
        self.accepted.contains_key(file)
    }

    /// Whether any comparison so far has passed over a script in `.bin`.
    pub fn has_unproven_commands(&self) -> bool {
        self.has_unproven_commands.load(Ordering::Relaxed)
    }

    /// A bundled package is a part of the one that brings it.
    fn is_package(&self, folder: &str) -> bool {
        self.lockfile.packages.get(folder).is_some_and(|locked| !locked.is_bundled)
    }

    /// The folder of the locked package that `file` belongs to.
    pub fn package_of<'f>(&self, file: &'f str) -> Option<&'f str> {
        path::ancestors(path::folder_of(file)).find(|folder| self.is_package(folder))
    }

    /// The manifest's files under `folder` that belong to `package`.
    pub fn approved_in(&self, folder: &str, package: Option<&str>) -> Vec<&String> {
        let prefix = path::child(folder, "");
        let under =
            self.approved.range(prefix.clone()..).map(|(file, _)| file).take_while(|file| file.starts_with(&prefix));
        under.filter(|file| self.package_of(file) == package).collect()
    }

    pub fn compare(&self, folder: &str, locked: &Locked, tarballs: &Tarballs) -> Result<Compared> {
        let is_present = self.lockfile.is_installed(folder);
        let mut unexplained = self.list(folder)?;
        let approved = self.approved_in(folder, Some(folder));
        unexplained.extend(approved.iter().map(|file| (*file).clone()));
        let mut verdicts: BTreeMap<String, Result<Option<Difference>>> = BTreeMap::new();
        tarballs.read(locked, |name, entry| {
            let mut file = path::child(folder, name);
            let content = match entry {
                _ if self.package_of(&file) != Some(folder) => return,
                Entry::File(content) => content,
                Entry::Link(target) => {
                    if std::fs::read_link(&file).is_ok_and(|own| own.as_os_str().as_encoded_bytes() == target)
                        && stays_inside(&file, folder)
                    {
                        verdicts.insert(file, Ok(None));
                    }
                    return;
                }
            };
            // npm renames `.gitignore`, so either of the two may be what `.npmignore` holds.
            let renamed = path::child(path::folder_of(&file), ".npmignore");
            if path::name_of(&file) == ".gitignore" && !files::exists(&file) && files::exists(&renamed) {
                file.clone_from(&renamed);
            }
            if file != renamed || !matches!(verdicts.get(&file), Some(Ok(None))) {
                let verdict = self.compare_file(&file, content, is_present);
                verdicts.insert(file, verdict);
            }
        })?;
        let mut compared = Compared { files: verdicts.len(), ..Compared::default() };
        let bundled = std::cell::LazyCell::new(|| Descriptor::read(folder).bundled);
        let is_dropped = |file: &str| {
            self.pruned_name(folder, file)
                .is_some_and(|name| self.lockfile.installs_bundled || !bundled.iter().any(|own| own == name))
        };
        for (file, verdict) in verdicts {
            unexplained.remove(&file);
            match verdict? {
                // Package managers prune what a tarball has in `node_modules` without bundling it.
                Some(Difference::Missing) if is_dropped(&file) => {}
                Some(difference) => self.note(&mut compared, file, difference)?,
                None => {}
            }
        }
        // A package that has moved out of this one is still in the manifest until `generate` runs.
        for file in unexplained.into_iter().filter(|file| self.pruned_name(folder, file).is_none()) {
            let difference = if files::exists(&file) { Difference::Planted } else { Difference::Approved };
            self.note(&mut compared, file, difference)?;
        }
        Ok(compared)
    }

    /// Every file of a package that has no tarball, as if it were planted. So each can be accepted.
    pub fn compare_with_accepted(&self, folder: &str) -> Result<Compared> {
        let mut compared = Compared::default();
        self.list(folder)?.into_iter().try_for_each(|file| self.note(&mut compared, file, Difference::Planted))?;
        Ok(compared)
    }

    /// The installed files that belong to no locked package, and the names that lead to the wrong one.
    pub fn find_extraneous(&self) -> Result<Compared> {
        let root = self.lockfile.folder();
        let projects =
            self.lockfile.projects.iter().map(String::as_str).filter(|project| path::contains(root, project));
        let owners = projects.chain(self.entries.iter().copied().filter(|entry| !path::contains(root, entry)));
        let folders: BTreeSet<String> =
            owners.filter_map(|owner| real_path(&path::child(owner, "node_modules"))).collect();
        let listed: Vec<_> = folders.par_iter().map(|folder| self.list(folder)).collect::<Result<_>>()?;
        let mut found: BTreeSet<String> = listed.into_iter().flatten().collect();
        let approved = self.approved_in(root, None).into_iter().filter(|file| is_installed(&file[root.len()..]));
        found.extend(approved.filter(|file| !self.is_left_over(file) && files::exists(file)).cloned());
        let misled: BTreeSet<&String> = self.lockfile.misled.iter().map(|misled| &misled.entry).collect();
        found.extend(misled.iter().filter(|entry| !self.bounds.excludes(entry)).map(|entry| (*entry).clone()));
        let note = |file: String| {
            let mut compared = Compared::default();
            let difference = if misled.contains(&file) { Difference::Misled } else { Difference::Planted };
            self.note(&mut compared, file, difference).map(|()| compared)
        };
        let mut all = Compared::default();
        for each in found.into_par_iter().map(note).collect::<Result<Vec<_>>>()? {
            all.differences.extend(each.differences);
            all.accepted += each.accepted;
        }
        Ok(all)
    }

    /// The name of the package in this one's `node_modules` that `file` would lie in, if that package is not there.
    fn pruned_name<'f>(&self, folder: &str, file: &'f str) -> Option<&'f str> {
        let rest = path::inside(&path::child(folder, "node_modules"), file)?;
        let name = path::split_package(rest).map_or(rest, |(name, _)| name);
        let inner = format!("{folder}/node_modules/{name}");
        // Yarn 4 copies none of it, and may put a link in its place.
        let is_gone =
            !files::exists(&inner) || (self.lockfile.installs_bundled && path::for_system(&inner).is_symlink());
        (is_gone && !self.lockfile.packages.contains_key(&inner)).then_some(name)
    }

    fn compare_file(&self, file: &str, expected: &[u8], is_present: bool) -> Result<Option<Difference>> {
        let found = if is_present { content_of(file)? } else { Some(expected.to_vec()) };
        let Some(found) = found else { return Ok(Some(Difference::Missing)) };
        Ok(if found != expected && !lacks_only_carriage_return(&found, expected) {
            Some(Difference::Changed)
        } else {
            self.approved.get(file).filter(|hashes| !hashes.matches(&found)).map(|_| Difference::Approved)
        })
    }

    fn note(&self, compared: &mut Compared, file: String, difference: Difference) -> Result<()> {
        let found = content_of(&file)?;
        let is_accepted = match (self.accepted.get(&file), &found) {
            (Some(Some(hashes)), Some(found)) => hashes.matches(found),
            (Some(None), None) => true,
            _ => false,
        };
        let approves_other =
            self.approved.get(&file).is_some_and(|hashes| found.as_ref().is_some_and(|found| !hashes.matches(found)));
        if is_accepted && difference != Difference::Approved && !approves_other {
            compared.accepted += 1;
        } else {
            let integrity = found.map(|found| Algorithm::default().integrity_of(&found));
            compared.differences.insert(file, (if is_accepted { Difference::Approved } else { difference }, integrity));
        }
        Ok(())
    }
}

/// One that leaves its package could make any file pass for a part of it.
fn stays_inside(link: &str, folder: &str) -> bool {
    real_path(link).is_none_or(|real| path::contains(folder, &real))
}

/// A link stands for where it leads, since a module finds its neighbours from its real path.
fn content_of(file: &str) -> Result<Option<Vec<u8>>> {
    let read = || match std::fs::symlink_metadata(file)?.file_type() {
        kind if kind.is_symlink() => Ok(format!("\0link to {}", std::fs::read_link(file)?.display()).into_bytes()),
        kind if kind.is_file() => read_regular(file),
        _ => Ok(b"\0not a file".to_vec()),
    };
    match read() {
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        other => other.map(Some).map_err(while_trying("read", file)),
    }
}

/// Package managers drop it from the first line of a command.
fn lacks_only_carriage_return(found: &[u8], expected: &[u8]) -> bool {
    let end = expected.iter().position(|byte| *byte == b'\n').filter(|_| expected.starts_with(b"#!"));
    end.is_some_and(|end| expected[end - 1] == b'\r' && found == [&expected[..end - 1], &expected[end..]].concat())
}
