//! The manifest's `generator` field.

use std::collections::BTreeMap;

use policy::{Algorithm, Manifest, href, path};
use policy_install::{APPROVALS, ManifestLocation, ProjectBounds};
use serde::{Deserialize, Serialize};

use crate::{InstallGrant, PackageRecord, RECORD_VERSION, serialization};

const TOOL_NAME: &str = "policy-hook";

/// The `generator` field. It marks a manifest as generated, says how to generate it again, and records what each
/// package does. It grants nothing, and the hook reads only the few fields that `policy::generator` names.
///
/// Files and directories are given by their keys in the manifest. A field that a later release adds must have a
/// default, so that every earlier manifest still opens.
#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[expect(clippy::struct_excessive_bools, reason = "each is a separate field of the manifest")]
pub struct Generator {
    #[serde(with = "serialization::algorithm")]
    pub algorithm: Algorithm,
    /// The approvals file that the manifest was built under.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approved: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dev: bool,
    /// The files and directories that the overrides exclude.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exclude: Vec<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub globals: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub import_map: Option<String>,
    /// What the overrides grant to install scripts, by package. It is here so that `diff` can show a wider grant.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub install: BTreeMap<String, InstallGrant>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lockfile: Option<String>,
    name: String,
    /// True if the approvals revoke a power or require a protection. Losing that file must then be an error.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub needs_approvals: bool,
    /// The directories of `NODE_PATH` in which packages were found.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub node_path: Vec<String>,
    /// Names that have a hash but no file, because a tool produces their code at run time.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub not_on_disk: Vec<String>,
    /// The optional packages, which another install may lack.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub optional: Vec<String>,
    /// What each package does. A manifest from 0.1.0 has no records. They are written separately, one to a line.
    #[serde(skip_serializing)]
    pub packages: Option<BTreeMap<String, PackageRecord>>,
    /// The platforms whose optional packages the manifest covers, whether or not they are installed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub platforms: Vec<String>,
    /// The [`RECORD_VERSION`] of the release that wrote the records.
    pub record_version: u32,
    /// The project's directory.
    pub root: String,
    pub strict: bool,
}

impl Generator {
    /// The field for a new manifest, with every option at its default.
    pub fn new() -> Self {
        Self { name: TOOL_NAME.to_owned(), record_version: RECORD_VERSION, ..Self::default() }
    }

    /// The manifest's field, or `None` if policy-hook did not generate the manifest.
    pub fn of(manifest: &Manifest) -> Option<Self> {
        #[derive(Deserialize)]
        struct TopLevel {
            generator: Generator,
        }
        let TopLevel { generator } = serde_json::from_str(manifest.source()).ok()?;
        (generator.name == TOOL_NAME).then_some(generator)
    }

    pub fn record(&self, package: &str) -> Option<&PackageRecord> {
        self.packages.as_ref()?.get(package)
    }

    /// Each package's key and record.
    pub fn records(&self) -> impl Iterator<Item = (&String, &PackageRecord)> {
        self.packages.iter().flatten()
    }

    /// Which files the manifest covers. `home` is policy-hook's own directory, and `also_excluded` has the keys of more
    /// files and directories to leave out.
    pub fn bounds<'a>(
        &self,
        location: &'a ManifestLocation,
        home: &'a str,
        also_excluded: &[String],
    ) -> ProjectBounds<'a> {
        let path_of = |key: &str| location.path_of(key).map(|file| path::absolute(&file));
        let root = path_of(&self.root).or_else(|| path_of("./")).unwrap_or_default();
        let excluded = self.exclude.iter().chain(also_excluded);
        ProjectBounds {
            location,
            approvals: self.approved.as_deref().and_then(path_of).unwrap_or_else(|| path::child(&root, APPROVALS)),
            root,
            home,
            excluded: excluded.filter_map(|key| href::resolve(key, &location.folder_url)).collect(),
            node_path: self.node_path.iter().filter_map(|key| path_of(key)).collect(),
        }
    }
}
