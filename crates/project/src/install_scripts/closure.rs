//! The files and packages that one install script runs.

use std::collections::{BTreeMap, BTreeSet};

use policy::builtins;
use policy_install::Descriptor;
use policy_install::descriptor::command_words;
use policy_install::layout::{is_installed, relative_key};
use policy_install::lockfile::short_digest;
use policy_resolve::path;
use policy_scan::Findings;

use super::InstallScripts;
use super::shell::{self, Step};
use crate::executable;
use crate::reach::SPAWNERS;

pub(super) const ENDINGS: [&str; 7] = ["", ".js", ".json", ".cjs", ".mjs", "/index.js", "/index.json"];
/// A larger file is no shell script, and is not searched for the names of others.
const MAX_SCRIPT_BYTES: usize = 1 << 20;

pub(super) struct Closure<'c, 's, 'a> {
    all: &'c InstallScripts<'s, 'a>,
    package: &'s str,
    descriptor: &'s Descriptor,
    /// The digest of each of the package's files that is run.
    files: BTreeMap<String, String>,
    pending: Vec<String>,
    /// What may be the names of other packages that are run.
    names: BTreeSet<String>,
    /// The programs that are started, which may be other packages' commands.
    programs: BTreeSet<String>,
    /// The words of what cannot be followed, which may name more of them.
    words: BTreeSet<String>,
    /// Something runs that cannot be followed, so any of the package's files may.
    is_whole: bool,
}

impl<'c, 's, 'a> Closure<'c, 's, 'a> {
    pub fn new(all: &'c InstallScripts<'s, 'a>, package: &'s str, descriptor: &'s Descriptor) -> Self {
        let (files, pending, names, programs, words) = Default::default();
        Self { all, package, descriptor, files, pending, names, programs, words, is_whole: false }
    }

    pub fn has_file(&self, key: &str) -> bool {
        self.files.contains_key(key)
    }

    pub fn add_command(&mut self, from: &str, command: &str) {
        self.add_steps(from, shell::steps(command), command);
    }

    /// Only what runs while the project is made counts, and not what is compiled.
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
                Step::Names(word) => self.add_path(from, &word.replace('\\', "/")),
                Step::Evaluates(code) => {
                    self.add_findings(from, &policy_scan::scan_one("eval.js", code.as_bytes()), &code);
                }
                // One that `package.json` names so has a digest of its own.
                Step::Script(name) if from == self.root() && self.descriptor.scripts.contains_key(&name) => {}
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

    fn root(&self) -> String {
        format!("{}package.json", self.package)
    }

    fn give_up_on(&mut self, text: &str) {
        self.is_whole = true;
        self.words.extend(command_words(text).map(|word| path::name_of(word).to_owned()));
    }

    fn add_path(&mut self, from: &str, word: &str) {
        let keys = [from, &self.root()].map(|from| relative_key(&format!("./{word}"), from));
        self.pending.extend(keys);
        let in_modules =
            word.rsplit_once("node_modules/").or_else(|| word.rsplit_once("../")).map_or(word, |(_, rest)| rest);
        self.names.extend(path::split_package(in_modules).map(|(name, _)| name.to_owned()));
    }

    fn add_file(&mut self, named: &str) {
        let (survey, named) = (self.all.survey, named.trim_end_matches('/'));
        let is_own =
            |key: &String| key.starts_with(self.package) && survey.inventory.layout.package_of(key) == self.package;
        let described = Some(format!("{named}/package.json")).filter(is_own);
        let main = described
            .and_then(|key| Some(relative_key(&format!("./{}", Descriptor::parse(&survey.read(&key)?).main?), &key)));
        let stems = main.iter().map(|main| main.trim_end_matches('/')).chain([named]);
        let mut candidates = stems.flat_map(|stem| ENDINGS.map(|ending| [stem, ending].concat())).filter(is_own);
        let Some((bytes, key)) = candidates.find_map(|key| Some((survey.read(&key)?, key))) else { return };
        // Its version changes with every release.
        if path::name_of(&key) == "package.json" || self.files.insert(key.clone(), short_digest(&bytes)).is_some() {
            return;
        }
        match survey.files.get(&key) {
            Some(file) => self.add_findings(&key, &file.findings, &String::from_utf8_lossy(&bytes)),
            None if matches!(path::extension(&key), ".gyp" | ".gypi") => self.add_gyp(&key, &bytes),
            None if bytes.len() <= MAX_SCRIPT_BYTES && !bytes.contains(&0) => {
                self.add_command(&key, &String::from_utf8_lossy(&bytes));
            }
            None => self.is_whole = true,
        }
    }

