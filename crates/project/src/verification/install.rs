//! Compares the packages of one lockfile with their tarballs, and adds the result to the report.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::layout::{Layout, name_of};
use policy_install::lockfile::{LockedPackage, Lockfile, Omit};
use policy_install::proof::{Compared, Difference, Prover};
use policy_install::store::spelled;
use policy_install::tarball::Tarballs;
use policy_install::{ManifestLocation, PackageJson, Result, files};
use policy_resolve::{path, real_path};
use rayon::prelude::*;

use super::Verification;
use super::report::{DifferingPackage, ListedPackage, MisledDependency, Reason, Report};

/// The part of a verification that one lockfile covers.
pub(super) struct Install<'a> {
    pub prover: Prover<'a>,
    pub options: &'a Verification<'a>,
    pub report: &'a mut Report,
}

impl<'a> Install<'a> {
    pub fn prove(mut self) -> Result<()> {
        let (lockfile, location) = (self.prover.lockfile, self.prover.bounds.location);
        lockfile.require_known_layout()?;
        let mut tarballs = Tarballs::new(lockfile, self.options.offline);
        let wanted = self.sort_out_packages(&tarballs)?;
        self.note_links(lockfile)?;
        self.note_left_over();
        let Self { prover, report, options } = self;

        let progress = |done| (options.progress)(done, wanted.len());
        progress(0);
        tarballs.fetch(&wanted.iter().map(|(_, locked)| *locked).collect::<Vec<_>>())?;
        let compare = |(folder, locked): &(&String, &LockedPackage)| {
            prover.compare(folder, locked, &tarballs).inspect(|_| progress(1))
        };
        let results: Result<Vec<Compared>> = wanted.par_iter().with_max_len(1).map(compare).collect();
        for ((folder, locked), compared) in wanted.iter().zip(results?) {
            report.files += compared.files;
            report.accepted += compared.accepted;
            report.written_by_scripts += compared.written_by_scripts;
            if compared.differences.is_empty() {
                report.proven += 1;
            }
            report.packages.extend(by_package(compared, Some((folder, locked)), location));
        }
        let mut extraneous = prover.find_extraneous()?;
        report.accepted += extraneous.accepted;
        report.written_by_scripts += extraneous.written_by_scripts;
        for misled in &lockfile.misled {
            if let Some((_, integrity)) = extraneous.differences.get(&misled.entry) {
                report.misled.push(MisledDependency::new(misled, integrity.clone(), location));
            }
        }
        extraneous.differences.retain(|_, (difference, _)| *difference != Difference::Misled);
        report.packages.extend(by_package(extraneous, None, location));
        if prover.has_unproven_commands() {
            let key = location.key_of_folder(&path::resolve(lockfile.folder(), "node_modules/.bin"));
            report.unproven.push(ListedPackage::new(&key, "", Some(Reason::UnknownScripts)));
        }
        Ok(())
    }

    /// Reports the packages of the manifest that an earlier install left behind, and that the lockfile no longer has.
    fn note_left_over(&mut self) {
        let packages = self.prover.lockfile.packages.values();
        let locked: BTreeSet<_> = packages.map(|locked| (spelled(&locked.name), Some(&locked.version))).collect();
        let modules = path::child(self.prover.lockfile.folder(), "node_modules");
        let modules = real_path(&modules).unwrap_or(modules);
        for (key, record) in self.options.records.iter().filter(|(_, record)| !record.absent) {
            // A project inside this one has its own store, and its own lockfile.
            let is_left_over = |folder: String| {
                path::contains(&modules, &folder) && self.prover.is_left_over(&folder) && files::exists(&folder)
            };
            if !locked.contains(&(spelled(&name_of(key)), record.version.as_ref()))
                && self.prover.bounds.location.path_of(key).is_some_and(is_left_over)
            {
                self.report.outdated.push(ListedPackage::new(key, record.version.as_deref().unwrap_or_default(), None));
            }
        }
    }

