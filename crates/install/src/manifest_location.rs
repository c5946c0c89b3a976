//! The location of the manifest, and conversions between paths and manifest keys.

use policy::href;
use policy_resolve::path;

use crate::error::{Result, while_trying};
use crate::files;

pub const MANIFEST: &str = "policy.json";
pub const OVERRIDES: &str = "policy.override.json";
pub const DEV_OVERRIDES: &str = "policy.override.dev.json";
pub const APPROVALS: &str = "policy.approved.json";

/// Where a manifest is. A manifest identifies each file and package by a *key*: a URL relative to its own directory.
pub struct ManifestLocation {
    /// The manifest's absolute path.
    pub manifest: String,
    /// The `file:` URL of the manifest's directory, with a final slash.
    pub folder_url: String,
    /// True if the manifest is a symlink or has other hard links.
    has_other_paths: bool,
}

impl ManifestLocation {
    /// The manifest does not have to exist, but its directory does. If the manifest is a symlink, keys are relative to
    /// the symlink and not to its target.
    pub fn of(manifest: &str) -> Result<Self> {
        let absolute = path::resolve(&real_path(".")?, manifest);
        let manifest = path::child(&real_path(path::folder_of(&absolute))?, path::name_of(&absolute));
        let manifest = path::Spellings::default().of(&manifest);
        let folder_url = href::from_path(&path::child(path::folder_of(&manifest), ""));
        Ok(Self { has_other_paths: files::has_other_paths(&manifest), folder_url, manifest })
    }

    /// True for the manifest under any of its paths. A manifest that listed its own hash could never be up to date.
    pub(crate) fn is_manifest(&self, file: &str) -> bool {
        file == self.manifest || (self.has_other_paths && files::is_same_file(file, &self.manifest))
    }

    pub fn overrides(&self) -> String {
        path::child(path::folder_of(&self.manifest), OVERRIDES)
    }

    pub fn dev_overrides(&self) -> String {
        path::child(path::folder_of(&self.manifest), DEV_OVERRIDES)
    }

    pub fn key_of_url(&self, url: &str) -> String {
        href::relative_to(url, &self.folder_url)
    }

    pub fn key_of_path(&self, file: &str) -> String {
        self.key_of_url(&href::from_path(file))
    }

    pub fn key_of_folder(&self, folder: &str) -> String {
        self.key_of_path(&path::child(folder, ""))
    }

    /// The path for a key, or `None` if the key is not a file's URL.
    pub fn path_of(&self, key: &str) -> Option<String> {
        href::to_path(&href::resolve(key, &self.folder_url)?)
    }
}

/// The absolute path with every symlink resolved, in the upper and lower case that it has on disk.
pub fn real_path(file: &str) -> Result<String> {
    path::canonical(file).map_err(while_trying("find", file))
}
