//! Reads and writes the user's files, such as the manifest, the overrides and the approvals.

mod ownership;
mod rewrite;
mod temporary;

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::FileTypeExt;

use policy_resolve::path;
use serde_json::Value;

pub(crate) use self::ownership::is_same_file;
pub use self::rewrite::rewrite;
use crate::error::{Error, Result, while_trying};

/// True if anything is at this path, including a symlink whose target is missing.
pub fn exists(file: &str) -> bool {
    fs::symlink_metadata(file).is_ok()
}

/// Like [`exists`], but false for a symlink whose target has not been created yet.
pub fn target_exists(file: &str) -> bool {
    !fs::metadata(file).is_err_and(|cause| cause.kind() == std::io::ErrorKind::NotFound)
}

/// True if `file` is a symlink or has other hard links.
pub(crate) fn has_other_paths(file: &str) -> bool {
    fs::symlink_metadata(file).is_ok_and(|metadata| metadata.is_symlink() || ownership::has_other_hard_links(&metadata))
}

/// Fails for a named pipe, because opening one would wait forever for a writer.
pub fn refuse_fifo(file: &str) -> Result<()> {
    if is_named_pipe(file) {
        return Err(Error::Input {
            file: file.to_owned(),
            problem: "it is a FIFO (a named pipe). Replace it with a regular file.".to_owned(),
        });
    }
    Ok(())
}

/// Pipes under `/dev` and `/proc` do not count. They come from a shell's `<(…)`, and already have a writer.
#[cfg(unix)]
fn is_named_pipe(file: &str) -> bool {
    let is_inherited = path::contains("/dev", file) || path::contains("/proc", file);
    !is_inherited && fs::metadata(file).is_ok_and(|metadata| metadata.file_type().is_fifo())
}

/// On Windows, a named pipe cannot be in an ordinary directory.
#[cfg(windows)]
fn is_named_pipe(_: &str) -> bool {
    false
}

/// Waits until no other policy-hook command is changing files in `folder`, and holds the lock until the result is
/// dropped. Returns `None` if the file system cannot lock, and the caller then continues without a lock.
///
/// This also deletes the temporary files that killed commands have left in `folder`.
pub fn lock_folder(folder: &str) -> Option<fs::File> {
    // Windows cannot lock a directory, so lock a temporary file that is named after it.
    let opened = if cfg!(windows) {
        let digest = policy::Algorithm::default().integrity_of(folder.as_bytes()).replace(['/', '+', '='], "");
        fs::File::options()
            .create(true)
            .truncate(false)
            .write(true)
            .open(std::env::temp_dir().join(format!("policy-hook-{digest}.lock")))
    } else {
        fs::File::open(folder)
    };
    let lock = opened.ok().filter(|opened| opened.lock().is_ok());
    temporary::remove_abandoned_in(&path::for_system(folder));
    lock
}

/// Reads a text file in any of the encodings that are accepted for a manifest.
pub fn read_text(file: &str) -> Result<String> {
    refuse_fifo(file)?;
    policy::read_document(file.as_ref()).map_err(|error| match error {
        policy::Error::Unreadable { cause, .. } => while_trying("read", file)(cause),
        other => other.into(),
    })
}

/// Parses strict JSON. `file` is used only in the error message.
pub fn parse_json(file: &str, text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|error| Error::Input {
        file: file.to_owned(),
        problem: format!("{error}. It must be JSON, without comments or trailing commas."),
    })
}