    /// Returns the packages that can be compared with their tarballs, and reports the others.
    fn sort_out_packages(&mut self, tarballs: &Tarballs) -> Result<Vec<(&'a String, &'a LockedPackage)>> {
        let mut wanted = Vec::new();
        for (folder, locked) in self.prover.lockfile.packages.iter().filter(|(_, locked)| !locked.is_bundled) {
            let key = self.prover.bounds.location.key_of_folder(folder);
            let listed = |reason| ListedPackage::new(&key, &locked.version, reason).named(&locked.name);
            let recorded = self
                .options
                .records
                .get(&key)
                .filter(|record| !record.absent)
                .and_then(|record| record.version.as_ref());
            let is_other = |version: &String| {
                *version != locked.version && PackageJson::read(folder).version.as_ref() != Some(version)
            };
            // In an upgrade, `verify` runs before `generate`, so the old version's hashes are no difference.
            if recorded.is_some_and(is_other) && locked.why_unprovable().is_none() {
                for file in self.prover.approved_in(folder, Some(folder)).into_iter().cloned().collect::<Vec<_>>() {
                    self.prover.approved.remove(&file);
                }
                self.report.outdated.push(listed(None));
            }
            let is_left_out = locked.is_dev || locked.is_for_other_workspaces;
            if self.prover.lockfile.is_installed(folder) {
                match locked.why_unprovable() {
                    None => wanted.push((folder, locked)),
                    Some(reason) => {
                        self.note_unproven(listed(Some(reason.into())), folder)?;
                        self.note_altered_script_output(folder, locked)?;
                    }
                }
            } else if !is_left_out && !locked.is_optional && !locked.dispensable.with(Omit::EVERYTHING) {
                self.report.missing_packages.push(listed(None));
            } else if !self.prover.approved_in(folder, Some(folder)).is_empty() {
                // The manifest lists a package that is not installed, for another platform or a fuller install.
                let may_fetch = !(self.options.offline || is_left_out || locked.is_zip);
                let is_patched =
                    self.prover.approved_in(folder, Some(folder)).iter().any(|file| self.prover.accepts(file));
                if locked.why_unprovable().is_none() && !is_patched && (tarballs.has(locked) || may_fetch) {
                    wanted.push((folder, locked));
                } else {
                    self.report.unproven.push(listed(Some(Reason::NotInstalled)));
                }
            }
        }
        Ok(wanted)
    }

    /// Reports linked packages. A link into the project needs no acceptance, since that is the project's own code.
    fn note_links(&mut self, lockfile: &Lockfile) -> Result<()> {
        let location = self.prover.bounds.location;
        self.report.missing_packages.extend(
            lockfile.missing_links.iter().map(|link| ListedPackage::new(&location.key_of_folder(link), "", None)),
        );
        for (name, folders) in &lockfile.links {
            let listed = || ListedPackage::new(&format!("./node_modules/{name}/"), "", Some(Reason::Linked));
            let is_foreign =
                |folder: &&String| !path::contains(lockfile.folder(), folder) && **folder != self.prover.bounds.home;
            // A directory inside a package is compared with that package's tarball.
            let mut unproven = folders.iter().filter(|folder| self.prover.package_of(folder).is_none()).peekable();
            match (unproven.peek().is_some(), unproven.find(is_foreign)) {
                (_, Some(folder)) => self.note_unproven(listed(), folder)?,
                (true, None) => self.report.unproven.push(listed()),
                (false, None) => {}
            }
        }
        Ok(())
    }

    fn note_altered_script_output(&mut self, folder: &str, locked: &LockedPackage) -> Result<()> {
        let mut compared = Compared::default();
        self.prover.add_altered_script_output(folder, &mut compared)?;
        self.report.packages.extend(by_package(compared, Some((folder, locked)), self.prover.bounds.location));
        Ok(())
    }

    fn note_unproven(&mut self, mut listed: ListedPackage, folder: &str) -> Result<()> {
        if self.options.strict || self.options.accepting.contains(&listed.name) {
            let location = self.prover.bounds.location;
            let differences = self.prover.compare_with_accepted(folder)?.differences;
            listed.accepted = Some(differences.is_empty());
            listed.to_accept = differences
                .into_iter()
                .map(|(file, (_, integrity))| (location.key_of_path(&file), integrity))
                .collect();
        }
        self.report.unproven.push(listed);
        Ok(())
    }
}

/// Groups differences by package. `owner` is the directory and lockfile entry of the package that was compared.
fn by_package(
    compared: Compared,
    owner: Option<(&str, &LockedPackage)>,
    location: &ManifestLocation,
) -> impl Iterator<Item = DifferingPackage> + use<> {
    let layout = Layout(BTreeSet::new());
    let own_key = owner.map(|(folder, _)| location.key_of_folder(folder));
    let mut packages: BTreeMap<String, DifferingPackage> = BTreeMap::new();
    // A package.json that is not in the tarball marks a separate package, and not a bundled one.
    let planted: BTreeSet<String> = compared
        .differences
        .iter()
        .filter(|(_, (difference, _))| *difference == Difference::Planted)
        .map(|(file, _)| location.key_of_path(file))
        .collect();
    for (file, (difference, integrity)) in compared.differences {
        let key = location.key_of_path(&file);
        // A symlink in the place of a package is reported as that package.
        let as_folder = format!("{key}/");
        let is_link = std::path::Path::new(&file).is_dir() && layout.package_of(&as_folder) == as_folder;
        let package = layout.package_of(if is_link { &as_folder } else { &key });
        let is_extraneous = own_key
            .as_deref()
            .is_none_or(|own| own != package && (is_link || planted.contains(&format!("{package}package.json"))));
        let (package, version) = match (own_key.as_deref(), owner) {
            (Some(own), Some((_, locked))) if !is_extraneous => (own, locked.version.as_str()),
            _ => (package, ""),
        };
        packages
            .entry(package.to_owned())
            .or_insert_with(|| DifferingPackage::new(package, version, is_extraneous))
            .add(key, difference, integrity);
    }
    packages.into_values()
}
