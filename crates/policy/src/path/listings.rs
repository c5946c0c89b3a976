//! Looks up paths case-insensitively, with the same result on every kind of file system.

use foldhash::HashMap;

use super::{child, fold_case, folder_of, for_system, is_root, name_of};

/// A cache of directory listings: for each directory, its names grouped by their case-folded form. It is never
/// refreshed, so use it only while the files do not change.
#[derive(Default)]
pub struct Listings(HashMap<String, HashMap<String, Vec<String>>>);

impl Listings {
    /// The existing path that equals `path` when case is ignored. `path` must be absolute and normalized. If several
    /// names match, the exact one is preferred.
    pub fn find(&mut self, path: &str) -> Option<String> {
        if is_root(path) {
            return Some(path.to_owned());
        }
        let (folder, name) = (folder_of(path), name_of(path));
        let folder = if self.0.contains_key(folder) { folder.to_owned() } else { self.find(folder)? };
        if !self.0.contains_key(&folder) {
            let Ok(entries) = std::fs::read_dir(for_system(&folder)) else {
                return Some(child(&folder, name)).filter(|file| for_system(file).exists());
            };
            let names = self.0.entry(folder.clone()).or_default();
            for listed in entries.flatten().filter_map(|entry| entry.file_name().into_string().ok()) {
                names.entry(fold_case(&listed)).or_default().push(listed);
            }
        }
        let names = self.0[&folder].get(&fold_case(name))?;
        Some(child(&folder, names.iter().find(|listed| *listed == name).or_else(|| names.iter().min())?))
    }
}
