//! Tests whether files exist, and resolves symlinks in the way that Node does.

use std::fs;
use std::io;

use foldhash::{HashMap, HashSet};

use crate::path;

/// The longest chain of symlinks that is followed.
const MAX_SYMLINKS: u8 = 40;

/// Caches the real path of each existing directory and symlink, as Node does.
#[derive(Default)]
pub(crate) struct Disk {
    real_folders: HashMap<String, String>,
    real_files: HashMap<String, String>,
    /// The real paths of files that count as present although they are not on the disk.
    extra_files: HashSet<String>,
}

impl Disk {
    pub fn add_extra_file(&mut self, file: String) {
        for folder in path::ancestors(path::folder_of(&file)) {
            if self.real_folders.insert(folder.to_owned(), folder.to_owned()).is_some() {
                break;
            }
        }
        self.extra_files.insert(file);
    }

    /// The real path of `folder`, or `None` if it is not a directory.
    pub fn real_folder(&mut self, folder: &str) -> Option<&str> {
        if !self.real_folders.contains_key(folder) {
            self.inspect(folder, MAX_SYMLINKS);
        }
        self.real_folders.get(folder).map(String::as_str)
    }

    /// The path under which Node loads `file`, or `None` if it is missing or is a directory.
    pub fn file(&mut self, file: &str, preserve_symlinks: bool) -> Option<String> {
        self.inspect(file, MAX_SYMLINKS).map(|real| if preserve_symlinks { file.to_owned() } else { real })
    }

    /// For a file, returns its real path. For a directory, caches its real path and returns `None`. Each name keeps the
    /// case in which it was asked for, as in Node and unlike in the system's `realpath`.
    fn inspect(&mut self, target: &str, links_left: u8) -> Option<String> {
        let Ok(metadata) = fs::symlink_metadata(path::for_system(target)) else {
            return self.extra_files.get(target).cloned();
        };
        let (real, is_folder) = if path::is_root(target) {
            (target.to_owned(), true)
        } else if metadata.is_symlink() {
            self.follow(target, links_left.checked_sub(1)?)?
        } else {
            (path::child(self.real_folder(path::folder_of(target))?, path::name_of(target)), metadata.is_dir())
        };
        if !is_folder {
            return Some(real);
        }
        self.real_folders.entry(target.to_owned()).or_insert(real);
        None
    }

    /// The real path of a symlink or junction, and whether its target is a directory.
    fn follow(&mut self, link: &str, links_left: u8) -> Option<(String, bool)> {
        let is_folder = fs::metadata(path::for_system(link)).ok()?.is_dir();
        let text = fs::read_link(path::for_system(link)).ok()?;
        let target = path::resolve(self.real_folder(path::folder_of(link))?, text.to_str()?);
        let real = match self.inspect(&target, links_left) {
            Some(file) => self.real_files.entry(link.to_owned()).or_insert(file),
            None => self.real_folders.get(&target)?,
        };
        Some((real.clone(), is_folder))
    }
}

/// Reads a regular file. Any other kind of file is an error, because opening a FIFO would wait for a writer.
pub fn read_regular(file: &str) -> io::Result<Vec<u8>> {
    let file = &path::for_system(file);
    let kind = fs::metadata(file)?.file_type();
    if kind.is_file() || kind.is_dir() {
        fs::read(file)
    } else {
        Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"))
    }
}