    fn add_findings(&mut self, key: &str, findings: &Findings, text: &str) {
        for specifier in findings.specifiers.keys().chain(&findings.paths) {
            let keys = [key, &self.root()].map(|from| relative_key(&format!("./{specifier}"), from));
            self.pending.extend(keys);
        }
        for prefix in findings.prefixes.iter().filter(|prefix| prefix.starts_with('.')) {
            self.pending.extend(self.all.survey.inventory.files_under(&relative_key(prefix, key)).cloned());
        }
        let mut is_followed = !findings.computes_any && findings.parse_error.is_none();
        for specifier in findings.specifiers.keys() {
            let package = path::split_package(specifier).map(|(name, _)| name);
            match builtins::name(specifier) {
                Some(builtin) => is_followed &= !SPAWNERS.contains(&builtin),
                // These lead wherever its `imports` or `exports` say.
                None if specifier.starts_with('#')
                    || (package.is_some() && package == self.descriptor.name.as_deref()) =>
                {
                    is_followed = false;
                    self.names.extend(self.descriptor.aliased.iter().cloned());
                }
                None => self.names.extend(package.map(str::to_owned)),
            }
        }
        if !is_followed {
            self.give_up_on(text);
        }
    }

    /// Those of its dependencies, at any remove, that it names or whose commands it may start.
    fn packages(&mut self) -> BTreeSet<&'s str> {
        let (inventory, direct) = (&self.all.survey.inventory, self.all.dependencies_of(self.package));
        let mut run: Vec<&str> =
            direct.iter().filter(|(name, _)| self.names.contains(**name)).map(|(_, key)| *key).collect();
        let is_undeclared =
            |name: &String| !direct.contains_key(name.as_str()) && inventory.find(self.package, name).is_some();
        if !self.programs.is_empty() || self.is_whole || self.names.iter().any(is_undeclared) {
            let mut unknown = self.programs.clone();
            for key in self.all.with_dependencies(direct.values().copied().collect()) {
                let (name, commands) = (inventory.name_of(key), &inventory.packages[key].commands);
                let is_started =
                    commands.keys().any(|command| self.programs.contains(command) || self.words.contains(command));
                run.extend((is_started || (self.names.contains(&name) && is_undeclared(&name))).then_some(key));
                unknown.retain(|program| !commands.contains_key(program));
            }
            self.is_whole |= unknown.iter().any(|program| !self.files.keys().any(|key| path::name_of(key) == program));
        }
        self.all.with_dependencies(run)
    }

    /// Gives the digest, and adds the names of the other packages to `runs`.
    pub fn finish(mut self, command: &[u8], runs: &mut BTreeSet<String>) -> String {
        let (survey, packages) = (self.all.survey, self.packages());
        let inventory = &survey.inventory;
        let digest_of = |key: &str| {
            survey.read(key).filter(|bytes| !executable::is_executable(bytes)).map(|bytes| short_digest(&bytes))
        };
        let mut parts = BTreeSet::new();
        // The project's own files change every day, and are reviewed as they are.
        if self.is_whole && is_installed(self.package) {
            self.files.extend(self.all.sources_of(self.package).filter_map(|key| Some((key.clone(), digest_of(key)?))));
            parts.insert(self.descriptor.what_scripts_read.clone());
        }
        parts.extend(self.files.iter().map(|(key, digest)| format!("{} {digest}", &key[self.package.len()..])));
        for key in packages.into_iter().filter(|key| is_installed(key) && *key != self.package) {
            let is_own = |file: &&String| inventory.layout.package_of(file) == key && !file.ends_with("/package.json");
            parts.extend(inventory.files_under(key).filter(is_own).map(|file| survey.files[file].integrity.clone()));
            // A command may be a shell script.
            let root = format!("{key}package.json");
            let commands =
                inventory.packages[key].commands.values().map(|file| relative_key(&format!("./{file}"), &root));
            parts.extend(commands.filter(|file| !survey.files.contains_key(file)).filter_map(|file| digest_of(&file)));
            runs.insert(inventory.name_of(key));
        }
        short_digest(&[command].into_iter().chain(parts.iter().map(String::as_bytes)).collect::<Vec<_>>().join(&b'\n'))
    }
}
