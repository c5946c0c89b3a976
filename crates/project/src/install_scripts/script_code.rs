//! Collects the files and packages that one install script runs, and makes a digest of them.
//!
//! It follows the command to the files that it names, and those to the files and packages that they load. If any step
//! cannot be followed, the digest covers every file of the package. Users have committed these digests, so a change to
//! what goes into one makes approved scripts need approval again. For that reason, the digest that 0.2.0 would give is
//! worked out too. It lacks the layout of other packages, and the unusual files that a computed specifier can name.

use std::collections::{BTreeMap, BTreeSet};

use policy::builtins;
use policy_install::PackageJson;
use policy_install::descriptor::command_words;
use policy_install::layout::{is_installed, relative_key};
use policy_install::lockfile::short_digest;
use policy_powers::{PackageRecord, Place, Power};
use policy_resolve::path;
use policy_scan::Findings;

use super::InstallScripts;
use super::helpers::LoadedFile;
use super::shell::{self, Step};
use crate::reach::SPAWNING_BUILTINS;

/// A larger file is not read as a shell script.
const MAX_SCRIPT_BYTES: usize = 1 << 20;

/// The code that one install script runs.
pub(super) struct ScriptCode<'c, 's, 'a> {
    scripts: &'c InstallScripts<'s, 'a>,
    package: &'s str,
    descriptor: &'s PackageJson,
    /// The digest of each of the package's own files that the script runs, by its key.
    files: BTreeMap<String, String>,
    /// Keys that may name more such files, and have not been tried yet.
    pending: Vec<String>,
    /// The files that the script loads, or that its commands name. Those of other packages are followed at the end.
    loaded: Vec<LoadedFile>,
    /// The starts of the keys that its computed specifiers can name.
    prefixes: BTreeSet<String>,
    /// Words that may be the names of other packages that the script runs.
    package_names: BTreeSet<String>,
    /// The programs that the script starts. They may be other packages' commands.
    programs: BTreeSet<String>,
    /// The words in code that cannot be followed. Any of them may be another package's command.
    possible_commands: BTreeSet<String>,
    /// True if a step cannot be followed, so that the script may run any file of the package.
    may_run_any_file: bool,
}

impl<'c, 's, 'a> ScriptCode<'c, 's, 'a> {
    pub fn new(scripts: &'c InstallScripts<'s, 'a>, package: &'s str, descriptor: &'s PackageJson) -> Self {
        let (files, pending, loaded, prefixes, package_names, programs, possible_commands) = Default::default();
        Self {
            scripts,
            package,
            descriptor,
            files,
            pending,
            loaded,
            prefixes,
            package_names,
            programs,
            possible_commands,
            may_run_any_file: false,
        }
    }

    pub fn has_file(&self, key: &str) -> bool {
        self.files.contains_key(key)
    }

    /// Follows a shell command that is written in the file `from`.
    pub fn add_command(&mut self, from: &str, command: &str) {
        self.add_steps(from, shell::steps(command), command);
    }

    /// Follows the commands and includes of a gyp file. The sources that it compiles do not run, and are left out.
    pub fn add_gyp(&mut self, from: &str, bytes: &[u8]) {
        let text = String::from_utf8_lossy(bytes);
        let included = command_words(&text)
            .filter_map(|word| word.split(':').next().filter(|file| matches!(path::extension(file), ".gyp" | ".gypi")));
        included.for_each(|file| self.add_path(from, file));
        self.add_steps(from, shell::steps_in_gyp(&text), &text);
    }

    fn add_steps(&mut self, from: &str, steps: Vec<Step>, text: &str) {
        for step in steps {
            match step {
                Step::Path(word) => self.add_path(from, &word.replace('\\', "/")),
                Step::Eval(code) => {
                    self.add_findings(from, &policy_scan::scan_one("eval.js", code.as_bytes()), &code);
                }
                // A script that a command in `package.json` runs by name is recorded with its own digest.
                Step::Script(name) if from == self.package_json() && self.descriptor.scripts.contains_key(&name) => {}
                Step::Program(program) => {
                    self.add_path(from, &program);
                    self.programs.insert(path::name_of(&program).to_owned());
                }
                Step::Script(_) | Step::NotUnderstood => self.give_up_on(text),
            }
        }
        while let Some(key) = self.pending.pop() {
            self.add_file(&key);
        }
    }

    fn package_json(&self) -> String {
        format!("{}package.json", self.package)
    }

