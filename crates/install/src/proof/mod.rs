//! Compares each locked package's tarball with its folder, and with the manifest.

mod installed;

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;

use policy::{Algorithm, Integrity};
use policy_resolve::{path, read_regular};
use rayon::prelude::*;

use crate::layout::is_installed;
use crate::lockfile::{Locked, Lockfile, Origin};
use crate::tarball::Tarballs;
use crate::{Extent, Result, files, while_trying};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    Changed,
    Planted,
    Missing,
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
    pub extent: Extent<'a>,
    /// By path, the manifest's hashes.
    pub approved: BTreeMap<String, Integrity>,
    /// By path, the content that the overrides accept. Nothing stands for a file that is gone.
    pub accepted: BTreeMap<String, Option<Integrity>>,
}

impl Prover<'_> {
    /// A bundled package is a part of the one that brings it.
    fn is_package(&self, folder: &str) -> bool {
        self.lockfile.packages.get(folder).is_some_and(|locked| locked.origin != Origin::Bundled)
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
        let is_present = files::exists(folder);
        let mut unexplained = self.list(folder)?;
        let approved = self.approved_in(folder, Some(folder));
        unexplained.extend(approved.iter().map(|file| (*file).clone()));
        let mut verdicts: BTreeMap<String, Result<Option<Difference>>> = BTreeMap::new();
        tarballs.read(locked, |name, content| {
            let mut file = path::child(folder, name);
            if self.package_of(&file) != Some(folder) {
                return;
            }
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
        for (file, verdict) in verdicts {
            unexplained.remove(&file);
            match verdict? {
                // Package managers prune what a tarball has in `node_modules` without bundling it.
                Some(Difference::Missing) if self.is_pruned(folder, &file) => {}
                Some(difference) => self.note(&mut compared, file, difference)?,
                None => {}
            }
        }
        // A package that has moved out of this one is still in the manifest until `generate` runs.
        for file in unexplained.into_iter().filter(|file| !self.is_pruned(folder, file)) {
            let difference = if files::exists(&file) { Difference::Planted } else { Difference::Approved };
            self.note(&mut compared, file, difference)?;
        }
        Ok(compared)
    }

    /// The installed files that belong to no locked package.
    pub fn find_extraneous(&self) -> Result<Compared> {
        let mut found = BTreeSet::new();
        for project in self.lockfile.projects.iter().filter(|project| path::contains(self.lockfile.folder(), project)) {
            found.extend(self.list(&path::child(project, "node_modules"))?);
        }
        let root = self.lockfile.folder();
        let approved = self.approved_in(root, None).into_iter();
        found.extend(approved.filter(|file| is_installed(&file[root.len()..]) && files::exists(file)).cloned());
        let note = |file: String| {
            let mut compared = Compared::default();
            self.note(&mut compared, file, Difference::Planted).map(|()| compared)
        };
        let mut all = Compared::default();
        for each in found.into_par_iter().map(note).collect::<Result<Vec<_>>>()? {
            all.differences.extend(each.differences);
            all.accepted += each.accepted;
        }
        Ok(all)
    }

    fn is_pruned(&self, folder: &str, file: &str) -> bool {
        let inner = path::inside(&path::child(folder, "node_modules"), file).map(|rest| {
            let name = path::split_package(rest).map_or(rest, |(name, _)| name);
            format!("{folder}/node_modules/{name}")
        });
        inner.is_some_and(|inner| !files::exists(&inner) && !self.lockfile.packages.contains_key(&inner))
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
