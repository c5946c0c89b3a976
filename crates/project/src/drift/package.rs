//! How one package's files differ from the manifest.

use std::collections::{BTreeMap, BTreeSet};

use policy::{Manifest, Specifier, Verdict, builtins, href};
use policy_install::ManifestLocation;
use policy_install::layout::{name_of, readable};
use policy_resolve::read_regular;
use policy_scan::Use;
use serde::Serialize;

use super::Drift;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PackageDrift {
    pub name: String,
    pub path: String,
    pub changed: Vec<String>,
    pub missing: Vec<String>,
    pub new: Vec<String>,
    /// The changed files that differ only in their line endings, each with advice on the repair.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub line_ends: BTreeMap<String, &'static str>,
    /// The builtins that the changed files load, and that the manifest would refuse.
    pub asks_for: BTreeSet<String>,
    /// The globals that the changed files use, and that the manifest would refuse.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub uses_globals: BTreeSet<String>,
}

impl PackageDrift {
    pub(super) fn new(package: &str) -> Self {
        Self { name: name_of(package), path: readable(package), ..Self::default() }
    }

    pub(super) fn add(&mut self, key: &str, drift: Drift, manifest: &Manifest, location: &ManifestLocation) {
        match drift {
            Drift::Changed => self.add_changed(key, manifest, location),
            Drift::Missing => self.missing.push(readable(key)),
            Drift::New => self.new.push(readable(key)),
        }
    }

    fn add_changed(&mut self, key: &str, manifest: &Manifest, location: &ManifestLocation) {
        self.changed.push(readable(key));
        let Some(file) = location.path_of(key) else { return };
        let content = read_regular(&file).unwrap_or_default();
        let entry = manifest.cascade_of(&href::from_path(&file)).into_iter().next();
        if let Some(repair) = entry.and_then(|entry| entry.hashes().ok()??.line_end_repair(&content)) {
            self.line_ends.insert(readable(key), repair);
        }
        let (builtins, globals) = refused_in(manifest, &file, &content);
        self.asks_for.extend(builtins);
        self.uses_globals.extend(globals);
    }
}

/// The builtins and the globals that a file uses, and that the manifest would refuse.
fn refused_in(manifest: &Manifest, file: &str, content: &[u8]) -> (Vec<String>, Vec<String>) {
    let findings = policy_scan::scan_one(file, content);
    let (url, conditions) = (href::from_path(file), ["node", "require", "import"].map(String::from));
    let is_refused = |specifier: &String| {
        let decision = manifest.decide(&url, &Specifier::new(specifier, &url, true), &conditions);
        decision.is_ok_and(|decision| matches!(decision.verdict, Verdict::Denied | Verdict::Unlisted))
    };
    let granted = manifest.globals_of(&url);
    let refused_global = |found: Use| match found {
        Use::Env(name) if !granted.allows_variable(&name) => Some(format!("process.env.{name}")),
        Use::NetworkGlobal(name) if !granted.fetch => Some(name.to_owned()),
        _ => None,
    };
    (
        findings
            .specifiers
            .into_keys()
            .filter(|specifier| builtins::name(specifier).is_some())
            .filter(is_refused)
            .collect(),
        findings.uses.into_keys().filter(|_| manifest.guards_globals()).filter_map(refused_global).collect(),
    )
}
