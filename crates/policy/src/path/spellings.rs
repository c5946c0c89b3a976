//! Finds the spelling of a path that is stored on disk.
//!
//! On a case-insensitive file system, Node names a module in the case that the specifier used, which may differ from
//! the file's stored name.

use std::fs;

use foldhash::HashMap;

use super::{child, folder_of, for_system, is_root, name_of};

/// Returns the same string for all spellings that differ only in case.
pub fn fold_case(text: &str) -> String {
    text.to_uppercase()
}

/// Looks up stored spellings, and caches them.
#[derive(Default)]
pub struct Spellings {
    /// Only existing paths are cached, because a missing file may be created later with any spelling.
    known: HashMap<String, String>,
    has_found_alias: bool,
}

impl Spellings {
    /// The stored spelling of `path`, which must be absolute and normalized. Symlinks are not resolved, and names that
    /// do not exist are kept as they are.
    pub fn of(&mut self, path: &str) -> String {
        if let Some(known) = self.known.get(path) {
            return known.clone();
        }
        let spelled = if is_root(path) {
            // On Windows, a drive letter may be mapped to a directory or a network share.
            Some(path).filter(|_| cfg!(windows)).and_then(super::real_path).unwrap_or_else(|| path.to_owned())
        } else {
            let (folder, name) = (self.of(folder_of(path)), name_of(path));
            let found = name_on_disk(&folder, name);
            self.has_found_alias |= found.is_some();
            child(&folder, found.as_deref().unwrap_or(name))
        };
        if fs::symlink_metadata(for_system(path)).is_ok() {
            self.known.insert(path.to_owned(), spelled.clone());
        }
        spelled
    }

    /// True if any path that was looked up went through a case-insensitive directory.
    pub fn ignores_case(&self) -> bool {
        self.has_found_alias
    }
}

/// The stored name of `name` in `folder`. Returns `None` if the file is missing, or if no other spelling can reach it.
#[cfg(unix)]
fn name_on_disk(folder: &str, name: &str) -> Option<String> {
    use std::os::unix::fs::{DirEntryExt, MetadataExt};

    let swap =
        |each: char| if each.is_ascii_lowercase() { each.to_ascii_uppercase() } else { each.to_ascii_lowercase() };
    let swapped: String = name.chars().map(swap).collect();
    let has_alias = swapped != name && fs::symlink_metadata(child(folder, &swapped)).is_ok();
    // macOS treats composed and decomposed accents as equal, even on a case-sensitive file system.
    let may_have_alias = !name.is_ascii() && (cfg!(target_os = "macos") || swapped == name);
    if !has_alias && !may_have_alias {
        return None;
    }
    let (file, wanted) = (child(folder, name), fold_case(name));
    let inode = fs::symlink_metadata(&file).ok()?.ino();
    let Ok(entries) = fs::read_dir(folder) else {
        return super::real_path(&file).map(|real| name_of(&real).to_owned()).filter(|real| fold_case(real) == wanted);
    };
    let entries: Vec<(String, u64)> =
        entries.flatten().filter_map(|entry| Some((entry.file_name().into_string().ok()?, entry.ino()))).collect();
    let is_listed = |name: &str| entries.iter().any(|(listed, _)| listed == name);
    if is_listed(name) {
        return (has_alias && !is_listed(&swapped)).then(|| name.to_owned());
    }
    let by_name = entries.iter().find(|(listed, _)| fold_case(listed) == wanted);
    by_name.or_else(|| entries.iter().find(|(_, listed)| *listed == inode)).map(|(listed, _)| listed.clone())
}

/// The stored name of `name` in `folder`, or `None` if it is missing. This also expands short names such as `NODE_M~1`.
#[cfg(windows)]
fn name_on_disk(folder: &str, name: &str) -> Option<String> {
    use std::os::windows::ffi::OsStrExt;

    use windows_sys::Win32::Foundation::INVALID_HANDLE_VALUE;
    use windows_sys::Win32::Storage::FileSystem::{FindClose, FindFirstFileW, WIN32_FIND_DATAW};

    let (name, stream) = super::windows::split_stream(name);
    if name.is_empty() || name.contains(['*', '?', '<', '>', '"', '\0']) {
        return None;
    }
    let file = child(folder, name);
    let wide: Vec<u16> = for_system(&file).as_os_str().encode_wide().chain([0]).collect();
    let mut found = WIN32_FIND_DATAW::default();
    #[expect(unsafe_code, reason = "std cannot look up the stored name of a file without following a symlink")]
    // SAFETY: `wide` ends in a zero, `found` is writable and outlives the call, and the handle is closed once.
    let is_found = unsafe {
        let search = FindFirstFileW(wide.as_ptr(), &raw mut found);
        search != INVALID_HANDLE_VALUE && FindClose(search) != 0
    };
    let own = if is_found {
        String::from_utf16(found.cFileName.split(|unit| *unit == 0).next()?).ok()?
    } else {
        // The search also fails in a directory that may be entered but not listed.
        name_of(&super::real_path(&file)?).to_owned()
    };
    Some(own + stream)
}