    fn is_own(&self, key: &str) -> bool {
        key.starts_with(self.package) && self.scripts.survey.inventory.layout.package_of(key) == self.package
    }

    /// Notes that `text` cannot be followed, so it may run any file of the package and any command that it mentions.
    fn give_up_on(&mut self, text: &str) {
        self.may_run_any_file = true;
        self.possible_commands.extend(command_words(text).map(|word| path::name_of(word).to_owned()));
    }

    /// Tries a word as a path from the file `from`, as a path from the package, and as the name of another package.
    fn add_path(&mut self, from: &str, word: &str) {
        let keys = [from, &self.package_json()].map(|from| relative_key(&format!("./{word}"), from));
        let named = keys.iter().filter_map(|key| self.scripts.resolution().file_at(key));
        self.loaded.extend(named.map(|key| LoadedFile { key, is_named_by_path: false }));
        self.pending.extend(keys);
        let in_modules =
            word.rsplit_once("node_modules/").or_else(|| word.rsplit_once("../")).map_or(word, |(_, rest)| rest);
        self.package_names.extend(path::split_package(in_modules).map(|(name, _)| name.to_owned()));
    }

    /// Hashes and follows the package's own file that `named` resolves to, if there is one.
    fn add_file(&mut self, named: &str) {
        let survey = self.scripts.survey;
        // What node-gyp has built differs between machines.
        let is_built = |key: &str| key != named && path::extension(key) == ".node" && key.contains("/build/");
        let key = self.scripts.resolution().file_at(named).filter(|key| self.is_own(key) && !is_built(key));
        let Some((bytes, key)) = key.and_then(|key| Some((survey.read(&key)?, key))) else { return };
        // `package.json` is left out, because its version changes with every release.
        if path::name_of(&key) == "package.json" || self.files.insert(key.clone(), short_digest(&bytes)).is_some() {
            return;
        }
        match survey.files.get(&key) {
            Some(file) => self.add_findings(&key, &file.findings, &String::from_utf8_lossy(&bytes)),
            None if matches!(path::extension(&key), ".gyp" | ".gypi") => self.add_gyp(&key, &bytes),
            None if bytes.len() <= MAX_SCRIPT_BYTES && !bytes.contains(&0) => {
                self.add_command(&key, &String::from_utf8_lossy(&bytes));
            }
            None => self.may_run_any_file = true,
        }
    }

    /// Follows what a piece of JavaScript loads.
    fn add_findings(&mut self, key: &str, findings: &Findings, text: &str) {
        let loaded = self.scripts.loaded_files(key, findings.specifiers.keys());
        let (own, others): (Vec<_>, Vec<_>) = loaded.into_iter().partition(|file| self.is_own(&file.key));
        self.pending.extend(own.into_iter().map(|file| file.key).filter(|key| path::extension(key) != ".node"));
        self.loaded.extend(others);
        for specifier in findings.specifiers.keys().chain(&findings.paths) {
            let keys = [key, &self.package_json()].map(|from| relative_key(&format!("./{specifier}"), from));
            self.pending.extend(keys);
        }
        for prefix in findings.prefixes.iter().filter(|prefix| prefix.starts_with('.')) {
            let prefix = relative_key(prefix, key);
            self.pending.extend(self.scripts.survey.inventory.files_under(&prefix).cloned());
            self.prefixes.insert(prefix);
        }
        let mut is_followed = !findings.computes_any && findings.parse_error.is_none();
        for specifier in findings.specifiers.keys() {
            let package = path::split_package(specifier).map(|(name, _)| name);
            match builtins::name(specifier) {
                Some(builtin) => is_followed &= !SPAWNING_BUILTINS.contains(&builtin),
                // An alias, or the package's own name, can lead to any file that `imports` or `exports` lists.
                None if specifier.starts_with('#')
                    || (package.is_some() && package == self.descriptor.name.as_deref()) =>
                {
                    is_followed = false;
                    self.package_names.extend(self.descriptor.aliased.iter().cloned());
                }
                None => self.package_names.extend(package.map(str::to_owned)),
            }
        }
        if !is_followed {
            self.give_up_on(text);
        }
    }

