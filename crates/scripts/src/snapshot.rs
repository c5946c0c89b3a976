//! Lists what is in a directory, compares two such lists, and undoes the difference.
//!
//! A script may have put a symlink anywhere in its directory, and this code runs outside the sandbox. So it never follows one.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};

use policy::path;
use policy_install::script_record::{Change, Changes, Content, RecordLocation};
use policy_install::{Result, files, real_path, while_trying};

/// What is at each path.
pub(crate) type Snapshot = BTreeMap<String, Content>;

/// Lists `roots` and everything in them, apart from the record. `visit` also receives the bytes of each regular file.
pub(crate) fn take(
    roots: &[String],
    location: &RecordLocation,
    mut visit: impl FnMut(&Content, &[u8]) -> Result<()>,
) -> Result<Snapshot> {
    let (mut snapshot, mut pending, record) = (Snapshot::new(), roots.to_vec(), location.folder());
    while let Some(file) = pending.pop() {
        if file == record || snapshot.contains_key(&file) {
            continue;
        }
        system::make_usable(&file);
        let Some((content, bytes)) = Content::with_bytes(&file)? else { continue };
        match content {
            Content::File { .. } => visit(&content, &bytes)?,
            Content::Directory => {
                for entry in fs::read_dir(&file).map_err(while_trying("list", &file))? {
                    // A name that is not UTF-8 cannot be recorded, so `verify` will report that file.
                    let name = entry.map_err(while_trying("list", &file))?.file_name();
                    pending.extend(name.to_str().map(|name| path::child(&file, name)));
                }
            }
            _ => {}
        }
        snapshot.insert(file, content);
    }
    Ok(snapshot)
}

pub(crate) fn changes(before: &Snapshot, after: &Snapshot) -> Changes {
    let differing = before.keys().chain(after.keys()).filter(|file| before.get(*file) != after.get(*file));
    let change = |file: &String| Change { before: before.get(file).cloned(), after: after.get(file).cloned() };
    differing.map(|file| (file.clone(), change(file))).collect()
}

/// Puts back each path that is still as the change left it. Returns true if there was any.
pub(crate) fn undo(changes: &Changes, location: &RecordLocation) -> Result<bool> {
    let mut to_restore = Vec::new();
    let mut has_changed = false;
    // In reverse order, a directory comes after everything in it.
    for (file, Change { before, after }) in changes.iter().rev() {
        if after.is_some() {
            if !has_real_parent(file) || Content::at(file)? != *after {
                continue;
            }
            // A directory stays if someone else has put a file in it.
            let is_directory = *after == Some(Content::Directory);
            if is_directory && fs::remove_dir(file).is_err() {
                continue;
            }
            if !is_directory {
                fs::remove_file(file).map_err(while_trying("remove", file))?;
            }
            has_changed = true;
        }
        to_restore.extend(before.as_ref().map(|before| (file, before)));
    }
    for (file, before) in to_restore.into_iter().rev() {
        if !has_real_parent(file) || files::exists(file) {
            continue;
        }
        let restored = match before {
            Content::File { mode, .. } => create_file(file, &location.original(before)?, *mode),
            Content::Symlink { target } => system::symlink(target, file),
            Content::Directory => fs::create_dir(file),
            Content::Special => Ok(()),
        };
        restored.map_err(while_trying("restore", file))?;
        has_changed = true;
    }
    Ok(has_changed)
}

/// True if the directory of `file` exists, and no symlink leads to it.
fn has_real_parent(file: &str) -> bool {
    let parent = path::folder_of(file);
    real_path(parent).is_ok_and(|real| real == parent)
}

fn create_file(file: &str, bytes: &[u8], mode: u32) -> io::Result<()> {
    let mut created = fs::File::create_new(file)?;
    created.write_all(bytes)?;
    system::set_mode(&created, mode)
}

