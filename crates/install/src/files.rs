//! Reading and writing the files that people keep.

use std::fs;
use std::io::Write;
#[cfg(unix)]
use std::os::unix::fs::{FileTypeExt, PermissionsExt};

use policy_resolve::path;
use serde_json::Value;

use crate::error::{Error, Result, while_trying};
use crate::real_path;

pub fn exists(file: &str) -> bool {
    fs::symlink_metadata(file).is_ok()
}

/// Opening a FIFO waits for a writer. The pipe of a shell's `<(…)` has one already.
pub fn refuse_fifo(file: &str) -> Result<()> {
    if is_named_pipe(file) {
        return Err(Error::Input {
            file: file.to_owned(),
            problem: "it is a FIFO. Put a regular file there.".to_owned(),
        });
    }
    Ok(())
}

#[cfg(unix)]
fn is_named_pipe(file: &str) -> bool {
    let is_inherited = path::contains("/dev", file) || path::contains("/proc", file);
    !is_inherited && fs::metadata(file).is_ok_and(|metadata| metadata.file_type().is_fifo())
}

/// Windows keeps its pipes in no folder.
#[cfg(windows)]
fn is_named_pipe(_: &str) -> bool {
    false
}

/// Waits until no other command is changing the files in `folder`, and keeps others out while the result lives.
/// Where the file system has no locks, it does without.
pub fn lock_folder(folder: &str) -> Option<fs::File> {
    // Windows cannot lock a folder, so a file elsewhere stands for it.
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
    opened.ok().filter(|opened| opened.lock().is_ok())
}

/// The text of a file, in any encoding that a manifest may have.
pub fn read_text(file: &str) -> Result<String> {
    refuse_fifo(file)?;
    policy::read_document(file.as_ref()).map_err(|error| match error {
        policy::Error::Unreadable { cause, .. } => while_trying("read", file)(cause),
        other => other.into(),
    })
}

pub fn parse_json(file: &str, text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|error| Error::Input {
        file: file.to_owned(),
        problem: format!("{error}. It must be JSON, without comments or trailing commas."),
    })
}

/// A reader sees the old file or the new one, never a part. The file keeps its permissions.
pub fn write_atomically(file: &str, content: impl AsRef<[u8]>) -> Result<()> {
    let target = real_path(file).unwrap_or_else(|_| path::absolute(file));
    let write = || {
        let builder = &mut tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(fs::Permissions::from_mode(0o666));
        let mut staged = builder.tempfile_in(path::folder_of(&target))?;
        if let Ok(existing) = fs::metadata(&target) {
            staged.as_file().set_permissions(existing.permissions())?;
        }
        staged.write_all(content.as_ref())?;
        staged.as_file().sync_data()?;
        staged.persist(&target).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(while_trying("write", file))
}