    /// The keys of the packages that the script names or whose commands it may start, with their transitive
    /// dependencies.
    fn packages_run(&mut self) -> BTreeSet<&'s str> {
        let (inventory, direct) = (&self.scripts.survey.inventory, self.scripts.dependencies_of(self.package));
        let mut run: Vec<&str> =
            direct.iter().filter(|(name, _)| self.package_names.contains(**name)).map(|(_, key)| *key).collect();
        let is_undeclared =
            |name: &String| !direct.contains_key(name.as_str()) && inventory.find(self.package, name).is_some();
        if !self.programs.is_empty() || self.may_run_any_file || self.package_names.iter().any(is_undeclared) {
            let mut unknown = self.programs.clone();
            for key in self.scripts.with_dependencies(direct.values().copied().collect()) {
                let (name, commands) = (inventory.name_of(key), &inventory.packages[key].commands);
                let is_started = commands
                    .keys()
                    .any(|command| self.programs.contains(command) || self.possible_commands.contains(command));
                run.extend((is_started || (self.package_names.contains(&name) && is_undeclared(&name))).then_some(key));
                unknown.retain(|program| !commands.contains_key(program));
            }
            self.may_run_any_file |=
                unknown.iter().any(|program| !self.files.keys().any(|key| path::name_of(key) == program));
        }
        self.scripts.with_dependencies(run)
    }

    /// Adds the script to `record` with its digest, and the names of the other packages that it runs.
    pub fn add_to(mut self, record: &mut PackageRecord, script: Power, place: Place, command: &[u8]) {
        let (scripts, mut helpers) = (self.scripts, self.packages_run());
        helpers.retain(|key| is_installed(key) && *key != self.package);
        record.runs.extend(helpers.iter().map(|key| scripts.survey.inventory.name_of(key)));
        let digest_of = |parts: &BTreeSet<String>| {
            let lines: Vec<&[u8]> = [command].into_iter().chain(parts.iter().map(String::as_bytes)).collect();
            short_digest(&lines.join(&b'\n'))
        };
        let mut parts = self.own_parts();
        parts.extend(self.parts_of_helpers(&helpers));
        let earlier_digest = digest_of(&parts);
        parts.extend(helpers.iter().filter_map(|key| scripts.layout_digest(key)));
        parts.extend(self.parts_under_prefixes());
        let evidence = record.add(script, place);
        (evidence.digest, evidence.earlier_digest) = (Some(digest_of(&parts)), Some(earlier_digest));
    }

    /// The lines of the digest that stand for the package's own files.
    fn own_parts(&mut self) -> BTreeSet<String> {
        let mut parts = BTreeSet::new();
        // The project's own files are never all included. They change every day, and get ordinary code review.
        if self.may_run_any_file && is_installed(self.package) {
            let sources = self.scripts.sources_of(self.package);
            self.files.extend(sources.filter_map(|key| Some((key.clone(), self.scripts.source_digest(key)?))));
            parts.insert(self.descriptor.what_scripts_read.clone());
        }
        parts.extend(self.files.iter().map(|(key, digest)| format!("{} {digest}", &key[self.package.len()..])));
        parts
    }

    /// The lines of the digest for the files with unusual extensions that a computed specifier can name.
    fn parts_under_prefixes(&self) -> Vec<String> {
        if self.prefixes.is_empty() || !is_installed(self.package) {
            return Vec::new();
        }
        let can_be_named = |key: &&String| self.prefixes.iter().any(|prefix| key.starts_with(prefix));
        let others = self.scripts.sources_of(self.package).filter(can_be_named).filter(|key| !self.has_file(key));
        others
            .filter_map(|key| Some(format!("{} {}", &key[self.package.len()..], self.scripts.source_digest(key)?)))
            .collect()
    }

    /// The lines of the digest that stand for the files of other packages.
    fn parts_of_helpers(&self, helpers: &BTreeSet<&str>) -> Vec<String> {
        let (survey, inventory) = (self.scripts.survey, &self.scripts.survey.inventory);
        let (mut parts, mut loaded) = (Vec::new(), self.loaded.clone());
        for key in helpers {
            let is_own = |file: &&String| inventory.layout.package_of(file) == *key && !file.ends_with("/package.json");
            parts.extend(inventory.files_under(key).filter(is_own).map(|file| survey.files[file].integrity.clone()));
            // A command can be a shell script, which the survey has not hashed.
            let package_json = format!("{key}package.json");
            let commands = inventory.packages[*key]
                .commands
                .values()
                .map(|file| relative_key(&format!("./{file}"), &package_json));
            loaded.extend(commands.map(|key| LoadedFile { key, is_named_by_path: true }));
        }
        let unlisted = self.scripts.unlisted_files(loaded, helpers).into_iter().filter(|key| !self.has_file(key));
        parts.extend(unlisted.filter_map(|key| self.scripts.source_digest(&key)));
        parts
    }
}
