//! Proves that the installed files are the ones in the lockfile's tarballs. This is the core of `policy-hook verify`.
//!
//! # Design
//!
//! A manifest records whatever was on disk when it was generated, so it cannot show that a file was modified before
//! that. The proof compares three things: the tarball (checked against the lockfile), the files on disk, and the hashes
//! in the manifest.
//!
//! Everything in `node_modules` must be accounted for. [`Prover::compare`] checks the directory of one locked package,
//! and [`Prover::find_extraneous`] reports what is outside all of them. Whatever does not match is a [`Difference`],
//! unless the `accept` field of the overrides lists that exact content.
//!
//! Package managers do not extract tarballs unchanged: they add symlinks and state files, rename `.gitignore`, and
//! more. Each such change has its own narrow exception, so an unknown change is reported.
//!
//! - `installed` lists the files on disk, and leaves out what the package manager is expected to add.
//! - `commands` checks the entries in `node_modules/.bin`.
//! - `script` reads the shell scripts that pnpm writes there.
//! - `script_output` accounts for the files that install scripts wrote.

mod commands;
mod installed;
mod script;
mod script_output;

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use policy::{Algorithm, Integrity};
use policy_resolve::{path, read_regular, real_path};
use rayon::prelude::*;

use crate::layout::is_installed;
use crate::lockfile::{LockedPackage, Lockfile};
use crate::script_record::ScriptRecord;
use crate::tarball::{Entry, Tarballs};
use crate::{PackageJson, ProjectBounds, Result, files, store, while_trying};

/// How a file differs from what the lockfile promises.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    /// The file's content is not what the tarball has.
    Changed,
    /// The file is on disk, but in no tarball.
    Planted,
    /// The file is in the tarball, but not on disk.
    Missing,
    /// A dependency resolves to this path, but the lockfile expects another package.
    Misled,
    /// The manifest allows content for this file that is neither in the tarball nor on disk.
    Approved,
}

/// For each path, how it differs and the integrity string of its current content.
pub type Differences = BTreeMap<String, (Difference, Option<String>)>;

/// The result of a comparison.
#[derive(Default)]
pub struct Compared {
    /// The number of files that were compared with a tarball.
    pub files: usize,
    pub differences: Differences,
    /// The number of differences that the overrides accept. They are not in `differences`.
    pub accepted: usize,
    /// The number of differences that install scripts made under `sync`. They are not in `differences` either.
    pub written_by_scripts: usize,
}

/// Compares an install with its lockfile and its manifest.
pub struct Prover<'a> {
    pub lockfile: &'a Lockfile,
    pub bounds: ProjectBounds<'a>,
    /// The manifest's hashes, by path.
    pub approved: BTreeMap<String, Integrity>,
    /// The content that the overrides accept, by path. `None` accepts that the file is missing.
    accepted: BTreeMap<String, Option<Integrity>>,
    scripts: ScriptRecord,
    /// The store entries that an accepted symlink points into.
    accepted_entries: BTreeSet<String>,
    /// If true, a script in `.bin` that cannot be proven is reported as a difference.
    pub is_strict: bool,
    /// The store entries that hold a locked package.
    entries: BTreeSet<&'a str>,
    /// The directories of the project, its workspaces and the directories that they link to.
    own_folders: BTreeSet<&'a str>,
    /// The name of every package and symlink in the lockfile.
    names: BTreeSet<&'a str>,
    /// The result of `find_common_unknown_lines`, computed on first use.
    common_unknown_lines: OnceLock<Vec<String>>,
    has_unproven_commands: AtomicBool,
}

