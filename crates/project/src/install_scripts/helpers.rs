//! The code that an install script runs in other packages, which are its helpers.
//!
//! A script's digest has the hash of each file of a helper that the manifest lists. That leaves two ways to run other
//! code, and this module covers both: Node can be led to a file that the manifest does not list, such as `main.txt`,
//! or to a different one of the listed files.

use std::collections::BTreeSet;
use std::rc::Rc;

use policy_install::layout::is_installed;
use policy_install::lockfile::short_digest;
use policy_resolve::path;
use serde_json::Value;

use super::{BINDING_GYP, InstallScripts};

/// The fields of a `package.json` that choose which file runs, and how.
const ENTRY_FIELDS: [&str; 5] = ["bin", "exports", "imports", "main", "type"];

/// A file that a specifier or a command leads to.
#[derive(Clone)]
pub(super) struct LoadedFile {
    pub key: String,
    /// True if a relative specifier names it. It then runs whether or not its package is a declared dependency.
    pub is_named_by_path: bool,
}

impl<'s> InstallScripts<'s, '_> {
    /// The files that `specifiers` load from the file `from`.
    pub(super) fn loaded_files<'t>(&self, from: &str, specifiers: impl Iterator<Item = &'t String>) -> Vec<LoadedFile> {
        let load = |specifier: &String| {
            let is_named_by_path = path::is_relative(specifier);
            let keys = self.resolution().files_loaded(specifier, from);
            keys.into_iter().map(move |key| LoadedFile { key, is_named_by_path })
        };
        specifiers.flat_map(load).collect()
    }

    /// Follows `pending` through everything that it loads. Returns the files that the manifest's list for `helpers` does
    /// not cover.
    pub(super) fn unlisted_files(&self, mut pending: Vec<LoadedFile>, helpers: &BTreeSet<&str>) -> BTreeSet<String> {
        let (mut seen, mut unlisted) = (BTreeSet::new(), BTreeSet::new());
        while let Some(LoadedFile { key, is_named_by_path }) = pending.pop() {
            let is_in_helper = helpers.contains(self.survey.inventory.layout.package_of(&key));
            let is_followed = (is_in_helper || is_named_by_path) && is_installed(&key);
            if !is_followed || path::name_of(&key) == "package.json" || !seen.insert(key.clone()) {
                continue;
            }
            pending.extend(self.loaded_by(&key).iter().cloned());
            if !is_in_helper || !self.survey.files.contains_key(&key) {
                unlisted.insert(key);
            }
        }
        unlisted
    }

    fn loaded_by(&self, key: &str) -> Rc<[LoadedFile]> {
        if let Some(known) = self.loads.borrow().get(key) {
            return Rc::clone(known);
        }
        let loaded: Rc<[_]> = if let Some(file) = self.survey.files.get(key) {
            self.loaded_files(key, file.findings.specifiers.keys()).into()
        } else {
            let findings = policy_scan::scan_one(key, &self.survey.read(key).unwrap_or_default());
            self.loaded_files(key, findings.specifiers.keys()).into()
        };
        self.loads.borrow_mut().insert(key.to_owned(), Rc::clone(&loaded));
        loaded
    }

    /// A digest of what decides which of a helper's files run: their names, and its entry points. Returns `None` for a
    /// helper with one file, where there is nothing to decide.
    pub(super) fn layout_digest(&self, helper: &'s str) -> Option<String> {
        self.layouts.borrow_mut().entry(helper).or_insert_with(|| self.describe_layout(helper)).clone()
    }

    fn describe_layout(&self, helper: &str) -> Option<String> {
        let (survey, inventory) = (self.survey, &self.survey.inventory);
        let listed = inventory.files_under(helper).filter(|key| inventory.layout.package_of(key) == helper);
        let (descriptors, files): (Vec<_>, Vec<_>) = listed.partition(|key| path::name_of(key) == "package.json");
        let line = |key: &str, content: &str| format!("{} {content}", &key[helper.len()..]);
        let mut lines: Vec<String> = files.iter().map(|key| line(key, &survey.files[*key].integrity)).collect();
        // A computed specifier can name a file with any extension. A helper that is built on install is spared this,
        // since its other files differ between machines.
        let descriptor = &inventory.packages[helper];
        let computes = |key: &&String| survey.reached.contains(*key) && survey.files[*key].findings.computes;
        let is_built =
            || !descriptor.install_scripts().is_empty() || survey.read(&[helper, BINDING_GYP].concat()).is_some();
        if files.iter().any(computes) && !is_built() {
            let others = self.sources_of(helper).filter(|key| !survey.files.contains_key(*key));
            // Python leaves compiled files beside its sources when it runs them.
            let others = others.filter(|key| !path::passes_through(key, "__pycache__"));
            lines.extend(others.filter_map(|key| Some(line(key, &self.source_digest(key)?))));
        }
        if lines.len() <= 1 && descriptor.aliased.is_empty() {
            return None;
        }
        lines.extend(descriptors.iter().map(|key| line(key, &entry_fields(&survey.read(key).unwrap_or_default()))));
        Some(short_digest(format!("{}\n{}", inventory.name_of(helper), lines.join("\n")).as_bytes()))
    }
}

/// The [`ENTRY_FIELDS`] of a `package.json`, or all of it if it cannot be parsed.
fn entry_fields(bytes: &[u8]) -> String {
    match serde_json::from_slice::<Value>(bytes) {
        Ok(fields) => ENTRY_FIELDS.map(|name| fields[name].to_string()).join(" "),
        Err(_) => short_digest(bytes),
    }
}