/// Replaces `file` with a copy of itself if it has other hard links, such as one in a package manager's store.
pub(crate) fn stop_sharing(file: &str) -> Result<()> {
    let replace = || -> io::Result<()> {
        let metadata = fs::symlink_metadata(file)?;
        if !system::may_have_other_links(&metadata) {
            return Ok(());
        }
        let mut copy = tempfile::NamedTempFile::new_in(path::folder_of(file))?;
        io::copy(&mut fs::File::open(file)?, copy.as_file_mut())?;
        // `make` compares these times.
        copy.as_file().set_modified(metadata.modified()?)?;
        copy.as_file().set_permissions(metadata.permissions())?;
        copy.persist(file).map(drop).map_err(|failure| failure.error)
    };
    replace().map_err(while_trying("copy", file))
}

#[cfg(unix)]
mod system {
    use std::fs::{self, File, Metadata, Permissions};
    use std::os::unix::fs::{MetadataExt, PermissionsExt};

    pub use std::os::unix::fs::symlink;

    pub fn may_have_other_links(metadata: &Metadata) -> bool {
        metadata.nlink() > 1
    }

    pub fn set_mode(file: &File, mode: u32) -> std::io::Result<()> {
        file.set_permissions(Permissions::from_mode(mode))
    }

    /// Gives the owner back the permissions that are needed to list and to undo what a script wrote.
    pub fn make_usable(file: &str) {
        let Some(metadata) = fs::symlink_metadata(file).ok().filter(|metadata| !metadata.is_symlink()) else { return };
        let needed = if metadata.is_dir() { 0o700 } else { 0o400 };
        if metadata.mode() & needed != needed {
            // If this fails, reading the file fails next, with a better message.
            let _ = fs::set_permissions(file, Permissions::from_mode(metadata.mode() | needed));
        }
    }
}

#[cfg(windows)]
mod system {
    use std::fs::{File, Metadata};

    pub fn symlink(target: &str, link: &str) -> std::io::Result<()> {
        if std::path::Path::new(policy::path::folder_of(link)).join(target).is_dir() {
            std::os::windows::fs::symlink_dir(target, link)
        } else {
            std::os::windows::fs::symlink_file(target, link)
        }
    }

    /// The standard library does not give the number of links on Windows.
    pub fn may_have_other_links(_: &Metadata) -> bool {
        true
    }

    #[expect(clippy::unnecessary_wraps, reason = "this can fail on other systems")]
    pub fn set_mode(_: &File, _: u32) -> std::io::Result<()> {
        Ok(())
    }

    pub fn make_usable(_: &str) {}
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn undoing_restores_every_kind_of_change_and_writes_through_no_symlink() {
        let temporary = tempfile::tempdir().unwrap();
        let location = RecordLocation::of(&real_path(temporary.path().to_str().unwrap()).unwrap());
        let roots = [path::child(&location.modules, "a")];
        let (outside, at) = (path::child(&location.project, "outside"), |name| path::child(&roots[0], name));
        for folder in [location.originals(), outside.clone(), at("lib"), at("gone")] {
            fs::create_dir_all(folder).unwrap();
        }
        for name in ["lib/index.js", "gone/file", "changed", "becomes-directory"] {
            fs::write(at(name), name).unwrap();
        }
        let list = || take(&roots, &location, |content, bytes| location.save_original(content, bytes)).unwrap();
        let before = list();

        fs::remove_dir_all(at("lib")).unwrap();
        system::symlink(&outside, at("lib")).unwrap();
        fs::remove_dir_all(at("gone")).unwrap();
        fs::write(at("changed"), "new").unwrap();
        fs::remove_file(at("becomes-directory")).unwrap();
        fs::create_dir_all(at("becomes-directory/empty")).unwrap();
        fs::write(at("becomes-directory/file"), "").unwrap();

        assert!(undo(&changes(&before, &list()), &location).unwrap());
        assert_eq!(list(), before);
        assert_eq!(fs::read_dir(outside).unwrap().count(), 0);
    }
}
