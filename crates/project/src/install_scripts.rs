//! What a package runs when it is installed, as a digest that changes when any of that does.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use policy::builtins;
use policy_install::Descriptor;
use policy_install::descriptor::command_words;
use policy_install::layout::{is_installed, name_of, relative_key};
use policy_install::lockfile::short_digest;
use policy_install::store::spelled;
use policy_powers::{Kind, PackageRecord};
use policy_resolve::path;
use policy_scan::Findings;

use crate::reach::SPAWNERS;
use crate::{Survey, executable, shell};

const GYP: &str = "binding.gyp";
const ENDINGS: [&str; 7] = ["", ".js", ".json", ".cjs", ".mjs", "/index.js", "/index.json"];
/// A larger file is no shell script, and is not searched for the names of others.
const MAX_SCRIPT_BYTES: usize = 1 << 20;

pub(crate) struct InstallScripts<'s, 'a> {
    survey: &'s Survey<'a>,
    /// The keys of the installed packages, by each name as it is [`spelled`].
    by_name: BTreeMap<String, Vec<&'s String>>,
    /// The keys of the files that Node would not load.
    other_files: OnceCell<BTreeSet<String>>,
}

impl<'s, 'a> InstallScripts<'s, 'a> {
    pub fn new(survey: &'s Survey<'a>) -> Self {
        let mut by_name: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for key in survey.inventory.packages.keys().filter(|key| is_installed(key)) {
            by_name.entry(spelled(&name_of(key))).or_default().push(key);
        }
        Self { survey, by_name, other_files: OnceCell::new() }
    }

    pub fn record(&self, package: &str, record: &mut PackageRecord) {
        let Some(descriptor) = self.survey.inventory.packages.get(package) else { return };
        let root = format!("{package}package.json");
        let new_closure = || Closure {
            all: self,
            package,
            descriptor,
            files: BTreeMap::new(),
            packages: BTreeSet::new(),
            is_whole: false,
        };
        for (name, command) in descriptor.install_scripts() {
            let mut closure = new_closure();
            closure.add_command(&root, command);
            // The first file that the command names is what a reviewer reads next.
            let named = command_words(command).map(|word| relative_key(&format!("./{word}"), &root));
            let first = named
                .flat_map(|key| ENDINGS.map(|ending| [&key, ending].concat()))
                .find(|key| closure.files.contains_key(key));
            let place = first.map_or_else(
                || format!("package.json:{}", descriptor.line_of_script(name)),
                |key| format!("{}:1", &key[package.len()..]),
            );
            record.add(Kind::InstallScript, name, format!("{place} {}", closure.digest(command.as_bytes())));
        }
        if let Some(bytes) = self.survey.read(&[package, GYP].concat()) {
            let mut closure = new_closure();
            closure.add_gyp(&root, &bytes);
            record.add(Kind::InstallScript, GYP, format!("{GYP}:1 {}", closure.digest(&bytes)));
        }
    }

    fn named(&self, name: &str) -> impl Iterator<Item = (&'s String, &'s Descriptor)> {
        let packages = &self.survey.inventory.packages;
        self.by_name.get(&spelled(name)).into_iter().flatten().map(move |key| (*key, &packages[*key]))
    }

    fn has_command(&self, package: &str, command: &str) -> bool {
        self.named(package)
            .any(|(_, descriptor)| descriptor.commands.contains_key(command) || path::name_of(package) == command)
    }

    /// Without what a build has made, and what is only for people to read.
    fn sources_of<'p>(&'p self, package: &'p str) -> impl Iterator<Item = &'p String> {
        let inventory = &self.survey.inventory;
        let others = self
            .other_files
            .get_or_init(|| inventory.other_files.iter().map(|file| inventory.extent.site.key_of_path(file)).collect());
        let others = others.range(package.to_owned()..).take_while(move |key| key.starts_with(package));
        inventory.files_under(package).chain(others).filter(move |key| {
            let name = &key[package.len()..];
            inventory.layout.package_of(key) == package
                && name != "package.json"
                && !name.starts_with("build/Release/")
                && path::extension(name) != ".md"
        })
    }
}

struct Closure<'c, 's, 'a> {
    all: &'c InstallScripts<'s, 'a>,
    package: &'c str,
    descriptor: &'c Descriptor,
    /// The digest of each of the package's files that is run.
    files: BTreeMap<String, String>,
    /// The names of the other packages that are run.
    packages: BTreeSet<String>,
    /// Something runs that cannot be followed, so any of the package's files may.
    is_whole: bool,
}

