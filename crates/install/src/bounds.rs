//! Which files belong to a project.

use policy::{Manifest, href, matches_name};
use policy_resolve::path;

use crate::manifest_location::ManifestLocation;

/// What belongs to a project.
#[derive(Clone)]
pub struct ProjectBounds<'a> {
    pub location: &'a ManifestLocation,
    pub root: String,
    /// This package's folder, which is trusted and so not followed into.
    pub home: &'a str,
    /// URLs of files and folders, without a final slash. They may have stars.
    pub excluded: Vec<String>,
    /// The path of the approvals, which need not exist.
    pub approvals: String,
    /// The folders of `NODE_PATH`.
    pub node_path: Vec<String>,
}

impl ProjectBounds<'_> {
    pub fn excludes(&self, file: &str) -> bool {
        !self.excluded.is_empty() && {
            let url = href::from_path(file);
            self.excluded.iter().any(|name| matches_name(name, &url) || matches_name(&format!("{name}/"), &url))
        }
    }

    pub fn is_own_file(&self, file: &str) -> bool {
        file == self.location.manifest
            || file == self.location.overrides()
            || file == self.location.dev_overrides()
            || file == self.approvals
            || (path::name_of(file) == "policy.json" && path::folder_of(file) == self.root && is_manifest(file))
    }
}

/// With `--policy`, one of that name may be a second manifest, or the application's own data.
fn is_manifest(file: &str) -> bool {
    Manifest::load(file.as_ref(), None).is_ok_and(|manifest| manifest.all_entries().any(|entry| !entry.is_top_level()))
}
