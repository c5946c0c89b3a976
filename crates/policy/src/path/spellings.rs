//! Where a file system ignores case, Node names a module as it was asked for. This finds the name on the disk.

use std::fs;

use foldhash::HashMap;

use super::{child, folder_of, for_system, is_root, name_of};

/// The same for all spellings that differ only in case.
pub fn fold_case(text: &str) -> String {
    text.to_uppercase()
}

#[derive(Default)]
pub struct Spellings {
    /// Only what exists, since a name that is free may yet be taken in any case.
    known: HashMap<String, String>,
    has_found_alias: bool,
}

impl Spellings {
    /// A tidy, absolute `path` as the disk spells it. It follows no link, and keeps a name that is not there.
    pub fn of(&mut self, path: &str) -> String {
        if let Some(known) = self.known.get(path) {
            return known.clone();
        }
        let spelled = if is_root(path) {
            // A drive may stand for a folder or a share.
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

    /// Whether any path so far has led through a folder that ignores case.
    pub fn ignores_case(&self) -> bool {
        self.has_found_alias
    }
}

/// Nothing if the file is missing, or can have no other name than this.
#[cfg(unix)]
fn name_on_disk(folder: &str, name: &str) -> Option<String> {
    use std::os::unix::fs::{DirEntryExt, MetadataExt};

    let swap =
        |each: char| if each.is_ascii_lowercase() { each.to_ascii_uppercase() } else { each.to_ascii_lowercase() };
    let swapped: String = name.chars().map(swap).collect();
    let has_alias = swapped != name && fs::symlink_metadata(child(folder, &swapped)).is_ok();
    // macOS ignores how an accent is composed, even where it minds case.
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

/// The system's search also knows short names such as `NODE_M~1`.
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
        // The folder may be one that can be entered and not listed.
        name_of(&super::real_path(&file)?).to_owned()
    };
    Some(own + stream)
}