impl<'a> Prover<'a> {
    pub fn new(
        lockfile: &'a Lockfile,
        bounds: ProjectBounds<'a>,
        accepted: BTreeMap<String, Option<Integrity>>,
        scripts: ScriptRecord,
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
            scripts,
            is_strict: false,
            entries: lockfile.packages.keys().filter_map(|folder| store::entry_of(folder)).collect(),
            own_folders: lockfile
                .projects
                .iter()
                .chain(lockfile.links.values().flatten())
                .map(String::as_str)
                .collect(),
            names: names.map(String::as_str).collect(),
            common_unknown_lines: OnceLock::new(),
            has_unproven_commands: AtomicBool::new(false),
        }
    }

    /// True if the overrides have an `accept` entry for `file`, whatever its content.
    pub fn accepts(&self, file: &str) -> bool {
        self.accepted.contains_key(file)
    }

    /// True if a comparison has skipped a script in `.bin` that it could not prove.
    pub fn has_unproven_commands(&self) -> bool {
        self.has_unproven_commands.load(Ordering::Relaxed)
    }

    /// True if `folder` holds a locked package. A bundled package counts as part of the package that ships it.
    fn is_package(&self, folder: &str) -> bool {
        self.lockfile.packages.get(folder).is_some_and(|locked| !locked.is_bundled)
    }

    /// The directory of the locked package that `file` belongs to.
    pub fn package_of<'f>(&self, file: &'f str) -> Option<&'f str> {
        path::ancestors(path::folder_of(file)).find(|folder| self.is_package(folder))
    }

    /// The manifest's files under `folder` that belong to `package`, or to no locked package if that is `None`.
    pub fn approved_in(&self, folder: &str, package: Option<&str>) -> Vec<&String> {
        let prefix = path::child(folder, "");
        let under =
            self.approved.range(prefix.clone()..).map(|(file, _)| file).take_while(|file| file.starts_with(&prefix));
        under.filter(|file| self.package_of(file) == package).collect()
    }

    /// Compares a package's tarball with its directory and with the manifest. A package that is not installed is
    /// compared with the manifest only.
    pub fn compare(&self, folder: &str, locked: &LockedPackage, tarballs: &Tarballs) -> Result<Compared> {
        let is_present = self.lockfile.is_installed(folder);
        let mut not_in_tarball = self.list(folder)?;
        let approved = self.approved_in(folder, Some(folder));
        not_in_tarball.extend(approved.iter().map(|file| (*file).clone()));
        let mut verdicts: BTreeMap<String, Result<Option<Difference>>> = BTreeMap::new();
        // The record of the install scripts cannot excuse a change to a package whose tarball has no script.
        let (has_script_output, mut has_script) = (self.has_script_output_in(folder), false);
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
            has_script = has_script || (has_script_output && script_output::declares_script(name, content));
            // npm renames `.gitignore` to `.npmignore`. If a tarball has both, the installed file may match either.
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
        let bundled = std::cell::LazyCell::new(|| PackageJson::read(folder).bundled);
        let is_dropped = |file: &str| {
            self.pruned_dependency(folder, file)
                .is_some_and(|name| self.lockfile.installs_bundled || !bundled.iter().any(|own| own == name))
        };
        for (file, verdict) in verdicts {
            not_in_tarball.remove(&file);
            match verdict? {
                // Package managers remove what a tarball has in `node_modules` but does not declare as bundled.
                Some(Difference::Missing) if is_dropped(&file) => {}
                Some(difference) => self.record_difference(&mut compared, file, difference)?,
                None => {}
            }
        }
        // A nested package that was moved elsewhere stays in the manifest until `generate` runs again. Skip its files.
        for file in not_in_tarball.into_iter().filter(|file| self.pruned_dependency(folder, file).is_none()) {
            let difference = if files::exists(&file) { Difference::Planted } else { Difference::Approved };
            self.record_difference(&mut compared, file, difference)?;
        }
        if has_script {
            self.accept_script_output(&mut compared);
            self.add_altered_script_output(folder, &mut compared)?;
        }
        Ok(compared)
    }

    /// Checks a package that has no tarball, such as one from git. Every file is reported as planted unless the
    /// overrides accept it.
    pub fn compare_with_accepted(&self, folder: &str) -> Result<Compared> {
        let mut compared = Compared::default();
        self.list(folder)?
            .into_iter()
            .try_for_each(|file| self.record_difference(&mut compared, file, Difference::Planted))?;
        self.accept_script_output(&mut compared);
        Ok(compared)
    }

    /// Finds the installed files that belong to no locked package, and the dependencies that resolve to a wrong one.
    pub fn find_extraneous(&self) -> Result<Compared> {
        let root = self.lockfile.folder();
        // A linked directory inside a package is compared with that package's tarball.
        let projects = self.lockfile.projects.iter().map(String::as_str);
        let projects = projects.filter(|project| path::contains(root, project) && self.package_of(project).is_none());
        let owners = projects.chain(self.entries.iter().copied().filter(|entry| !path::contains(root, entry)));
        let folders: BTreeSet<String> =
            owners.filter_map(|owner| real_path(&path::child(owner, "node_modules"))).collect();
        let listed: Vec<_> = folders.par_iter().map(|folder| self.list(folder)).collect::<Result<_>>()?;
        let mut found: BTreeSet<String> = listed.into_iter().flatten().collect();
        let approved = self.approved_in(root, None).into_iter().filter(|file| is_installed(&file[root.len()..]));
        found.extend(approved.filter(|file| !self.is_left_over(file) && files::exists(file)).cloned());
        let misled: BTreeSet<&String> = self.lockfile.misled.iter().map(|misled| &misled.entry).collect();
        found.extend(misled.iter().filter(|entry| !self.bounds.excludes(entry)).map(|entry| (*entry).clone()));
        let record_difference = |file: String| {
            let mut compared = Compared::default();
            let difference = if misled.contains(&file) { Difference::Misled } else { Difference::Planted };
            self.record_difference(&mut compared, file, difference).map(|()| compared)
        };
        let mut all = Compared::default();
        for each in found.into_par_iter().map(record_difference).collect::<Result<Vec<_>>>()? {
            all.differences.extend(each.differences);
            all.accepted += each.accepted;
        }
        self.accept_script_output(&mut all);
        Ok(all)
    }

    /// If `file` would be in a package in `folder/node_modules` that has been removed, returns that package's name.
    fn pruned_dependency<'f>(&self, folder: &str, file: &'f str) -> Option<&'f str> {
        let rest = path::inside(&path::child(folder, "node_modules"), file)?;
        let name = path::split_package(rest).map_or(rest, |(name, _)| name);
        let inner = format!("{folder}/node_modules/{name}");
        // Yarn 4 does not extract the bundled copy, and may put a symlink in its place.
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

    /// Adds a difference to `compared`, or counts it as accepted if the overrides accept the file's current content.
    fn record_difference(&self, compared: &mut Compared, file: String, difference: Difference) -> Result<()> {
        let found = content_of(&file)?;
        let is_accepted = match (self.accepted.get(&file), &found) {
            (Some(Some(hashes)), Some(found)) => hashes.matches(found),
            (Some(None), None) => true,
            _ => false,
        };
        let manifest_disagrees =
            self.approved.get(&file).is_some_and(|hashes| found.as_ref().is_some_and(|found| !hashes.matches(found)));
        if is_accepted && difference != Difference::Approved && !manifest_disagrees {
            compared.accepted += 1;
        } else {
            let integrity = found.map(|found| Algorithm::default().integrity_of(&found));
            compared.differences.insert(file, (if is_accepted { Difference::Approved } else { difference }, integrity));
        }
        Ok(())
    }
}

/// True unless the symlink points out of its package, which would let any file pass as part of the package.
fn stays_inside(link: &str, folder: &str) -> bool {
    real_path(link).is_none_or(|real| path::contains(folder, &real))
}

/// The bytes to hash for `file`, or `None` if it is missing.
///
/// A symlink is identified by its target's path and not by the target's content, because a module resolves its imports
/// from its real path. Hashes of the two marker texts are stored in overrides, so they must not change.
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

/// True if the only change is a removed `\r` at the end of the `#!` line, which package managers do for commands.
fn lacks_only_carriage_return(found: &[u8], expected: &[u8]) -> bool {
    let end = expected.iter().position(|byte| *byte == b'\n').filter(|_| expected.starts_with(b"#!"));
    end.is_some_and(|end| expected[end - 1] == b'\r' && found == [&expected[..end - 1], &expected[end..]].concat())
}
