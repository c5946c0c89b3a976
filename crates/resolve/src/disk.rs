use std::fs;

use foldhash::HashMap;

use crate::path;

/// The file system, remembering the real path of each folder that exists.
#[derive(Default)]
pub(crate) struct Disk {
    real_folders: HashMap<String, String>,
}

impl Disk {
    /// The real path of `folder`, if it is one.
    pub fn real_folder(&mut self, folder: &str) -> Option<&str> {
        if folder == "/" {
            return Some("/");
        }
        if !self.real_folders.contains_key(folder) {
            self.inspect(folder);
        }
        self.real_folders.get(folder).map(String::as_str)
    }

    /// The path under which Node loads `file`, if it exists and is no folder.
    pub fn file(&mut self, file: &str, preserve_symlinks: bool) -> Option<String> {
        self.inspect(file).map(|real| if preserve_symlinks { file.to_owned() } else { real })
    }

    /// Gives the real path of a file, or remembers that of a folder.
    fn inspect(&mut self, target: &str) -> Option<String> {
        let metadata = fs::symlink_metadata(target).ok().filter(|_| target != "/")?;
        let (real, is_folder) = if metadata.is_symlink() {
            let real = fs::canonicalize(target).ok()?;
            (real.to_str()?.to_owned(), real.is_dir())
        } else {
            (path::child(self.real_folder(path::folder_of(target))?, path::name_of(target)), metadata.is_dir())
        };
        if !is_folder {
            return Some(real);
        }
        self.real_folders.entry(target.to_owned()).or_insert(real);
        None
    }
}
