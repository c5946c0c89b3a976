//! A file's owner, group, mode and hard links, as far as each operating system exposes them.

#[cfg(unix)]
pub(crate) use self::unix::*;
#[cfg(windows)]
pub(crate) use self::windows::*;

#[cfg(unix)]
mod unix {
    use std::fs::{self, File, Metadata, Permissions};
    use std::io;
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    use std::path::Path;

    const OWNER_WRITE: u32 = 0o200;
    const EVERYONE_READ: u32 = 0o444;

    /// Gives `file` as much of the owner, group and mode of `original` as this user may. Returns true if all match.
    pub fn copy_access(original: &Metadata, file: &File) -> bool {
        // Each call can fail alone: a user may set the group but not the owner. Only the result counts.
        let _ = fchown(file, None, Some(original.gid()));
        let _ = file.set_permissions(original.permissions());
        let _ = fchown(file, Some(original.uid()), None);
        // Changing the owner clears the setuid and setgid bits.
        let _ = file.set_permissions(original.permissions());
        let access = |metadata: &Metadata| (metadata.uid(), metadata.gid(), metadata.mode());
        file.metadata().is_ok_and(|copy| access(&copy) == access(original))
    }

    pub fn has_other_hard_links(metadata: &Metadata) -> bool {
        metadata.nlink() > 1
    }

    pub fn is_same_file(one: &str, other: &str) -> bool {
        let identity = |file| fs::metadata(file).ok().map(|metadata| (metadata.dev(), metadata.ino()));
        identity(one).is_some_and(|one| identity(other) == Some(one))
    }

    pub fn is_readable_by_everyone(metadata: &Metadata) -> bool {
        metadata.mode() & EVERYONE_READ == EVERYONE_READ
    }

    /// Opens a file for reading and writing. The owner can open a read-only file too, just as they could replace it.
    pub fn open_for_update(path: &Path, metadata: &Metadata) -> io::Result<File> {
        let open = || File::options().read(true).write(true).open(path);
        match open() {
            Err(denied) if denied.kind() == io::ErrorKind::PermissionDenied && metadata.mode() & OWNER_WRITE == 0 => {
                fs::set_permissions(path, Permissions::from_mode(metadata.mode() | OWNER_WRITE)).map_err(|_| denied)?;
                let opened = open();
                fs::set_permissions(path, metadata.permissions())?;
                opened
            }
            opened => opened,
        }
    }
}

/// On Windows a new file inherits its access rules from its directory, and stable Rust cannot count hard links.
#[cfg(windows)]
mod windows {
    use std::fs::{File, Metadata};
    use std::io;
    use std::path::Path;

    use policy_resolve::real_path;

    pub fn copy_access(original: &Metadata, file: &File) -> bool {
        file.set_permissions(original.permissions()).is_ok()
    }

    pub fn has_other_hard_links(_: &Metadata) -> bool {
        false
    }

    pub fn is_same_file(one: &str, other: &str) -> bool {
        real_path(one).is_some_and(|one| real_path(other) == Some(one))
    }

    pub fn is_readable_by_everyone(_: &Metadata) -> bool {
        true
    }

    pub fn open_for_update(path: &Path, _: &Metadata) -> io::Result<File> {
        File::options().read(true).write(true).open(path)
    }
}
