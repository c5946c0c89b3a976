use std::fs;
use std::io;

use foldhash::HashMap;

use crate::path;

/// The file system, remembering the real path of each folder and link that exists, as Node does.
#[derive(Default)]
pub(crate) struct Disk {
    real_folders: HashMap<String, String>,
    real_files: HashMap<String, String>,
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
            let (is_folder, real) = (real.is_dir(), real.to_str()?.to_owned());
            (if is_folder { real } else { self.real_files.entry(target.to_owned()).or_insert(real).clone() }, is_folder)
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

/// The path of `file` with every link followed, if it exists.
pub fn real_path(file: &str) -> Option<String> {
    fs::canonicalize(file).ok()?.into_os_string().into_string().ok()
}

pub fn working_folder() -> String {
    std::env::current_dir().map_or_else(|_| "/".to_owned(), |folder| folder.to_string_lossy().into_owned())
}

/// Reads a regular file. Anything else is an error: opening a FIFO would wait for a writer.
pub fn read_regular(file: &str) -> io::Result<Vec<u8>> {
    let kind = fs::metadata(file)?.file_type();
    if kind.is_file() || kind.is_dir() {
        fs::read(file)
    } else {
        Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"))
    }
}
