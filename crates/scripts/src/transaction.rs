//! Makes one package's install scripts take effect completely or not at all.
//!
//! Before they start, each file that they may change is copied, and the list of those files is saved. If a script fails,
//! the files are put back, so that the package still matches its tarball and the next attempt starts afresh. If `sync`
//! is killed, the next one finds the list and puts them back.

use std::fs;
use std::time::SystemTime;

use policy::path;
use policy_install::lockfile::{Located, Lockfile};
use policy_install::script_record::{Changes, Content, RecordLocation, ScriptRecord, damaged, package_digest};
use policy_install::{Result, files, while_trying};
use serde::{Deserialize, Serialize};

use crate::snapshot::{self, Snapshot};

/// The content of [`RecordLocation::unfinished_file`]. Its paths are relative to the project.
#[derive(Serialize, Deserialize)]
struct Unfinished {
    folder: String,
    package: Option<String>,
    roots: Vec<String>,
    before: Snapshot,
    /// When the package's directory was created, if the file system knows. A reinstall changes it.
    created: Option<SystemTime>,
}

pub(crate) struct Transaction {
    location: RecordLocation,
    roots: Vec<String>,
    before: Snapshot,
}

impl Transaction {
    /// `roots` are the paths in `node_modules` that the scripts of the package in `folder` may write to.
    pub fn begin(folder: &str, roots: Vec<String>, lockfile: &Lockfile, location: &RecordLocation) -> Result<Self> {
        let originals = location.originals();
        fs::create_dir_all(&originals).map_err(while_trying("create", &originals))?;
        let before = snapshot::take(&roots, location, |content, bytes| location.save_original(content, bytes))?;
        let unfinished = Unfinished {
            folder: location.relative(folder).unwrap_or_default(),
            package: package_digest(lockfile, folder),
            roots: roots.iter().filter_map(|root| location.relative(root)).collect(),
            before: before
                .iter()
                .filter_map(|(file, content)| Some((location.relative(file)?, content.clone())))
                .collect(),
            created: creation_time(folder),
        };
        files::rewrite(&location.unfinished_file(), serde_json::to_string(&unfinished).unwrap_or_default())?;
        for (file, _) in before.iter().filter(|(_, content)| matches!(content, Content::File { .. })) {
            snapshot::stop_sharing(file)?;
        }
        Ok(Self { location: location.clone(), roots, before })
    }

    /// What has changed since the transaction began.
    pub fn changes(&self) -> Result<Changes> {
        Ok(snapshot::changes(&self.before, &snapshot::take(&self.roots, &self.location, |_, _| Ok(()))?))
    }

    /// Call this once the changes are either recorded or undone.
    pub fn end(self, record: &ScriptRecord) -> Result<()> {
        let file = self.location.unfinished_file();
        fs::remove_file(&file).map_err(while_trying("remove", &file))?;
        record.remove_unused_originals();
        Ok(())
    }
}

/// True if `file` belongs to an installed package other than the one in `folder`, or the one that bundles that.
pub(crate) fn is_in_other_package(file: &str, folder: &str, lockfile: &Lockfile) -> bool {
    let owner_of = |start| {
        let has_tarball = |above: &&str| lockfile.packages.get(*above).is_some_and(|locked| !locked.is_bundled);
        path::ancestors(start).find(has_tarball)
    };
    owner_of(file).is_some_and(|owner| Some(owner) != owner_of(folder))
}

/// Undoes what scripts wrote before `sync` was killed. Returns the directory of their package, if there is one.
pub(crate) fn undo_unfinished(location: &RecordLocation, located: &Located) -> Result<Option<String>> {
    let file = location.unfinished_file();
    if !files::exists(&file) {
        return Ok(None);
    }
    let lockfile = located.read(&[])?;
    let mut record = ScriptRecord::read(&lockfile)?;
    let unfinished: Unfinished =
        serde_json::from_str(&files::read_text(&file)?).map_err(|cause| damaged(&file, &cause))?;
    let absolute = |relative: &String| {
        location.absolute(relative).ok_or_else(|| damaged(&file, &"it has a path outside node_modules"))
    };
    let folder = absolute(&unfinished.folder)?;
    let before = unfinished.before.iter().map(|(file, content)| Ok((absolute(file)?, content.clone())));
    let transaction = Transaction {
        location: location.clone(),
        roots: unfinished.roots.iter().map(absolute).collect::<Result<_>>()?,
        before: before.collect::<Result<_>>()?,
    };
    let is_reinstalled = creation_time(&folder) != unfinished.created;
    let is_same = files::exists(&folder) && package_digest(&lockfile, &folder) == unfinished.package && !is_reinstalled;
    if is_same {
        let mut changes = transaction.changes()?;
        // The package manager may have upgraded those since. If the script changed them, the verification says so.
        changes.retain(|file, _| !is_in_other_package(file, &folder, &lockfile));
        snapshot::undo(&changes, location)?;
        record.save(&folder, None)?;
    }
    transaction.end(&record)?;
    Ok(is_same.then_some(folder))
}

fn creation_time(file: &str) -> Option<SystemTime> {
    fs::metadata(file).and_then(|metadata| metadata.created()).ok()
}