impl Closure<'_, '_, '_> {
    fn add_command(&mut self, from: &str, command: &str) {
        let Self { all, descriptor, .. } = *self;
        let root = format!("{}package.json", self.package);
        let mut pending: Vec<String> = Vec::new();
        for word in command_words(command) {
            let word = if word == "." { descriptor.main.as_deref().unwrap_or(word) } else { word };
            // A shell script finds its neighbours through a variable.
            let word = word.rsplit_once('$').and_then(|(_, rest)| rest.split_once('/')).map_or(word, |(_, rest)| rest);
            pending.extend([from, &root].map(|from| relative_key(&format!("./{}", word.replace('\\', "/")), from)));
            let named = path::split_package(word.rsplit_once("node_modules/").map_or(word, |(_, rest)| rest))
                .map(|(name, _)| name);
            let is_run = |name: &&String| {
                named == Some(name.as_str())
                    || all.has_command(name, word.trim_start_matches("./").trim_start_matches("node_modules/.bin/"))
            };
            self.packages.extend(descriptor.declared(true).filter(is_run).cloned());
            self.is_whole |= word.starts_with('#') && word.len() > 1 && from == root;
        }
        for program in shell::unknown_programs(command) {
            let mut dependencies = descriptor.declared(true);
            self.is_whole |= !dependencies.any(|name| all.has_command(name, path::name_of(program)));
        }
        while let Some(key) = pending.pop() {
            self.add_file(&key, &mut pending);
        }
    }

    /// Only what runs while the project is made counts, and not what is compiled.
    fn add_gyp(&mut self, from: &str, bytes: &[u8]) {
        let text = String::from_utf8_lossy(bytes);
        for command in shell::commands_in_gyp(&text) {
            self.add_command(from, &command);
        }
        let mut included: Vec<String> = command_words(&text)
            .filter_map(|word| word.split(':').next().filter(|file| matches!(path::extension(file), ".gyp" | ".gypi")))
            .map(|file| relative_key(&format!("./{file}"), from))
            .collect();
        while let Some(key) = included.pop() {
            self.add_file(&key, &mut included);
        }
    }

    fn add_file(&mut self, named: &str, pending: &mut Vec<String>) {
        let survey = self.all.survey;
        let is_own =
            |key: &String| key.starts_with(self.package) && survey.inventory.layout.package_of(key) == self.package;
        let mut candidates = ENDINGS.iter().map(|ending| [named.trim_end_matches('/'), ending].concat()).filter(is_own);
        let Some((bytes, key)) = candidates.find_map(|key| Some((survey.read(&key)?, key))) else { return };
        // Its version changes with every release.
        if path::name_of(&key) == "package.json" || self.files.insert(key.clone(), short_digest(&bytes)).is_some() {
            return;
        }
        match survey.files.get(&key) {
            Some(file) => self.add_findings(&key, &file.findings, pending),
            None if matches!(path::extension(&key), ".gyp" | ".gypi") => self.add_gyp(&key, &bytes),
            None if bytes.len() <= MAX_SCRIPT_BYTES && !bytes.contains(&0) => {
                self.add_command(&key, &String::from_utf8_lossy(&bytes));
            }
            None => self.is_whole = true,
        }
    }

    fn add_findings(&mut self, key: &str, findings: &Findings, pending: &mut Vec<String>) {
        let root = format!("{}package.json", self.package);
        for specifier in findings.specifiers.keys().chain(&findings.paths) {
            pending.extend([key, &root].map(|from| relative_key(&format!("./{specifier}"), from)));
        }
        for prefix in findings.prefixes.iter().filter(|prefix| prefix.starts_with('.')) {
            pending.extend(self.all.survey.inventory.files_under(&relative_key(prefix, key)).cloned());
        }
        self.is_whole |= findings.computes_any || findings.parse_error.is_some();
        for specifier in findings.specifiers.keys() {
            let package = path::split_package(specifier).map(|(name, _)| name);
            match (builtins::name(specifier), package) {
                (Some(builtin), _) => self.is_whole |= SPAWNERS.contains(&builtin),
                // These lead wherever its `imports` or `exports` say.
                _ if specifier.starts_with('#')
                    || (package.is_some() && package == self.descriptor.name.as_deref()) =>
                {
                    self.is_whole = true;
                    self.packages.extend(self.descriptor.aliased.iter().cloned());
                }
                (_, name) => self.packages.extend(name.map(str::to_owned)),
            }
        }
    }

    fn digest(mut self, command: &[u8]) -> String {
        let Survey { inventory, files, reached, .. } = self.all.survey;
        // The project's own files change every day, and are reviewed as they are.
        if self.is_whole && is_installed(self.package) {
            for key in self.all.sources_of(self.package) {
                let bytes = self.all.survey.read(key).filter(|bytes| !executable::is_executable(bytes));
                self.files.extend(bytes.map(|bytes| (key.clone(), short_digest(&bytes))));
            }
        }
        if !is_installed(self.package) {
            self.packages.retain(|name| self.descriptor.required.contains(name));
        }
        let mut parts: BTreeSet<String> =
            self.files.iter().map(|(key, digest)| format!("{} {digest}", &key[self.package.len()..])).collect();
        let mut pending: Vec<String> = self.packages.iter().cloned().collect();
        while let Some(name) = pending.pop() {
            for (key, descriptor) in self.all.named(&name) {
                pending
                    .extend(descriptor.declared(true).filter(|other| self.packages.insert((*other).clone())).cloned());
                let is_run = |file: &&String| {
                    reached.contains(*file)
                        && inventory.layout.package_of(file) == key
                        && !file.ends_with("/package.json")
                };
                parts.extend(inventory.files_under(key).filter(is_run).map(|file| files[file].integrity.clone()));
            }
        }
        short_digest(&[command].into_iter().chain(parts.iter().map(String::as_bytes)).collect::<Vec<_>>().join(&b'\n'))
    }
}
