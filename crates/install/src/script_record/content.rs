//! What is at a path, in a form that can be stored and compared.

use std::io::ErrorKind;

use policy::Algorithm;
use policy_resolve::{path, read_regular};
use serde::{Deserialize, Serialize};

use crate::hex::to_hex;
use crate::{Result, while_trying};

/// What is at a path. A symlink is never followed.
#[derive(Debug, Clone, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Content {
    File {
        integrity: String,
        mode: u32,
    },
    Symlink {
        target: String,
    },
    Directory,
    /// A named pipe, a socket or a device.
    Special,
}

/// A file's mode is not compared, because copying a project often changes it.
impl PartialEq for Content {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File { integrity, .. }, Self::File { integrity: other, .. }) => integrity == other,
            (Self::Symlink { target }, Self::Symlink { target: other }) => target == other,
            (Self::Directory, Self::Directory) | (Self::Special, Self::Special) => true,
            _ => false,
        }
    }
}

impl Content {
    /// Returns `None` if nothing is at the path.
    pub fn at(file: &str) -> Result<Option<Self>> {
        Ok(Self::with_bytes(file)?.map(|(content, _)| content))
    }

    /// Like [`Self::at`], and also returns the bytes of a regular file.
    pub fn with_bytes(file: &str) -> Result<Option<(Self, Vec<u8>)>> {
        let read = || -> std::io::Result<(Self, Vec<u8>)> {
            let metadata = std::fs::symlink_metadata(path::for_system(file))?;
            if metadata.is_file() {
                let bytes = read_regular(file)?;
                let integrity = Algorithm::default().integrity_of(&bytes);
                return Ok((Self::File { integrity, mode: mode_of(&metadata) }, bytes));
            }
            let content = match metadata.file_type() {
                kind if kind.is_symlink() => {
                    Self::Symlink { target: std::fs::read_link(file)?.to_string_lossy().into_owned() }
                }
                kind if kind.is_dir() => Self::Directory,
                _ => Self::Special,
            };
            Ok((content, Vec::new()))
        };
        match read() {
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
            other => other.map(Some).map_err(while_trying("read", file)),
        }
    }

    /// The name of the saved copy of a file with this content. It is in hexadecimal, because some file systems ignore case.
    pub fn name_of_copy(&self) -> Option<String> {
        let Self::File { integrity, .. } = self else { return None };
        Some(to_hex(integrity.as_bytes()))
    }
}

#[cfg(unix)]
fn mode_of(metadata: &std::fs::Metadata) -> u32 {
    std::os::unix::fs::MetadataExt::mode(metadata) & 0o777
}

#[cfg(windows)]
fn mode_of(_: &std::fs::Metadata) -> u32 {
    0
}
