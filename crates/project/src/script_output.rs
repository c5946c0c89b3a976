//! Keeps what an install script wrote from changing what was approved about that script.
//!
//! A script's digest covers the files that it runs, and a script may change those very files. Its approval has to hold
//! both before and after it has run, so digests are computed from the files as they were installed. Everything else,
//! including the scan of the JavaScript that a script wrote, sees the files as they are now.

use std::collections::{BTreeMap, BTreeSet};

use policy::Algorithm;
use policy_install::script_record::{Content, ScriptRecord};
use policy_install::{PackageJson, Result};
use policy_powers::PackageRecord;
use policy_resolve::path;

use crate::Survey;
use crate::install_scripts::InstallScripts;
use crate::walk::is_loadable;

/// The bytes that each path had before the scripts ran, or `None` if it was no regular file.
pub(crate) type OriginalFiles = BTreeMap<String, Option<Vec<u8>>>;

/// What a [`Survey`] knows about the output of install scripts.
#[derive(Default)]
pub struct ScriptOutput {
    /// The keys of the files and packages whose binaries need no approval, because an approved script built them.
    pub built: BTreeSet<String>,
    /// Each package's install scripts as they were installed. `None` if no script has changed a file.
    pub(crate) scripts_as_installed: Option<BTreeMap<String, PackageRecord>>,
}

impl Survey<'_> {
    /// True if an approved install script built the addon or program `key`.
    pub(crate) fn is_built_by_script(&self, key: &str) -> bool {
        let built = &self.script_output.built;
        built.contains(key) || built.contains(self.inventory.layout.package_of(key))
    }

    /// Adds a package's install scripts to its record, with the digests that they had before any script ran.
    pub(crate) fn record_scripts(&self, scripts: &InstallScripts, package: &str, record: &mut PackageRecord) {
        let Some(all) = &self.script_output.scripts_as_installed else { return scripts.record(package, record) };
        if let Some(as_installed) = all.get(package) {
            record.powers.extend(as_installed.powers.clone());
            record.runs.extend(as_installed.runs.clone());
        }
    }

    /// Computes the scripts' digests from the files as they were installed. Call this before [`Self::records`].
    pub fn look_behind_script_output(&mut self, records: &[ScriptRecord], algorithm: Algorithm) -> Result<()> {
        let mut originals = OriginalFiles::new();
        for record in records {
            for (file, _, change) in record.written().filter(|(file, ..)| !self.inventory.bounds.excludes(file)) {
                let before = change.before.as_ref().filter(|before| matches!(before, Content::File { .. }));
                originals.insert(file.clone(), before.map(|before| record.location.original(before)).transpose()?);
            }
        }
        if originals.is_empty() {
            return Ok(());
        }
        let location = self.inventory.bounds.location;
        let keys: Vec<String> = originals.keys().map(|file| location.key_of_path(file)).collect();
        let paths: Vec<_> = keys.iter().filter_map(|key| self.inventory.files.remove_entry(key)).collect();
        let files: Vec<_> = keys.iter().filter_map(|key| self.files.remove_entry(key)).collect();
        let other_files = self.inventory.other_files.clone();
        let descriptors = self.show_originals(originals, algorithm);

        let scripts = InstallScripts::new(self);
        let record_of = |package: &String| {
            let mut record = PackageRecord::default();
            scripts.record(package, &mut record);
            (package.clone(), record)
        };
        self.script_output.scripts_as_installed = Some(self.inventory.packages.keys().map(record_of).collect());

        for key in &keys {
            self.inventory.files.remove(key);
            self.files.remove(key);
        }
        self.inventory.files.extend(paths);
        self.files.extend(files);
        self.inventory.other_files = other_files;
        self.inventory.original_files.clear();
        for (package, mut descriptor) in descriptors {
            // An approval also names the script's command, so that stays as it was installed too.
            descriptor.scripts = self.inventory.packages.remove(&package).unwrap_or_default().scripts;
            self.inventory.packages.insert(package, descriptor);
        }
        self.follow_exported_values();
        Ok(())
    }

    /// Makes the survey see `originals` in place of the files on disk. Returns the `package.json` files that it replaced.
    fn show_originals(&mut self, originals: OriginalFiles, algorithm: Algorithm) -> Vec<(String, PackageJson)> {
        let (inventory, mut replaced) = (&mut self.inventory, Vec::new());
        inventory.other_files.retain(|file| !originals.contains_key(file));
        for (file, bytes) in &originals {
            let key = inventory.bounds.location.key_of_path(file);
            let package = key.strip_suffix("package.json").filter(|_| path::name_of(file) == "package.json");
            if let Some((package, now)) = package.and_then(|package| inventory.packages.remove_entry(package)) {
                inventory.packages.extend(bytes.as_ref().map(|bytes| (package.clone(), PackageJson::parse(bytes))));
                replaced.push((package, now));
            }
            match bytes {
                Some(_) if is_loadable(file, || bytes.clone()) => drop(inventory.files.insert(key, file.clone())),
                Some(_) => inventory.other_files.push(file.clone()),
                None => {}
            }
        }
        inventory.original_files = originals;
        self.read_new_files(algorithm, &|_, _| {});
        self.follow_exported_values();
        replaced
    }
}
