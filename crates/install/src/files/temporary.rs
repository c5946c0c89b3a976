//! The temporary file that holds new content until it is complete, and the removal of abandoned ones.
//!
//! A command that is killed cannot delete its temporary file, so the next command does. It recognizes the file by its
//! name, and knows that the writer has ended because nobody holds a lock on it. Unlike a process id, a lock also works
//! across containers that share a directory.
//!
//! A file cannot be created and locked in one step. So it is created as `.policy-hook-RANDOM.new`, and is renamed to
//! `.policy-hook-RANDOM.tmp` once it is locked.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

const PREFIX: &str = ".policy-hook-";
const RANDOM_CHARACTERS: usize = 12;
const LOCKED_EXTENSION: &str = "tmp";
const UNLOCKED_EXTENSION: &str = "new";
/// Without a lock, only its age shows that a file is abandoned. This also covers file systems that have no locks.
const UNLOCKED_LIFETIME: Duration = Duration::from_hours(24);

/// An open temporary file. It is deleted when dropped, unless it was moved with [`Self::move_to`].
pub(super) struct TemporaryFile {
    pub file: File,
    path: Option<PathBuf>,
}

impl TemporaryFile {
    /// A private file can be opened only by this user. Any other gets the usual mode of a new file.
    pub fn create_in(folder: &Path, is_private: bool) -> io::Result<Self> {
        let options = creation_options(is_private);
        let created = tempfile::Builder::new()
            .prefix(PREFIX)
            .rand_bytes(RANDOM_CHARACTERS)
            .suffix(&format!(".{UNLOCKED_EXTENSION}"))
            .disable_cleanup(true)
            .make_in(folder, |path| options.open(path))?;
        let (mut path, file) = (created.path().to_owned(), created.into_parts().0);
        // A lock on Windows would block readers after the final rename. There, having the file open is enough.
        let is_locked = cfg!(windows) || file.try_lock().is_ok();
        if is_locked && fs::rename(&path, path.with_extension(LOCKED_EXTENSION)).is_ok() {
            path.set_extension(LOCKED_EXTENSION);
        }
        Ok(Self { file, path: Some(path) })
    }

    /// Renames the file, replacing whatever is at `destination`. It stays locked until it is dropped.
    pub fn move_to(&mut self, destination: &Path) -> io::Result<()> {
        fs::rename(self.path.as_ref().ok_or(io::ErrorKind::NotFound)?, destination)?;
        self.path = None;
        Ok(())
    }
}

impl Drop for TemporaryFile {
    fn drop(&mut self) {
        if let Some(path) = &self.path {
            let _ = fs::remove_file(path);
        }
    }
}

#[cfg(unix)]
fn creation_options(is_private: bool) -> fs::OpenOptions {
    use std::os::unix::fs::OpenOptionsExt;
    File::options().write(true).create_new(true).mode(if is_private { 0o600 } else { 0o666 }).clone()
}

#[cfg(windows)]
fn creation_options(_is_private: bool) -> fs::OpenOptions {
    File::options().write(true).create_new(true).clone()
}

/// Deletes the temporary files in `folder` whose commands have ended. A file that cannot be checked is left alone.
pub(super) fn remove_abandoned_in(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_old = || {
            let age = entry.metadata().ok().and_then(|metadata| metadata.modified().ok()?.elapsed().ok());
            age.is_some_and(|age| age > UNLOCKED_LIFETIME)
        };
        match entry.file_name().to_str().and_then(extension_if_temporary) {
            Some(LOCKED_EXTENSION) => remove_unless_in_use(&entry.path()),
            Some(UNLOCKED_EXTENSION) if is_old() => remove_unless_in_use(&entry.path()),
            _ => {}
        }
    }
}

fn extension_if_temporary(name: &str) -> Option<&str> {
    let (random, extension) = name.strip_prefix(PREFIX)?.split_once('.')?;
    (random.len() == RANDOM_CHARACTERS && random.bytes().all(|byte| byte.is_ascii_alphanumeric())).then_some(extension)
}

/// Deletes a regular file, unless a running command holds it as a [`TemporaryFile`].
pub(super) fn remove_unless_in_use(path: &Path) {
    if fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_file()) && is_unused(path) {
        let _ = fs::remove_file(path);
    }
}

#[cfg(unix)]
fn is_unused(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| !matches!(file.try_lock_shared(), Err(fs::TryLockError::WouldBlock)))
}

/// Opening a file without sharing fails while any other process has it open.
#[cfg(windows)]
fn is_unused(path: &Path) -> bool {
    use std::os::windows::fs::OpenOptionsExt;
    File::options().read(true).share_mode(0).open(path).is_ok()
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    #[test]
    fn a_file_in_use_is_kept_until_it_is_dropped() {
        let folder = tempfile::tempdir().unwrap();
        let temporary = TemporaryFile::create_in(folder.path(), true).unwrap();
        let path = temporary.path.clone().unwrap();
        assert_eq!(path.extension().unwrap(), LOCKED_EXTENSION);
        remove_abandoned_in(folder.path());
        assert!(path.exists());
        drop(temporary);
        assert!(!path.exists());
    }

    #[test]
    fn only_abandoned_files_with_our_name_are_removed() {
        let (now, long_ago) = (SystemTime::now(), SystemTime::now() - UNLOCKED_LIFETIME * 2);
        let cases = [
            (".policy-hook-abcDEF123456.tmp", now, false),
            (".policy-hook-abcDEF123456.new", now, true),
            (".policy-hook-abcDEF654321.new", long_ago, false),
            (".policy-hook-abcDEF123456.tmp.bak", long_ago, true),
            (".policy-hook-abcDEF123456.json", long_ago, true),
            (".policy-hook-notes.tmp", long_ago, true),
            (".policy-hook-my-own-notes.tmp", long_ago, true),
            (".tmpAbC123", long_ago, true),
        ];
        let folder = tempfile::tempdir().unwrap();
        for (name, modified, _) in cases {
            File::create(folder.path().join(name)).unwrap().set_modified(modified).unwrap();
        }
        remove_abandoned_in(folder.path());
        for (name, _, is_kept) in cases {
            assert_eq!(folder.path().join(name).exists(), is_kept, "{name}");
        }
    }
}
