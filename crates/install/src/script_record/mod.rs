//! The record of which install scripts `policy-hook sync` has run, and of what they wrote.
//!
//! # Design
//!
//! What a script builds differs between machines, so the record is not committed. It is in `node_modules/.policy-hook`,
//! where no script may write. So it moves with the project, and a clean install removes it.
//!
//! A package manager can also replace a single package without telling us. So a run counts only while the lockfile has
//! the same package in that directory, and its [`RunState`] is worked out from the files each time the record is read.
//!
//! The record keeps a copy of each file that a script changed or removed. `generate` needs those to compute the digest
//! that was approved, and `sync` needs them to undo a run.

mod content;
mod location;

use std::collections::{BTreeMap, BTreeSet};

use policy_resolve::path;
use serde::{Deserialize, Serialize};

pub use self::content::Content;
pub use self::location::RecordLocation;
use crate::lockfile::{Lockfile, short_digest};
use crate::{Error, Result, files, while_trying};

/// The version of the file's format.
const VERSION: u32 = 1;

/// How a script changed one path. `None` means that nothing is there.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Change {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<Content>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<Content>,
}

/// The changes by path.
pub type Changes = BTreeMap<String, Change>;

/// One successful run of a package's install scripts.
#[derive(Clone, Serialize, Deserialize)]
pub struct Run {
    /// Which package was in the directory. See [`package_digest`].
    pub package: String,
    /// A digest of the scripts' code and of what they were granted.
    pub inputs: String,
    /// The system and the processor, such as `linux-x86_64`.
    pub platform: String,
    /// The major version of Node.
    pub node: u32,
    pub changes: Changes,
}

/// What is left of a run's output.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RunState {
    /// Every file is as the scripts left it.
    Intact,
    /// Some or all files are again as they were before the scripts ran, as after a reinstall.
    Reverted,
    /// A file is neither as the scripts left it nor as it was before.
    Altered,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    runs: BTreeMap<String, Run>,
}

/// The record, compared with the files that are on disk now. All paths are absolute.
pub struct ScriptRecord {
    pub location: RecordLocation,
    /// Every run by its package's directory, even if another package is there now.
    runs: BTreeMap<String, Run>,
    /// The state of each run whose package is still installed.
    states: BTreeMap<String, RunState>,
    /// The files that are as a script left them, each with the directory of that script's package.
    written: BTreeMap<String, String>,
    /// The files that someone else has changed or removed since a script wrote them.
    altered: BTreeSet<String>,
}

/// Identifies the tarball that the package in `folder` came from. Returns `None` if the lockfile has none there.
pub fn package_digest(lockfile: &Lockfile, folder: &str) -> Option<String> {
    let mut enclosing = path::ancestors(folder).filter_map(|above| lockfile.packages.get(above));
    let locked = enclosing.find(|locked| !locked.is_bundled)?;
    let origin = locked.integrity.as_ref().or(locked.resolved.as_ref()).map_or("", String::as_str);
    Some(short_digest(format!("{} {} {origin}", locked.name, locked.version).as_bytes()))
}

/// The error for a record that cannot be used.
pub fn damaged(file: &str, cause: &dyn std::fmt::Display) -> Error {
    let problem = format!(
        "this record of the install scripts cannot be used: {cause}. Remove node_modules, install again, and run \
         `policy-hook sync`."
    );
    Error::Input { file: file.to_owned(), problem }
}

impl ScriptRecord {
    /// Reads the record of a lockfile's install. It is empty if no script has run.
    pub fn read(lockfile: &Lockfile) -> Result<Self> {
        let location = RecordLocation::of(lockfile.folder());
        refuse_foreign_record(&location, lockfile)?;
        let runs = read_runs(&location)?;
        let (states, written, altered) = Default::default();
        let mut record = Self { location, runs: BTreeMap::new(), states, written, altered };
        for (folder, run) in &runs {
            if lockfile.is_installed(folder) && package_digest(lockfile, folder).as_ref() == Some(&run.package) {
                record.compare_with_disk(folder, run)?;
            }
        }
        Ok(Self { runs, ..record })
    }

    fn compare_with_disk(&mut self, folder: &str, run: &Run) -> Result<()> {
        let (mut written, mut reverted, mut altered) = (Vec::new(), Vec::new(), Vec::new());
        for (file, Change { before, after }) in &run.changes {
            // Many tools that copy a project leave out empty directories.
            if [before, after].into_iter().flatten().all(|content| *content == Content::Directory) {
                continue;
            }
            let now = Content::at(file)?;
            match now {
                _ if now == *after => written.push(file),
                _ if now == *before => reverted.push(file),
                _ => altered.push(file),
            }
        }
        let state = match (altered.is_empty(), reverted.is_empty()) {
            (false, _) => RunState::Altered,
            (true, false) => RunState::Reverted,
            (true, true) => RunState::Intact,
        };
        // If nothing of the output is left, the package was installed again, and that is no alteration.
        if !written.is_empty() {
            altered.extend(reverted);
        }
        self.altered.extend(altered.into_iter().cloned());
        self.written.extend(written.into_iter().map(|file| (file.clone(), folder.to_owned())));
        self.states.insert(folder.to_owned(), state);
        Ok(())
    }

