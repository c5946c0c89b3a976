//! The empty temporary directory that a package's scripts get, which is also their `HOME`.

use std::fs;

use policy::path;
use policy_install::{Result, files, real_path, while_trying};
use tempfile::TempDir;

/// The directories in which several programs keep a directory each.
const SHARED_FOLDERS: [&str; 6] = [".cache", ".config", ".local", ".local/share", "Library", "Library/Caches"];
/// The caches of build tools, which nothing needs once the script has ended.
const DISPOSABLE: [&str; 9] = [".npm", ".node-gyp", ".yarn", ".bun", "node-gyp", "node", "pnpm", "yarn", "configstore"];

/// The directory is removed when this is dropped.
pub(crate) struct TemporaryHome {
    pub folder: String,
    _guard: TempDir,
}

impl TemporaryHome {
    pub fn create() -> Result<Self> {
        let parent = std::env::temp_dir().to_string_lossy().into_owned();
        let created = tempfile::Builder::new().prefix("policy-hook-script-").tempdir();
        let guard = created.map_err(while_trying("create a directory in", &parent))?;
        Ok(Self { folder: real_path(&guard.path().to_string_lossy())?, _guard: guard })
    }

    /// Makes the granted paths of the user's home directory appear at the same places in this one, because that is where
    /// a script will look for them. `granted` must be sorted. Returns the directory to use as `HOME`.
    #[cfg(unix)]
    pub fn mirror<'a>(&'a self, granted: &[String], real_home: Option<&'a str>) -> Result<&'a str> {
        let Some(real_home) = real_home else { return Ok(&self.folder) };
        if granted.iter().any(|file| file == real_home) {
            return Ok(real_home);
        }
        for file in granted.iter().filter(|file| files::exists(file)) {
            let Some(link) = path::inside(real_home, file).map(|rest| path::resolve(&self.folder, rest)) else {
                continue;
            };
            // If it exists, the symlink for a directory around it leads there already.
            if !files::exists(&link) {
                fs::create_dir_all(path::folder_of(&link))
                    .and_then(|()| std::os::unix::fs::symlink(file, &link))
                    .map_err(while_trying("create", &link))?;
            }
        }
        Ok(&self.folder)
    }

    /// The directories, such as `~/.cache/tool/`, in which a script has left files that it probably meant to keep.
    pub fn kept_by_script(&self) -> Vec<String> {
        let mut found = Vec::new();
        for parent in std::iter::once("").chain(SHARED_FOLDERS) {
            let folder = path::resolve(&self.folder, parent);
            if !files::exists(&folder) || real_path(&folder).ok().as_ref() != Some(&folder) {
                continue;
            }
            for name in fs::read_dir(&folder).into_iter().flatten().flatten().map(|entry| entry.file_name()) {
                let name = name.to_string_lossy();
                let relative = if parent.is_empty() { name.to_string() } else { format!("{parent}/{name}") };
                // Other names at the top are temporary files.
                let is_kept = (!parent.is_empty() || name.starts_with('.')) && !DISPOSABLE.contains(&name.as_ref());
                if is_kept && !SHARED_FOLDERS.contains(&relative.as_str()) && has_files(&path::child(&folder, &name)) {
                    found.push(format!("~/{relative}/"));
                }
            }
        }
        found.sort();
        found
    }
}

/// True for a directory with a regular file somewhere in it. No symlink is followed.
fn has_files(folder: &str) -> bool {
    let mut pending = Vec::from_iter(Some(std::path::PathBuf::from(folder)).filter(|folder| !folder.is_symlink()));
    while let Some(folder) = pending.pop() {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            match entry.file_type() {
                Ok(kind) if kind.is_file() => return true,
                Ok(kind) if kind.is_dir() => pending.push(entry.path()),
                _ => {}
            }
        }
    }
    false
}
