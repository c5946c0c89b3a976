//! Compares the installed packages, and the manifest's hashes, with the tarballs that the lockfiles name. This is what
//! `policy-hook verify` reports.

mod install;
mod report;

use std::collections::BTreeMap;

use policy::{Integrity, Manifest, Section, href};
use policy_install::lockfile::Lockfile;
use policy_install::proof::Prover;
use policy_install::script_record::ScriptRecord;
use policy_install::{ProjectBounds, Result, files};
use policy_powers::PackageRecord;
use policy_resolve::path;

use self::install::Install;
pub use self::report::{DifferingPackage, ListedPackage, MisledDependency, Reason, Report};
use crate::Progress;

/// One run of `verify`.
pub struct Verification<'a> {
    pub bounds: ProjectBounds<'a>,
    /// `None` if there is no manifest yet.
    pub manifest: Option<&'a Manifest>,
    /// The manifest's records, by the package's key.
    pub records: BTreeMap<String, PackageRecord>,
    /// The differences that the overrides accept: a hash for each path, or `None` for a file that may be missing.
    pub accepted: BTreeMap<String, Option<Integrity>>,
    /// The workspaces that are installed, if not all are.
    pub workspaces: &'a [String],
    /// The names of the packages whose differences are about to be accepted.
    pub accepting: &'a [String],
    pub offline: bool,
    /// Fails on a package that cannot be compared with a tarball, unless its files are accepted.
    pub strict: bool,
    pub progress: Progress<'a>,
}

impl Verification<'_> {
    pub fn run(&self) -> Result<Report> {
        let own_lockfile = Lockfile::require(&self.bounds.root, self.workspaces)?;
        let lockfile_key = self.bounds.location.key_of_path(&own_lockfile.file);
        let mut report = Report::new(&lockfile_key, self.manifest.is_some(), self.strict);
        let mut pending = vec![(own_lockfile, self.manifest.map(hashes_in).transpose()?.unwrap_or_default())];
        while let Some((lockfile, hashes)) = pending.pop() {
            let mut prover =
                Prover::new(&lockfile, self.bounds.clone(), self.accepted.clone(), ScriptRecord::read(&lockfile)?);
            (prover.approved, prover.is_strict) = (hashes, self.strict);
            // A listed file that this lockfile does not explain may belong to a project with a lockfile of its own.
            let listed = prover.approved.keys().map(String::as_str);
            for nested in
                lockfile.nested(listed.filter(|file| prover.package_of(file).is_none() && files::exists(file)))
            {
                let is_inside = |file: &String, _: &mut Integrity| path::contains(path::folder_of(&nested.file), file);
                pending.push((nested.read(&[])?, prover.approved.extract_if(.., is_inside).collect()));
            }
            Install { prover, options: self, report: &mut report }.prove()?;
        }
        Ok(report.finish())
    }
}

/// The hashes in a manifest's `resources`, by path.
pub fn hashes_in(manifest: &Manifest) -> Result<BTreeMap<String, Integrity>> {
    let mut hashes = BTreeMap::new();
    for resource in manifest.entries(Section::Resources) {
        hashes.extend(href::to_path(&resource.url()).zip(resource.hashes()?));
    }
    Ok(hashes)
}
