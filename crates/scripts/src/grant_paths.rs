//! Converts between the paths in an `install` grant and real paths.

use std::collections::BTreeSet;

use policy::files::{Base, PathEntry, TEMPORARY};
use policy::{href, path};
use policy_install::layout::readable;
use policy_install::{ManifestLocation, Result, files, real_path, while_trying};

pub(crate) struct GrantPaths<'a> {
    manifest: &'a ManifestLocation,
    /// The real path of the user's home directory.
    pub home: Option<String>,
}

impl<'a> GrantPaths<'a> {
    pub fn new(manifest: &'a ManifestLocation) -> Self {
        Self { manifest, home: std::env::home_dir().and_then(|home| real_path(home.to_str()?).ok()) }
    }

    /// The absolute path for an entry. Returns `None` if it starts with a variable that is not set.
    pub fn resolve(&self, entry: &str) -> Option<String> {
        let PathEntry { base, rest, .. } = PathEntry::parse(entry)?;
        let start = match base {
            Base::Manifest => path::folder_of(&self.manifest.manifest).to_owned(),
            Base::Root => "/".to_owned(),
            Base::Home => self.home.clone()?,
            Base::Variable(TEMPORARY) => std::env::temp_dir().to_str()?.to_owned(),
            Base::Variable(name) => std::env::var(name).ok().filter(|value| !value.is_empty())?,
        };
        Some(path::resolve(&path::absolute(&start), rest))
    }

    /// The real paths of the entries that exist.
    pub fn existing(&self, entries: &BTreeSet<String>) -> Vec<String> {
        entries.iter().filter_map(|entry| real_path(&self.resolve(entry)?).ok()).collect()
    }

    /// Creates a directory for each entry that does not exist, since the kernel can only allow what exists.
    pub fn create_missing(&self, entries: &BTreeSet<String>) -> Result<()> {
        for entry in entries {
            if let Some(folder) = self.resolve(entry).filter(|file| !files::exists(file)) {
                path::create_directories(&folder, entry.starts_with('~')).map_err(while_trying("create", &folder))?;
            }
        }
        Ok(())
    }

    /// The entry for a real path, in a form that also works on a teammate's machine.
    pub fn entry_for(&self, file: &str, project: &str) -> String {
        let in_home = self.home.as_ref().filter(|home| !path::is_root(home)).and_then(|home| path::inside(home, file));
        let is_home_in_project =
            self.home.as_ref().is_some_and(|home| path::contains(project, home) && home != project);
        match in_home {
            Some(rest) if is_home_in_project || !path::contains(project, file) => format!("~/{rest}"),
            _ if path::contains(project, file) => {
                readable(&href::relative_to(&href::from_path(file), &self.manifest.folder_url))
            }
            _ => file.to_owned(),
        }
    }
}
