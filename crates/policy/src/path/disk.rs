//! Paths that come from the system, or go to it.

use std::borrow::Cow;
use std::io;
use std::path::Path;

use super::{Spellings, absolute, from_native, is_absolute, windows};

/// What to hand to `std::fs`, so that it opens the file that Node would.
pub fn for_system(path: &str) -> Cow<'_, Path> {
    if cfg!(windows) && is_absolute(path) {
        Cow::Owned(windows::to_namespaced(&absolute(path)).into())
    } else {
        Cow::Borrowed(path.as_ref())
    }
}

fn follow_links(file: &str) -> io::Result<String> {
    let real = std::fs::canonicalize(for_system(file))?;
    real.to_str().map(|real| from_native(real).into_owned()).ok_or_else(|| io::Error::other("its path is not UTF-8"))
}

/// The path of `file` with every link followed, if it exists.
pub fn real_path(file: &str) -> Option<String> {
    follow_links(file).ok()
}

/// The real path as the disk spells it, which not every system's own call gives.
pub fn canonical(file: &str) -> io::Result<String> {
    follow_links(file).map(|real| Spellings::default().of(&real))
}

pub fn working_folder() -> String {
    std::env::current_dir()
        .map_or_else(|_| "/".to_owned(), |folder| from_native(&folder.to_string_lossy()).into_owned())
}

pub fn temp_folder() -> String {
    let folder = std::env::temp_dir().to_string_lossy().into_owned();
    canonical(&folder).unwrap_or(folder)
}
