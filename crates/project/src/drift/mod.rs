//! Compares a manifest with the files on disk, without running anything. This is what `policy-hook check` reports.

mod omitted;
mod package;

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;

use policy::{EntryView, Manifest, Section, href};
use policy_install::layout::{Layout, is_installed, name_of};
use policy_install::lockfile::{Lockfile, Omit};
use policy_install::{ManifestLocation, PackageJson, ProjectBounds, Result, while_trying};
use policy_powers::Generator;
use policy_resolve::read_regular;
use rayon::prelude::*;
use serde::Serialize;

use self::omitted::Omitted;
pub use self::package::PackageDrift;
use crate::{Inventory, Progress};

/// One run of `check`.
pub struct Check<'a> {
    pub manifest: &'a Manifest,
    /// The manifest's `generator` field, or the default for a hand-written manifest.
    pub generator: &'a Generator,
    pub bounds: ProjectBounds<'a>,
    /// The kinds of dependency that the install has left out.
    pub omit: Omit,
    /// The workspaces that are installed, if not all are.
    pub workspaces: &'a [String],
    pub progress: Progress<'a>,
}

/// What `check` found. This is also its JSON report, so the serialized names must not change.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    pub clean: bool,
    /// How many files the manifest lists.
    pub checked: usize,
    pub packages: Vec<PackageDrift>,
    pub absent_optional: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub absent_dev: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub absent_peers: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub absent_for_other_workspaces: BTreeSet<String>,
    /// True if the manifest was generated with `--dev`, and so does not pin the project's own files.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dev: bool,
    pub warnings: Vec<String>,
}

/// How a file on disk differs from the manifest.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Drift {
    Changed,
    Missing,
    New,
}

impl Check<'_> {
    pub fn run(&self) -> Result<Report> {
        let Self { manifest, generator, .. } = self;
        let location = self.bounds.location;
        let needs_lockfile = self.omit != Omit::NOTHING || !self.workspaces.is_empty();
        let lockfile = needs_lockfile.then(|| Lockfile::require(&self.bounds.root, self.workspaces)).transpose()?;
        let resources: Vec<EntryView> = manifest.entries(Section::Resources).collect();
        let (inventory, drifts) =
            rayon::join(|| Inventory::take(self.bounds.clone()), || compare(&resources, location, self.progress));
        let mut drifts = drifts?;
        drifts.retain(|(key, drift)| !(*drift == Drift::Missing && generator.not_on_disk.contains(key)));
        drifts.extend(new_files(manifest, &resources, &inventory));
        drifts.sort_by(|(first, _), (second, _)| first.cmp(second));

        let mut layout = Layout::of_manifest(manifest);
        layout.0.extend(inventory.layout.0.iter().cloned());
        let missing =
            drifts.iter().filter(|(_, drift)| *drift == Drift::Missing).map(|(key, _)| layout.package_of(key));
        let incomplete: BTreeSet<&str> = missing.collect();
        // Without a flag, the lockfile only adds to the optional packages that the manifest names.
        let lockfile =
            lockfile.or_else(|| (!incomplete.is_empty()).then(|| Lockfile::require(&self.bounds.root, &[]).ok())?);
        let omitted =
            lockfile.map(|lockfile| Omitted::find(self, &lockfile, &inventory, &incomplete)).unwrap_or_default();
        let mut optional = absent_optional(generator, &inventory, &incomplete);
        optional.retain(|package| !omitted.contains(package));

        let mut packages: BTreeMap<&str, PackageDrift> = BTreeMap::new();
        for (key, drift) in &drifts {
            let package = layout.package_of(key);
            if *drift != Drift::Missing || !(omitted.contains(package) || optional.contains(package)) {
                packages
                    .entry(package)
                    .or_insert_with(|| PackageDrift::new(package))
                    .add(key, *drift, manifest, location);
            }
        }
        Ok(Report {
            clean: packages.is_empty() && !generator.dev,
            checked: resources.len(),
            packages: packages.into_values().collect(),
            absent_optional: optional.into_iter().chain(omitted.optional).map(name_of).collect(),
            absent_dev: omitted.dev.into_iter().map(name_of).collect(),
            absent_peers: omitted.peers.into_iter().map(name_of).collect(),
            absent_for_other_workspaces: omitted.other_workspaces.into_iter().map(name_of).collect(),
            dev: generator.dev,
            warnings: inventory.warnings,
        })
    }
}

/// Those of the `incomplete` packages that are optional and not installed at all.
fn absent_optional<'k>(
    generator: &Generator,
    inventory: &Inventory,
    incomplete: &BTreeSet<&'k str>,
) -> BTreeSet<&'k str> {
    let declared: BTreeSet<&String> = inventory.packages.values().flat_map(|descriptor| &descriptor.optional).collect();
    let is_optional = |package: &str| {
        generator.optional.iter().any(|key| key == package)
            || (is_installed(package) && declared.contains(&name_of(package)))
    };
    incomplete
        .iter()
        .copied()
        .filter(|package| is_optional(package) && !inventory.packages.contains_key(*package))
        .collect()
}

/// The files that Node could load and that the manifest would refuse as unlisted.
fn new_files(manifest: &Manifest, resources: &[EntryView], inventory: &Inventory) -> Vec<(String, Drift)> {
    let listed_with_query: BTreeSet<String> = resources
        .iter()
        .filter(|entry| entry.key().contains(['?', '#']))
        .map(|entry| href::without_suffix(&entry.url()).to_owned())
        .collect();
    let is_new = |url: String| {
        !manifest.lists(&url) && !listed_with_query.contains(&url) && manifest.check_content(&url, b"").is_err()
    };
    let new = inventory.files.iter().filter(|(_, file)| is_new(href::from_path(file)));
    new.map(|(key, _)| (key.clone(), Drift::New)).collect()
}

/// The keys of the listed files that are missing or do not match their hashes.
fn compare(resources: &[EntryView], location: &ManifestLocation, progress: Progress) -> Result<Vec<(String, Drift)>> {
    let compare_one = |resource: &EntryView| {
        progress(1, resources.len());
        let url = resource.url();
        let (Some(hashes), Some(file)) = (resource.hashes()?, href::to_path(&url)) else { return Ok(None) };
        let drift = match read_regular(&file) {
            Ok(bytes) if hashes.matches(&bytes) => return Ok(None),
            // Yarn leaves a placeholder for an optional package that it did not install.
            Ok(bytes) if file.ends_with("/package/package.json") && PackageJson::parse(&bytes).is_placeholder => {
                Drift::Missing
            }
            Ok(_) => Drift::Changed,
            Err(error) => match error.kind() {
                ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory => Drift::Missing,
                ErrorKind::InvalidInput => Drift::Changed,
                _ => return Err(while_trying("read", &file)(error)),
            },
        };
        Ok(Some((location.key_of_url(&url), drift)))
    };
    resources.par_iter().with_max_len(64).filter_map(|resource| compare_one(resource).transpose()).collect()
}
