//! Decides which files belong to a project.

use policy::{Manifest, href, matches_name};
use policy_resolve::path;

use crate::layout::is_installed;
use crate::manifest_location::{DEV_OVERRIDES, MANIFEST, ManifestLocation, OVERRIDES};

/// Where a project is, and which files in it the manifest leaves out.
#[derive(Clone)]
pub struct ProjectBounds<'a> {
    pub location: &'a ManifestLocation,
    /// The project's directory.
    pub root: String,
    /// The directory of policy-hook itself. It is trusted, so symlinks into it are not followed.
    pub home: &'a str,
    /// The URLs of the files and directories that the overrides exclude. They have no final slash, and may contain `*`.
    pub excluded: Vec<String>,
    /// The path of the approvals file, which may not exist.
    pub approvals: String,
    /// The directories in `NODE_PATH`.
    pub node_path: Vec<String>,
}

impl ProjectBounds<'_> {
    /// True if the overrides exclude `file` or a directory that contains it.
    pub fn excludes(&self, file: &str) -> bool {
        !self.excluded.is_empty() && {
            let url = href::from_path(file);
            self.excluded.iter().any(|name| matches_name(name, &url) || matches_name(&format!("{name}/"), &url))
        }
    }

    /// True for a manifest, the overrides and the approvals, which are never listed in a manifest.
    pub fn is_own_file(&self, file: &str) -> bool {
        self.location.is_manifest(file)
            || file == self.location.overrides()
            || file == self.location.dev_overrides()
            || file == self.approvals
            || self.belongs_to_another_manifest(file)
    }

    /// A monorepo can have a manifest for each service. If they listed each other, none could ever be up to date.
    fn belongs_to_another_manifest(&self, file: &str) -> bool {
        let name = path::name_of(file);
        [MANIFEST, OVERRIDES, DEV_OVERRIDES].contains(&name)
            && path::inside(&self.root, file).is_some_and(|inside| !is_installed(&format!("/{inside}")))
            && (name != MANIFEST || is_manifest(file))
    }
}

/// When `--policy` names another file, `policy.json` may be a second manifest or the application's own data.
fn is_manifest(file: &str) -> bool {
    Manifest::load(file.as_ref(), None).is_ok_and(|manifest| manifest.all_entries().any(|entry| !entry.is_top_level()))
}
