//! Replaces a file's content, and keeps its owner, group, mode and links.
//!
//! # Design
//!
//! The new content is first written in full to a temporary file beside the target, so a full disk is noticed before
//! the target is touched. Then one of these happens:
//!
//! 1. Normally the temporary file gets the target's owner, group and mode, and is renamed over it. This is atomic.
//! 2. A rename would not do for a file that has other hard links, is a mount point, or has an owner or group that this
//!    user cannot set. Such a file is overwritten in place, and a reader may briefly see a mix of old and new content.
//!    Meanwhile the temporary file is kept as `NAME.policy-hook-recovery`, in case the command is killed.
//! 3. If this user cannot write to the file either, it is replaced and changes its owner, as it would with
//!    `git checkout`. That is refused if it would split hard links, or could stop someone from reading the file.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use policy_resolve::path;

use super::ownership;
use super::temporary::{self, TemporaryFile};
use crate::error::{Result, while_trying};

const MAX_SYMLINKS: usize = 64;
const RECOVERY_SUFFIX: &str = ".policy-hook-recovery";

/// Each message continues a sentence that begins "Cannot write FILE: ".
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("it is not a regular file. Remove it, or choose another path")]
    NotRegularFile,
    #[error("the directory {} does not exist. Create it, and run the command again", show(.0))]
    MissingFolder(PathBuf),
    #[error("this user may not create files in {}. Make that directory writable, or run the command as its owner", show(.0))]
    FolderNotWritable(PathBuf),
    #[error(
        "this user may not write to it, and a new file in its place would lose its {0}. \
         Run the command as the file's owner, or ask them to make it writable for you"
    )]
    WouldLose(&'static str),
    #[error("{cause}. The file may be incomplete. Copy {} over it, which holds the new content", show(.recovery))]
    PartlyWritten { cause: io::Error, recovery: PathBuf },
}

impl From<Failure> for io::Error {
    fn from(failure: Failure) -> Self {
        Self::other(failure)
    }
}

fn show(path: &Path) -> String {
    policy::printable(&path::from_native(&path.to_string_lossy()))
}

/// Creates or replaces `file`, keeping its owner, group, mode and links. If `file` is a symlink, this writes its
/// target, even one that does not exist yet.
///
/// A reader sees either the old content or the new, unless the file can only be kept as it is by writing in place.
pub fn rewrite(file: &str, content: impl AsRef<[u8]>) -> Result<()> {
    write(&path::for_system(file), content.as_ref()).map_err(while_trying("write", file))
}

fn write(file: &Path, content: &[u8]) -> io::Result<()> {
    // The system follows the symlinks here, so a loop or a symlink that it forbids is an error.
    let original = match fs::metadata(file) {
        Ok(metadata) if !metadata.is_file() => return Err(Failure::NotRegularFile.into()),
        Ok(metadata) => Some(metadata),
        Err(cause) if cause.kind() == ErrorKind::NotFound => None,
        Err(cause) => return Err(cause),
    };
    let target = follow_symlinks(file)?;
    let folder = target.parent().ok_or(Failure::NotRegularFile)?;
    temporary::remove_abandoned_in(folder);

    let mut staged = TemporaryFile::create_in(folder, original.is_some()).map_err(|cause| match cause.kind() {
        ErrorKind::NotFound => Failure::MissingFolder(folder.to_owned()).into(),
        ErrorKind::PermissionDenied => Failure::FolderNotWritable(folder.to_owned()).into(),
        _ => cause,
    })?;
    // This comes before the write, so that the file's owner can clean up if this command is killed.
    let has_same_access = original.as_ref().is_none_or(|original| ownership::copy_access(original, &staged.file));
    staged.file.write_all(content)?;
    staged.file.sync_all()?;
    match &original {
        Some(original) => replace(&target, original, staged, has_same_access, content)?,
        None => staged.move_to(&target)?,
    }
    temporary::remove_unless_in_use(&recovery_path(&target));
    Ok(())
}

/// Like `fs::canonicalize` for the last path segment, but the final target does not have to exist.
fn follow_symlinks(file: &Path) -> io::Result<PathBuf> {
    let mut current = std::path::absolute(file)?;
    for _ in 0..MAX_SYMLINKS {
        if !current.is_symlink() {
            return Ok(current);
        }
        let destination = fs::read_link(&current)?;
        current.pop();
        current.push(destination);
    }
    Err(io::Error::other("it leads through too many symlinks"))
}

fn recovery_path(target: &Path) -> PathBuf {
    let mut path = target.as_os_str().to_owned();
    path.push(RECOVERY_SUFFIX);
    path.into()
}

/// Chooses among the three cases in the module's design note.
fn replace(
    target: &Path,
    original: &Metadata,
    mut staged: TemporaryFile,
    has_same_access: bool,
    content: &[u8],
) -> io::Result<()> {
    let has_other_links = ownership::has_other_hard_links(original);
    if has_same_access && !has_other_links {
        match staged.move_to(target) {
            // The file is a mount point, as after `docker run -v ./policy.json:/app/policy.json`.
            Err(cause) if matches!(cause.kind(), ErrorKind::ResourceBusy | ErrorKind::CrossesDevices) => {}
            moved => return moved,
        }
    }
    match ownership::open_for_update(target, original) {
        Ok(opened) => write_in_place(opened, staged, &recovery_path(target), content),
        Err(cause) if cause.kind() != ErrorKind::PermissionDenied => Err(cause),
        Err(_) if has_other_links => Err(Failure::WouldLose("hard links").into()),
        Err(_) if !ownership::is_readable_by_everyone(original) => Err(Failure::WouldLose("owner or group").into()),
        Err(_) => staged.move_to(target),
    }
}

fn write_in_place(mut file: File, mut staged: TemporaryFile, recovery: &Path, content: &[u8]) -> io::Result<()> {
    // A command in another directory may be writing the same file through another hard link.
    let _ = file.lock();
    let mut old = Vec::new();
    file.read_to_end(&mut old)?;
    if old == content {
        // Build tools such as make expect a new timestamp.
        let _ = file.set_modified(SystemTime::now());
        return Ok(());
    }
    staged.move_to(recovery)?;
    // Append the growth first. On most file systems only that needs new space, so a full disk changes no old byte.
    let (start, growth) = content.split_at(old.len().min(content.len()));
    let outcome = match file.write_all(growth).and_then(|()| file.sync_data()) {
        Err(cause) => Err((cause, file.set_len(old.len() as u64))),
        Ok(()) => {
            overwrite(&mut file, start, content.len()).map_err(|cause| (cause, overwrite(&mut file, &old, old.len())))
        }
    };
    let result = match outcome {
        Ok(()) => Ok(()),
        Err((cause, rollback)) if rollback.is_ok() => Err(cause),
        Err((cause, _)) => return Err(Failure::PartlyWritten { cause, recovery: recovery.to_owned() }.into()),
    };
    let _ = fs::remove_file(recovery);
    result
}

/// Writes `start` at the beginning of the file, and cuts the file to `length` bytes.
fn overwrite(file: &mut File, start: &[u8], length: usize) -> io::Result<()> {
    file.rewind()?;
    file.write_all(start)?;
    file.set_len(length as u64)?;
    file.sync_data()
}
