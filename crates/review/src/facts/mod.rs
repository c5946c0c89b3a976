//! Finds the facts that a reviewer needs, in the installed files, the lockfile and the package manager's cache.

mod code;
mod concern;
mod dependents;
mod excerpt;
mod hashed_files;
mod lockfile_line;
mod previous_version;

use std::collections::BTreeSet;

use policy::Manifest;
use policy_install::layout::name_of;
use policy_install::{ManifestLocation, Result};
use policy_powers::{Change, Comparison, Generator, PackageRecord};
use policy_project::with_threads;
use rayon::prelude::*;

pub(crate) use self::concern::is_secret;
use self::dependents::Lockfiles;
use self::hashed_files::HashedFiles;

/// The two manifests of a comparison, and where the new one's files are.
#[derive(Clone, Copy)]
pub struct Manifests<'a> {
    pub old: Option<&'a Manifest>,
    pub new: &'a Manifest,
    pub location: &'a ManifestLocation,
}

/// Adds the facts to each package that needs review, and sorts the most suspicious packages to the front.
pub fn add(comparison: &mut Comparison, manifests: Manifests) -> Result<()> {
    let mut changes: Vec<&mut Change> = comparison.packages.iter_mut().filter(|change| change.needs_review).collect();
    if changes.is_empty() {
        return Ok(());
    }
    let Manifests { old, new, location } = manifests;
    let generator = Generator::of(new).unwrap_or_default();
    let old_generator = old.and_then(Generator::of).unwrap_or_default();
    let old_names: BTreeSet<String> = old_generator.records().map(|(key, _)| name_of(key)).collect();
    let (files, old_files) = (HashedFiles::of(new), old.map(HashedFiles::of));
    let lockfiles = Lockfiles::read(&changes, location);
    let no_record = PackageRecord::default();
    with_threads(|| {
        changes.par_iter_mut().for_each(|change| {
            let record = generator.record(&change.key).unwrap_or(&no_record);
            lockfiles.describe(change, location);
            code::describe(change, &files, location);
            change.facts.concern = concern::of(change, record, &old_names);
        });
        if let Some(old_files) = &old_files {
            previous_version::compare(&mut changes, old_files, &files, &lockfiles, location);
        }
    })?;
    comparison.packages.sort_by_key(|change| (!change.needs_review, change.facts.concern));
    Ok(())
}
