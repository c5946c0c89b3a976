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
    pub fn real_folder(&mut self, folder: &str) -> Option<String> {
        if folder == "/" {
            return Some(folder.to_owned());
        }
        if let Some(real) = self.real_folders.get(folder) {
            return Some(real.clone());
        }
        let real = self.follow(folder, true)?;
        self.real_folders.insert(folder.to_owned(), real.clone());
        Some(real)
    }

    /// The path under which Node loads `file`, if it exists and is no folder.
    pub fn file(&mut self, file: &str, preserve_symlinks: bool) -> Option<String> {
        self.follow(file, false).map(|real| if preserve_symlinks { file.to_owned() } else { real })
    }

    fn follow(&mut self, target: &str, wants_folder: bool) -> Option<String> {
        let metadata = fs::symlink_metadata(target).ok()?;
        if metadata.is_symlink() {
            let real = fs::canonicalize(target).ok().filter(|real| real.is_dir() == wants_folder)?;
            return real.into_os_string().into_string().ok();
        }
        if metadata.is_dir() != wants_folder {
            return None;
        }
        Some(path::child(&self.real_folder(path::folder_of(target))?, path::name_of(target)))
    }
}
