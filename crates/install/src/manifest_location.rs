//! Where a manifest lies, and the keys that files have in it.

use policy::href;
use policy_resolve::path;

use crate::error::{Result, while_trying};

pub const OVERRIDES: &str = "policy.override.json";
pub const DEV_OVERRIDES: &str = "policy.override.dev.json";
pub const APPROVALS: &str = "policy.approved.json";

/// Where a manifest lies. Files and packages go by their keys: URLs relative to its folder.
pub struct ManifestLocation {
    /// The manifest's path.
    pub manifest: String,
    pub folder_url: String,
}

impl ManifestLocation {
    pub fn of(manifest: &str) -> Result<Self> {
        let absolute = path::resolve(&real_path(".")?, manifest);
        let manifest = path::child(&real_path(path::folder_of(&absolute))?, path::name_of(&absolute));
        let manifest = path::Spellings::default().of(&manifest);
        Ok(Self { folder_url: href::from_path(&path::child(path::folder_of(&manifest), "")), manifest })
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

    pub fn path_of(&self, key: &str) -> Option<String> {
        href::to_path(&href::resolve(key, &self.folder_url)?)
    }
}

pub fn real_path(file: &str) -> Result<String> {
    path::canonical(file).map_err(while_trying("find", file))
}
