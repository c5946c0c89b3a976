//! From what was found in each package to its record.

use std::collections::BTreeMap;

use policy_install::layout::is_installed;
use policy_install::lockfile::short_digest;
use policy_powers::{Kind, PackageRecord, is_harmless_variable};
use policy_scan::Use;
use rayon::prelude::*;

use crate::install_scripts::InstallScripts;
use crate::{Lockfiles, Needs, Place, Survey, commands, executable};

fn add_needs(record: &mut PackageRecord, package: &str, needs: &Needs) {
    let place = |(file, line): &Place| format!("{}:{line}", file.strip_prefix(package).unwrap_or(file));
    for (name, at) in &needs.builtins {
        record.add(Kind::Builtin, name, place(at));
    }
    let has_network = needs.builtins.keys().any(|name| Kind::of_builtin(name) == Kind::Network)
        || needs.uses.keys().any(|found| matches!(found, Use::NetworkGlobal(_)));
    let has = |kind: Kind| needs.builtins.keys().any(|name| Kind::of_builtin(name) == kind);
    for (found, at) in &needs.uses {
        match found {
            Use::Env(name) if !is_harmless_variable(name) => record.add(Kind::Env, name, place(at)),
            Use::Report => record.add(Kind::Env, "*", place(at)),
            Use::NetworkGlobal(name) => record.add(Kind::Network, name, place(at)),
            Use::Host(name) if has_network => record.add(Kind::Host, name, place(at)),
            Use::FsWrite if has(Kind::Fs) => record.add(Kind::FsWrite, "fs", place(at)),
            // Whether it can read them is known once it is known what it borrows.
            Use::Secrets(name) => record.add(Kind::Credentials, name, place(at)),
            Use::Execve => record.add(Kind::ChildProcess, "process.execve", place(at)),
            Use::Evaluation(name) => record.add(Kind::Vm, name, place(at)),
            Use::ModuleSystem(name) => record.add(Kind::ModuleSystem, name, place(at)),
            _ => {}
        }
    }
}

impl Survey<'_> {
    /// By the package's key.
    pub fn records(&self, needs: &BTreeMap<String, Needs>, lockfiles: &Lockfiles) -> BTreeMap<String, PackageRecord> {
        let (inventory, location) = (&self.inventory, self.inventory.bounds.location);
        let mut records: BTreeMap<String, PackageRecord> = BTreeMap::new();
        let scripts = InstallScripts::new(self);
        for (package, needs) in needs {
            let record = records.entry(package.clone()).or_default();
            record.version = inventory.packages.get(package).and_then(|descriptor| descriptor.version.clone());
            add_needs(record, package, needs);
            scripts.record(package, record);
        }
        commands::record(inventory, &mut records);
        lockfiles.record(inventory, &mut records);

        let mut add = |kind: Kind, key: &str, more: &str| {
            let package = inventory.layout.package_of(key);
            let name = &key[package.len()..];
            records.entry(package.to_owned()).or_default().add(kind, name, [name, more].concat());
        };
        // Nobody can tell what a change in such a file does, so every change counts.
        for (key, file) in self.files.iter().filter(|(key, _)| self.reached.contains(*key)) {
            let digest = || short_digest(file.integrity.as_bytes());
            if let Some(line) = file.findings.uses.get(&Use::Obfuscation) {
                add(Kind::Obfuscated, key, &format!(":{line} {}", digest()));
            }
            if file.findings.parse_error.is_some() {
                add(Kind::Unscanned, key, &format!(" {}", digest()));
            }
        }
        for (package, _) in inventory.packages.iter().filter(|(_, descriptor)| descriptor.is_unread) {
            let key = format!("{package}package.json");
            add(Kind::Unscanned, &key, &format!(" {}", short_digest(&self.read(&key).unwrap_or_default())));
        }
        // The project's own folder holds whatever this machine has built.
        let hashed = self.files.iter().filter(|(_, file)| file.is_executable).map(|(key, _)| key.clone());
        let is_executable = |file: &str| {
            inventory
                .other_platforms
                .files
                .get(file)
                .map_or_else(|| executable::is_at(file), |bytes| executable::is_executable(bytes))
        };
        let others = inventory.other_files.par_iter().filter(|file| is_installed(file) && is_executable(file));
        let others: Vec<String> = others.map(|file| location.key_of_path(file)).collect();
        for key in hashed.chain(others).filter(|key| is_installed(key)) {
            add(Kind::Executable, &key, "");
        }
        records
    }
}