    /// The run of the package that is in `folder` now, if its scripts have run.
    pub fn run_in(&self, folder: &str) -> Option<(&Run, RunState)> {
        Some((self.runs.get(folder)?, *self.states.get(folder)?))
    }

    /// The directory and the state of each installed package whose scripts have run.
    pub fn states(&self) -> impl Iterator<Item = (&String, RunState)> {
        self.states.iter().map(|(folder, state)| (folder, *state))
    }

    /// The runs of packages that are no longer installed, by their directories.
    pub fn outdated(&self) -> impl Iterator<Item = (&String, &Run)> {
        self.runs.iter().filter(|(folder, _)| !self.states.contains_key(*folder))
    }

    /// True if `file` is exactly as a script left it. That includes a file which a script removed.
    pub fn has_written(&self, file: &str) -> bool {
        self.written.contains_key(file)
    }

    /// Each file that is as a script left it, the directory of that script's package, and the change.
    pub fn written(&self) -> impl Iterator<Item = (&String, &String, &Change)> {
        self.written.iter().filter_map(|(file, folder)| Some((file, folder, self.runs.get(folder)?.changes.get(file)?)))
    }

    /// The files that someone else has changed or removed since a script wrote them.
    pub fn altered(&self) -> impl Iterator<Item = &String> {
        self.altered.iter()
    }

    /// Replaces or removes the run in `folder`, and saves the record.
    pub fn save(&mut self, folder: &str, run: Option<Run>) -> Result<()> {
        self.states.remove(folder);
        self.runs.retain(|other, _| other != folder && files::exists(other));
        self.runs.extend(run.map(|run| (folder.to_owned(), run)));
        let relative = |file: &str| self.location.relative(file);
        let runs = self.runs.iter().filter_map(|(folder, run)| respell(folder, run.clone(), &relative)).collect();
        let text = serde_json::to_string_pretty(&Stored { version: VERSION, runs }).unwrap_or_default();
        files::rewrite(&self.location.runs_file(), text)
    }

    /// Deletes the saved copies that no run needs.
    pub fn remove_unused_originals(&self) {
        let changes = self.runs.values().flat_map(|run| run.changes.values());
        let used: BTreeSet<String> = changes.filter_map(|change| change.before.as_ref()?.name_of_copy()).collect();
        for entry in std::fs::read_dir(self.location.originals()).into_iter().flatten().flatten() {
            if !used.contains(entry.file_name().to_string_lossy().as_ref()) {
                // A copy that stays behind only takes up space.
                let _ = std::fs::remove_file(entry.path());
            }
        }
    }
}

impl RecordLocation {
    /// Saves the bytes of a regular file that has this `content`.
    pub fn save_original(&self, content: &Content, bytes: &[u8]) -> Result<()> {
        let copy = path::child(&self.originals(), &content.name_of_copy().unwrap_or_default());
        std::fs::write(&copy, bytes).map_err(while_trying("write", &copy))
    }

    /// The bytes that [`Self::save_original`] saved.
    pub fn original(&self, content: &Content) -> Result<Vec<u8>> {
        let copy = path::child(&self.originals(), &content.name_of_copy().unwrap_or_default());
        let found = Content::with_bytes(&copy)?.filter(|(found, _)| found == content);
        found.map(|(_, bytes)| bytes).ok_or_else(|| damaged(&copy, &"the copy of a file is missing or was changed"))
    }
}

/// A lockfile could install a package in the record's place, and so supply a record of its own.
fn refuse_foreign_record(location: &RecordLocation, lockfile: &Lockfile) -> Result<()> {
    let folder = location.folder();
    let is_foreign = files::exists(&folder)
        && (path::for_system(&folder).is_symlink()
            || lockfile.packages.keys().any(|package| path::contains(&folder, package)));
    if !is_foreign {
        return Ok(());
    }
    let problem = "policy-hook keeps its record of the install scripts here, but a package or a symlink is in its place. \
                   Remove that from node_modules and from the lockfile.";
    Err(Error::Input { file: folder, problem: problem.to_owned() })
}

fn read_runs(location: &RecordLocation) -> Result<BTreeMap<String, Run>> {
    let file = location.runs_file();
    if !files::exists(&file) {
        return Ok(BTreeMap::new());
    }
    let stored: Stored = serde_json::from_str(&files::read_text(&file)?).map_err(|cause| damaged(&file, &cause))?;
    if stored.version != VERSION {
        return Err(damaged(&file, &"a later release of policy-hook wrote it"));
    }
    let absolute = |relative: &str| location.absolute(relative);
    let runs = stored.runs.into_iter().map(|(folder, run)| respell(&folder, run, &absolute));
    runs.collect::<Option<_>>().ok_or_else(|| damaged(&file, &"it has a path outside node_modules"))
}

/// Converts every path of a run.
fn respell(folder: &str, run: Run, convert: &dyn Fn(&str) -> Option<String>) -> Option<(String, Run)> {
    let changes = run.changes.into_iter().map(|(file, change)| Some((convert(&file)?, change)));
    Some((convert(folder)?, Run { changes: changes.collect::<Option<_>>()?, ..run }))
}
