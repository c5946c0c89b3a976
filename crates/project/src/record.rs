//! What each package does, as a manifest records it for `diff`. It grants nothing.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{Needs, Place, Survey, executable, install_scripts};
use policy_install::layout::{is_installed, name_of};
use policy_install::lockfile::{Lockfile, short_digest};
use policy_scan::Use;

/// They steer colour, logging and the like. Reading them gives nothing away, and changing them does no harm.
pub const HARMLESS_VARIABLES: [&str; 19] = [
    "CI",
    "COLORTERM",
    "COLUMNS",
    "DEBUG",
    "DEBUG_*",
    "FORCE_COLOR",
    "LANG",
    "LANGUAGE",
    "LC_*",
    "NODE_DEBUG",
    "NODE_DISABLE_COLORS",
    "NODE_ENV",
    "NO_COLOR",
    "NO_DEPRECATION",
    "TERM",
    "TERM_PROGRAM",
    "TERM_PROGRAM_VERSION",
    "TRACE_DEPRECATION",
    "TZ",
];
/// Each says only which CI service or test runner is at work.
const RUNNER_VARIABLES: [&str; 14] = [
    "AGENT_NAME",
    "APPVEYOR",
    "BUILDKITE",
    "CIRCLECI",
    "CI_NAME",
    "DRONE",
    "GITEA_ACTIONS",
    "GITHUB_ACTIONS",
    "GITLAB_CI",
    "JEST_WORKER_ID",
    "TEAMCITY_VERSION",
    "TF_BUILD",
    "TRAVIS",
    "VITEST",
];
const SWITCH_WORDS: [&str; 8] = ["COLOR", "COLORS", "DEBUG", "QUIET", "SILENT", "VERBOSE", "WARNING", "WARNINGS"];
const SECRET_WORDS: [&str; 5] = ["AUTH", "KEY", "PASS", "SECRET", "TOKEN"];
/// Past this, a package's hosts are a table of data, which a digest stands for.
const MAX_HOSTS: usize = 64;

/// By name, where each thing stands: `file:line`, or a file alone. A digest may follow a space.
pub type Places = BTreeMap<String, String>;

#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct PackageRecord {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
    /// The package that it really is, if the lockfile installs it under another name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alias: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// By the kind that `diff` names, and under `builtin` where each builtin is first named.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub uses: BTreeMap<String, Places>,
}

/// Also true of the switches that packages name after themselves, which hold no secret.
pub fn is_harmless_variable(name: &str) -> bool {
    let is_known = |known: &&str| known.strip_suffix('*').map_or(*known == name, |prefix| name.starts_with(prefix));
    let words: Vec<&str> = name.split('_').filter(|word| !word.is_empty()).collect();
    let is_switch = words.last().is_some_and(|last| SWITCH_WORDS.contains(last))
        || matches!(name, "CLICOLOR" | "CLICOLOR_FORCE")
        || matches!(words[..], [.., "LOG", "LEVEL"] | [.., "TESTING", "PLATFORM"]);
    let may_be_secret = SECRET_WORDS.iter().any(|word| name.contains(word));
    !may_be_secret && (HARMLESS_VARIABLES.iter().any(is_known) || RUNNER_VARIABLES.contains(&name) || is_switch)
}

impl PackageRecord {
    pub(crate) fn add(&mut self, kind: &str, name: &str, place: String) {
        self.uses.entry(kind.to_owned()).or_default().entry(name.to_owned()).or_insert(place);
    }

    fn add_needs(&mut self, package: &str, needs: &Needs, has_network_builtin: bool) {
        let place = |(file, line): &Place| format!("{}:{line}", file.strip_prefix(package).unwrap_or(file));
        for (name, at) in &needs.builtins {
            self.add("builtin", name, place(at));
        }
        let has_network = has_network_builtin || needs.uses.keys().any(|found| matches!(found, Use::NetworkGlobal(_)));
        for (found, at) in &needs.uses {
            match found {
                Use::Env(name) if !is_harmless_variable(name) => self.add("env", name, place(at)),
                Use::Report => self.add("env", "*", place(at)),
                Use::NetworkGlobal(name) => self.add("network", name, place(at)),
                Use::Host(name) if has_network => self.add("host", name, place(at)),
                Use::Evaluation(name) => self.add("vm", name, place(at)),
                Use::ModuleSystem(name) => self.add("module_system", name, place(at)),
                _ => {}
            }
        }
        if let Some(hosts) = self.uses.get_mut("host").filter(|hosts| hosts.len() > MAX_HOSTS) {
            // Those in JavaScript come first: a table is usually JSON.
            let mut listed: Vec<(String, String)> = std::mem::take(hosts).into_iter().collect();
            listed.sort_by_key(|(_, place)| place.contains(".json:"));
            let rest = listed.split_off(MAX_HOSTS);
            let names: Vec<&str> = rest.iter().map(|(name, _)| name.as_str()).collect();
            hosts.extend(listed);
            hosts.insert("(more)".to_owned(), format!("{} {}", rest[0].1, short_digest(names.join(" ").as_bytes())));
        }
    }
}

impl Survey<'_> {
    /// By the package's key. `is_network_builtin` is given a builtin's name.
    pub fn records(
        &self,
        needs: &BTreeMap<String, Needs>,
        lockfile: Option<&Lockfile>,
        is_network_builtin: fn(&str) -> bool,
    ) -> BTreeMap<String, PackageRecord> {
        let (inventory, site) = (&self.inventory, self.inventory.extent.site);
        let mut records: BTreeMap<String, PackageRecord> = BTreeMap::new();
        for (package, needs) in needs {
            let record = records.entry(package.clone()).or_default();
            record.version = inventory.packages.get(package).and_then(|descriptor| descriptor.version.clone());
            record.add_needs(package, needs, needs.builtins.keys().any(|name| is_network_builtin(name)));
            install_scripts::record(self, package, record);
        }
        for (folder, locked) in lockfile.into_iter().flat_map(|lockfile| &lockfile.packages) {
            let package = site.key_of_folder(folder);
            if let Some(record) = records.get_mut(&package) {
                record.source = locked.source();
                record.alias = Some(locked.name.clone()).filter(|name| *name != name_of(&package));
            }
        }

        let mut add = |kind: &str, key: &str, more: &str| {
            let package = inventory.layout.package_of(key);
            let name = &key[package.len()..];
            records.entry(package.to_owned()).or_default().add(kind, name, [name, more].concat());
        };
        // Nobody can tell what a change in such a file does, so every change counts.
        for (key, file) in self.files.iter().filter(|(key, _)| self.reached.contains(*key)) {
            let digest = || short_digest(file.integrity.as_bytes());
            if let Some(line) = file.findings.uses.get(&Use::Obfuscation) {
                add("obfuscated", key, &format!(":{line} {}", digest()));
            }
            if file.findings.parse_error.is_some() {
                add("unscanned", key, &format!(" {}", digest()));
            }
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
        let others: Vec<String> = others.map(|file| site.key_of_path(file)).collect();
        for key in hashed.chain(others).filter(|key| is_installed(key)) {
            add("executable", &key, "");
        }
        records
    }
}
