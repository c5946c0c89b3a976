//! What a package runs when it is installed, as a digest that changes when any of that does.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::descriptor::command_words;
use policy_install::layout::{name_of, relative_key};
use policy_install::lockfile::short_digest;
use policy_powers::{Kind, PackageRecord};
use policy_resolve::path;

use crate::Survey;

const GYP: &str = "binding.gyp";
const ENDINGS: [&str; 7] = ["", ".js", ".json", ".cjs", ".mjs", "/index.js", "/index.json"];
/// A larger file is no shell script, and is not searched for the names of others.
const MAX_SCRIPT_BYTES: usize = 1 << 20;

pub(crate) fn record(survey: &Survey, package: &str, record: &mut PackageRecord) {
    let Some(descriptor) = survey.inventory.packages.get(package) else { return };
    for (name, command) in descriptor.install_scripts() {
        let mut closure = Closure { survey, package, files: BTreeMap::new(), packages: BTreeSet::new() };
        closure.add_command(&format!("{package}package.json"), command);
        // The first file that the command names is what a reviewer reads next.
        let named =
            command_words(command).map(|word| relative_key(&format!("./{word}"), &format!("{package}package.json")));
        let first = named
            .flat_map(|key| ENDINGS.map(|ending| [&key, ending].concat()))
            .find(|key| closure.files.contains_key(key));
        let place = first.map_or_else(
            || format!("package.json:{}", descriptor.line_of_script(name)),
            |key| format!("{}:1", &key[package.len()..]),
        );
        record.add(Kind::InstallScript, name, format!("{place} {}", closure.digest(command)));
    }
    if let Some(bytes) = survey.read(&[package, GYP].concat()) {
        record.add(Kind::InstallScript, GYP, format!("{GYP}:1 {}", short_digest(&bytes)));
    }
}

struct Closure<'s, 'a> {
    survey: &'s Survey<'a>,
    package: &'s str,
    /// The digest of each of the package's files that is run.
    files: BTreeMap<String, String>,
    /// The names of the other packages that are run.
    packages: BTreeSet<String>,
}

impl Closure<'_, '_> {
    fn add_command(&mut self, from: &str, command: &str) {
        let descriptor = &self.survey.inventory.packages[self.package];
        let root = format!("{}package.json", self.package);
        let mut pending: Vec<String> = Vec::new();
        for word in command_words(command) {
            let word = if word == "." { descriptor.main.as_deref().unwrap_or(word) } else { word };
            // A shell script finds its neighbours through a variable.
            let word = word.rsplit_once('$').and_then(|(_, rest)| rest.split_once('/')).map_or(word, |(_, rest)| rest);
            pending.extend([from, &root].map(|from| relative_key(&format!("./{}", word.replace('\\', "/")), from)));
            self.packages.extend(descriptor.required.iter().filter(|name| self.survey.has_bin(name, word)).cloned());
        }
        while let Some(key) = pending.pop() {
            self.add_file(&key, &mut pending);
        }
    }

    fn add_file(&mut self, named: &str, pending: &mut Vec<String>) {
        let survey = self.survey;
        let is_own =
            |key: &String| key.starts_with(self.package) && survey.inventory.layout.package_of(key) == self.package;
        let mut candidates = ENDINGS.iter().map(|ending| [named.trim_end_matches('/'), ending].concat()).filter(is_own);
        let Some((key, bytes)) =
            candidates.find_map(|key| Some((survey.read(&key)?, key))).map(|(bytes, key)| (key, bytes))
        else {
            return;
        };
        // Its version changes with every release.
        if path::name_of(&key) == "package.json" || self.files.insert(key.clone(), short_digest(&bytes)).is_some() {
            return;
        }
        match survey.files.get(&key).map(|file| &file.findings) {
            Some(findings) => {
                for specifier in findings.specifiers.keys().chain(&findings.paths) {
                    pending.extend(
                        [&key, &format!("{}package.json", self.package)]
                            .map(|from| relative_key(&format!("./{specifier}"), from)),
                    );
                }
                let bare = findings.specifiers.keys().filter_map(|specifier| path::split_package(specifier));
                let required = &survey.inventory.packages[self.package].required;
                self.packages.extend(bare.map(|(name, _)| name.to_owned()).filter(|name| required.contains(name)));
                for prefix in findings.prefixes.iter().filter(|prefix| prefix.starts_with('.')) {
                    pending.extend(survey.inventory.files_under(&relative_key(prefix, &key)).cloned());
                }
            }
            None if bytes.len() <= MAX_SCRIPT_BYTES && !bytes.contains(&0) => {
                self.add_command(&key, &String::from_utf8_lossy(&bytes));
            }
            None => {}
        }
    }

    fn digest(mut self, command: &str) -> String {
        let inventory = &self.survey.inventory;
        let mut parts: BTreeSet<String> =
            self.files.iter().map(|(key, digest)| format!("{} {digest}", &key[self.package.len()..])).collect();
        let mut pending: Vec<String> = self.packages.iter().cloned().collect();
        while let Some(name) = pending.pop() {
            for (key, descriptor) in
                inventory.packages.iter().filter(|(key, _)| key.ends_with(&format!("/{name}/")) && name_of(key) == name)
            {
                pending
                    .extend(descriptor.required.iter().filter(|other| self.packages.insert((*other).clone())).cloned());
                let is_run = |file: &&String| {
                    self.survey.reached.contains(*file)
                        && inventory.layout.package_of(file) == key
                        && !file.ends_with("/package.json")
                };
                parts.extend(
                    inventory.files_under(key).filter(is_run).map(|file| self.survey.files[file].integrity.clone()),
                );
            }
        }
        short_digest([command.to_owned()].into_iter().chain(parts).collect::<Vec<_>>().join("\n").as_bytes())
    }
}

impl Survey<'_> {
    fn read(&self, key: &str) -> Option<Vec<u8>> {
        self.inventory.read(&self.inventory.extent.site.path_of(key)?).ok()
    }

    fn has_bin(&self, package: &str, command: &str) -> bool {
        let suffix = format!("/node_modules/{package}/");
        let mut named = self.inventory.packages.iter().filter(|(key, _)| key.ends_with(&suffix));
        named.any(|(_, descriptor)| {
            descriptor.commands.iter().any(|name| name == command) || path::name_of(package) == command
        })
    }
}
