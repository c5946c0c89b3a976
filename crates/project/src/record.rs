//! Builds each package's record, which lists its powers for review.
//!
//! The powers come from the scan of its code, its install scripts, its commands, the lockfile, and the files that
//! nobody can review. Afterwards `borrowed` adds the powers that it can use through other packages, and the hosts
//! that it names, which count only if it has a way to reach them.

use std::collections::BTreeMap;

use policy_install::layout::is_installed;
use policy_install::lockfile::short_digest;
use policy_powers::{Kind, PackageRecord, Place, Power, Subject, is_harmless_variable};
use policy_scan::Use;
use rayon::prelude::*;

use crate::install_scripts::InstallScripts;
use crate::{Lockfiles, Needs, Survey, commands, executable};

/// Adds the builtins and the powers that the scan found in a package's code.
fn add_needs(record: &mut PackageRecord, package: &str, needs: &Needs) {
    record.builtins.extend(needs.builtins.iter().map(|(name, place)| (name.clone(), place.relative_to(package))));
    let has = |kind: Kind| needs.builtins.keys().any(|name| Kind::of_builtin(name) == kind);
    for (found, place) in &needs.uses {
        let power = match found {
            Use::Env(name) if !is_harmless_variable(name) => Power::named(Kind::Env, name),
            Use::Report => Power::named(Kind::Env, "*"),
            Use::NetworkGlobal(name) => Power::named(Kind::Network, name),
            Use::FsWrite if has(Kind::Fs) => Power::named(Kind::FsWrite, "fs"),
            // `add_borrowed` removes this again if the package has no way to read files.
            Use::Secrets(name) => Power::named(Kind::Credentials, name),
            Use::Execve => Power::named(Kind::ChildProcess, "process.execve"),
            Use::Evaluation(name) => Power::named(Kind::Vm, name),
            Use::ModuleSystem(name) => Power::named(Kind::ModuleSystem, name),
            _ => continue,
        };
        record.add(power, place.relative_to(package));
    }
}

impl Survey<'_> {
    /// Each package's record, by its key.
    pub fn records(&self, needs: &BTreeMap<String, Needs>, lockfiles: &Lockfiles) -> BTreeMap<String, PackageRecord> {
        let inventory = &self.inventory;
        let mut records: BTreeMap<String, PackageRecord> = BTreeMap::new();
        let scripts = InstallScripts::new(self);
        for (package, needs) in needs {
            let record = records.entry(package.clone()).or_default();
            record.version = inventory.packages.get(package).and_then(|descriptor| descriptor.version.clone());
            add_needs(record, package, needs);
            self.record_scripts(&scripts, package, record);
        }
        commands::record(inventory, &mut records);
        lockfiles.record(inventory, &mut records);
        self.record_opaque_files(&mut records);
        records
    }

    /// Records the files whose behaviour no scan can show: obfuscated code, files that do not parse, and executables.
    fn record_opaque_files(&self, records: &mut BTreeMap<String, PackageRecord>) {
        let (inventory, location) = (&self.inventory, self.inventory.bounds.location);
        let mut add = |kind: Kind, key: &str, line: Option<u32>, digest: Option<String>| {
            let package = inventory.layout.package_of(key);
            let file = key[package.len()..].to_owned();
            let (power, place) = (Power::new(kind, Subject::File(file.clone())), Place { file, line });
            let evidence = records.entry(package.to_owned()).or_default().add(power, place);
            evidence.digest = evidence.digest.take().or(digest);
        };
        // Nobody can tell what a change to such a file does, so it gets a digest and every change needs review.
        for (key, file) in self.files.iter().filter(|(key, _)| self.reached.contains(*key)) {
            let digest = || short_digest(file.integrity.as_bytes());
            if let Some(line) = file.findings.uses.get(&Use::Obfuscation) {
                add(Kind::Obfuscated, key, Some(*line), Some(digest()));
            }
            if file.findings.parse_error.is_some() {
                add(Kind::Unscanned, key, None, Some(digest()));
            }
        }
        for (package, _) in inventory.packages.iter().filter(|(_, descriptor)| descriptor.is_unread) {
            let key = format!("{package}package.json");
            add(Kind::Unscanned, &key, None, Some(short_digest(&self.read(&key).unwrap_or_default())));
        }
        // Only installed executables count, because the project's own directory holds whatever this machine has built.
        let hashed = self.files.iter().filter(|(_, file)| file.is_executable).map(|(key, _)| key.clone());
        let is_executable = |file: &str| {
            inventory
                .other_platforms
                .files
                .get(file)
                .map_or_else(|| executable::is_executable_file(file), |bytes| executable::is_executable(bytes))
        };
        let others = inventory.other_files.par_iter().filter(|file| is_installed(file) && is_executable(file));
        let others: Vec<String> = others.map(|file| location.key_of_path(file)).collect();
        for key in hashed.chain(others).filter(|key| is_installed(key) && !self.is_built_by_script(key)) {
            add(Kind::Executable, &key, None, None);
        }
    }
}
