//! The path functions that depend on the file system or on the process.

use std::borrow::Cow;
use std::io;
use std::path::Path;

use super::{Spellings, absolute, from_native, is_absolute, windows};

/// Converts a path for use with `std::fs`, so that it opens the same file as Node would.
pub fn for_system(path: &str) -> Cow<'_, Path> {
    if cfg!(windows) && is_absolute(path) {
        Cow::Owned(windows::to_namespaced(&absolute(path)).into())
    } else {
        Cow::Borrowed(path.as_ref())
    }
}

fn resolve_symlinks(file: &str) -> io::Result<String> {
    let real = std::fs::canonicalize(for_system(file))?;
    real.to_str().map(|real| from_native(real).into_owned()).ok_or_else(|| io::Error::other("its path is not UTF-8"))
}

/// The path of `file` with every symlink resolved, or `None` if it does not exist.
pub fn real_path(file: &str) -> Option<String> {
    resolve_symlinks(file).ok()
}

/// Like [`real_path`], and also corrects the case of each name, which not every system's `realpath` does.
pub fn canonical(file: &str) -> io::Result<String> {
    resolve_symlinks(file).map(|real| Spellings::default().of(&real))
}

pub fn working_folder() -> String {
    std::env::current_dir()
        .map_or_else(|_| "/".to_owned(), |folder| from_native(&folder.to_string_lossy()).into_owned())
}

pub fn temp_folder() -> String {
    let folder = std::env::temp_dir().to_string_lossy().into_owned();
    canonical(&folder).unwrap_or(folder)
}

/// Creates a directory and its missing parents. Programs such as swc reject a cache that is not private to its user.
pub fn create_directories(directory: &str, is_private: bool) -> std::io::Result<()> {
    let mut builder = std::fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, if is_private { 0o700 } else { 0o777 });
    #[cfg(not(unix))]
    let _ = is_private;
    builder.recursive(true).create(directory)
}
