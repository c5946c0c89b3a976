//! Path handling for all of policy-hook's crates.
//!
//! Paths are strings with forward slashes on every platform, which Windows accepts too. The functions here accept
//! native paths as well. Call [`to_native`] before giving a path to Node or to another program, and [`for_system`]
//! before giving it to `std::fs`.
//!
//! Like Node's `path` module, the functions in this file work on the text of a path. Those that read the file system
//! are in `disk`, `listings` and `spellings`.

mod disk;
mod listings;
mod spellings;
pub mod windows;

use std::borrow::Cow;

pub use self::disk::{canonical, create_directories, for_system, real_path, temp_folder, working_folder};
pub use self::listings::Listings;
pub use self::spellings::{Spellings, fold_case};

#[cfg(windows)]
const SEPARATORS: [char; 2] = ['/', '\\'];
#[cfg(not(windows))]
const SEPARATORS: char = '/';
const LIST_SEPARATOR: &str = if cfg!(windows) { ";" } else { ":" };

pub fn from_native(path: &str) -> Cow<'_, str> {
    if cfg!(windows) { windows::from_native(path) } else { path.into() }
}

pub fn to_native(path: String) -> String {
    if cfg!(windows) { path.replace('/', "\\") } else { path }
}

/// Splits a path into its drive or network share, and the rest. The first part is always empty except on Windows.
pub fn split_volume(path: &str) -> (&str, &str) {
    if cfg!(windows) { windows::split_volume(path) } else { ("", path) }
}

/// Resolves `relative` against `folder`. The result has no `.`, `..` or empty segment, and no trailing slash unless it
/// is a root.
pub fn resolve(folder: &str, relative: &str) -> String {
    let (folder, relative) = (from_native(folder), from_native(relative));
    let ((volume, folder), (own_volume, relative)) = (split_volume(&folder), split_volume(&relative));
    let is_elsewhere =
        own_volume.starts_with('/') || !(own_volume.is_empty() || own_volume.eq_ignore_ascii_case(volume));
    let start = if is_elsewhere || relative.starts_with('/') { "" } else { folder };
    let volume = if own_volume.is_empty() { volume } else { own_volume };

    let mut result = String::with_capacity(volume.len() + start.len() + relative.len() + 12);
    let is_tidy = start.starts_with('/') && !start.ends_with('/') && !crate::href::may_be_untidy(start);
    let (kept, walked) = if is_tidy { (start, "") } else { ("", start) };
    result.push_str(volume);
    result.push_str(kept);
    for segment in walked.split('/').chain(relative.split('/')) {
        match segment {
            "" | "." => {}
            ".." => result.truncate(result.rfind('/').unwrap_or(0).max(volume.len())),
            _ => {
                result.push('/');
                result.push_str(segment);
            }
        }
    }
    if result.len() == volume.len() {
        result.push('/');
    }
    result
}

/// Resolves `path` against the working directory.
pub fn absolute(path: &str) -> String {
    let is_complete = is_absolute(path) && !(cfg!(windows) && split_volume(path).0.is_empty());
    if is_complete { resolve("/", path) } else { resolve(&working_folder(), path) }
}

/// Removes dot segments and doubled slashes from an absolute path. Most paths have none, and are not copied.
pub fn tidy(path: &str) -> Cow<'_, str> {
    if cfg!(windows) && ends_in_separator(path) {
        child(&absolute(path), "").into()
    } else if cfg!(windows) || crate::href::may_be_untidy(path) {
        absolute(path).into()
    } else {
        path.into()
    }
}

pub fn child(folder: &str, name: &str) -> String {
    [without_final_separator(folder), "/", name].concat()
}

/// The parent directory of `path`. The parent of a root is that root.
pub fn folder_of(path: &str) -> &str {
    let root = (split_volume(path).0.len() + 1).min(path.len());
    path.rfind(SEPARATORS).map_or("/", |separator| &path[..separator.max(root)])
}

pub fn name_of(path: &str) -> &str {
    path.rsplit(SEPARATORS).next().unwrap_or(path)
}

/// The last extension including its dot, or `""`. A name such as `.env` has no extension.
pub fn extension(path: &str) -> &str {
    let name = name_of(path);
    name.rfind('.').filter(|dot| *dot > 0).map_or("", |dot| &name[dot..])
}

/// `folder`, then each of its parent directories up to the root.
pub fn ancestors(folder: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(folder), |folder| (!is_root(folder)).then(|| folder_of(folder)))
}

/// The `node_modules` directories that `require` searches from `folder`, nearest first.
pub fn package_folders(folder: &str) -> impl Iterator<Item = String> {
    ancestors(folder)
        .filter(|ancestor| name_of(ancestor) != "node_modules")
        .map(|ancestor| child(ancestor, "node_modules"))
}

/// Splits a path at its last `/node_modules/`. The path must have forward slashes.
pub fn split_installed(path: &str) -> Option<(&str, &str)> {
    path.rsplit_once("/node_modules/")
}

/// True if one of the parent directories of `path` is named `folder`.
pub fn passes_through(path: &str, folder: &str) -> bool {
    path.rsplit(SEPARATORS).skip(1).any(|name| name == folder)
}

/// Splits a bare specifier into the package's name and the rest, which is empty or begins with a slash.
pub fn split_package(specifier: &str) -> Option<(&str, &str)> {
    let skipped = if specifier.starts_with('@') { specifier.find('/').map_or(0, |slash| slash + 1) } else { 0 };
    let end = specifier[skipped..].find('/').map_or(specifier.len(), |slash| skipped + slash);
    let (name, rest) = specifier.split_at(end);
    (!name.is_empty() && !name.starts_with('.') && !name.contains(['%', '\\'])).then_some((name, rest))
}

/// `path` relative to `folder`, or `None` if it is neither `folder` nor inside it. Both must have forward slashes.
pub fn inside<'a>(folder: &str, path: &'a str) -> Option<&'a str> {
    let rest = path.strip_prefix(without_final_separator(folder))?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

pub fn contains(folder: &str, path: &str) -> bool {
    inside(folder, path).is_some()
}

pub fn is_absolute(path: &str) -> bool {
    path.starts_with(SEPARATORS) || split_volume(path).1.starts_with(SEPARATORS)
}

/// True if `require` resolves `specifier` against the directory of the requiring file.
pub fn is_relative(specifier: &str) -> bool {
    matches!(specifier.split(SEPARATORS).next(), Some("." | ".."))
}

pub fn is_root(path: &str) -> bool {
    folder_of(path) == path
}

pub fn has_separator(path: &str) -> bool {
    path.contains(SEPARATORS)
}

pub fn ends_in_separator(path: &str) -> bool {
    path.ends_with(SEPARATORS)
}

pub fn without_final_separator(path: &str) -> &str {
    path.trim_end_matches(SEPARATORS)
}

/// True on Windows if `path` has a special meaning there: see [`windows::is_unusual`].
pub fn is_unusual(path: &str) -> bool {
    cfg!(windows) && windows::is_unusual(path)
}

/// The directories in the value of an environment variable such as `PATH` or `NODE_PATH`.
pub fn split_list(list: &str) -> impl Iterator<Item = &str> {
    let unquoted = |folder| if cfg!(windows) { str::trim_matches(folder, '"') } else { folder };
    list.split(LIST_SEPARATOR).map(unquoted).filter(|folder| !folder.is_empty())
}

pub fn join_list(folders: &[String]) -> String {
    to_native(folders.join(LIST_SEPARATOR))
}
