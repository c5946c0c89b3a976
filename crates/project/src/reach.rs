//! Which files can be reached: from the project's own, and from each package's entry points and install scripts.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use policy::{builtins, href};
use policy_install::descriptor::command_words;
use policy_install::layout::{is_installed, relative_key};
use policy_resolve::path::is_relative;
use policy_resolve::{Request, Resolver, Unguarded, path, real_path};
use policy_scan::{EXTENSIONS, Findings};

use crate::test_files::tests_of;
use crate::{Inventory, SourceFile};

pub(crate) const ENDINGS: [&str; 10] =
    ["", ".js", ".json", ".node", ".cjs", ".mjs", ".ts", "/index.js", "/index.json", "/index.ts"];
pub(crate) const SPAWNERS: [&str; 3] = ["child_process", "cluster", "worker_threads"];

/// By package and name, the key of the package that the name leads to.
pub(crate) type Located = HashMap<(String, String), Option<String>>;

#[derive(Default)]
pub(crate) struct Reach {
    reached: BTreeSet<String>,
    pending: Vec<String>,
    /// Reached, but not read yet.
    waiting: Vec<String>,
    entered_packages: HashSet<String>,
    /// The prefixes under which all files have been taken, and whether tests were too.
    opened: HashSet<(String, bool)>,
    located: Located,
    /// Files that were added because they are named. One that cannot be read must not be added again.
    added: HashSet<String>,
    resolver: Resolver,
}

struct Step<'s, 'a> {
    reach: &'s mut Reach,
    inventory: &'s mut Inventory<'a>,
    files: &'s BTreeMap<String, SourceFile>,
}

impl Reach {
    /// Follows everything that has been read. It adds to the inventory what is named and not in it.
    pub fn advance(&mut self, inventory: &mut Inventory, files: &BTreeMap<String, SourceFile>) {
        self.pending.append(&mut self.waiting);
        let mut step = Step { reach: self, inventory, files };
        for key in files.keys().filter(|key| !is_installed(key)) {
            step.visit(key.clone());
        }
        for package in step.inventory.packages.keys().cloned().collect::<Vec<_>>() {
            if step.reach.entered_packages.insert(package.clone()) {
                step.enter_package(&package);
            }
        }
        while let Some(key) = step.reach.pending.pop() {
            match files.get(&key) {
                Some(file) => step.follow(&key, &file.findings),
                None => step.reach.waiting.push(key),
            }
        }
    }

    pub fn finish(self) -> (BTreeSet<String>, Located) {
        (self.reached, self.located)
    }
}

impl Step<'_, '_> {
    fn visit(&mut self, key: String) {
        if !self.reach.reached.contains(&key) {
            self.reach.reached.insert(key.clone());
            self.reach.pending.push(key);
        }
    }

    /// Visits each file that `key` may stand for, and gives whether there is one.
    fn visit_named(&mut self, key: &str) -> bool {
        let stem = href::without_suffix(key).trim_end_matches('/');
        // TypeScript names a file by what it will be compiled to.
        let source = stem.strip_suffix("js").filter(|_| stem.contains('.')).map(|start| format!("{start}ts"));
        let mut candidates = ENDINGS.iter().map(|ending| [stem, ending].concat()).chain(source);
        let Some(file) = candidates.find(|candidate| self.inventory.files.contains_key(candidate)) else {
            return false;
        };
        self.visit(file);
        true
    }

    /// Visits the files whose key begins with `prefix`, but not those of packages further in.
    fn visit_under(&mut self, prefix: &str, with_tests: bool) {
        if !self.reach.opened.insert((prefix.to_owned(), with_tests)) {
            return;
        }
        let package = self.inventory.layout.package_of(prefix);
        let tests = if with_tests { Vec::new() } else { tests_of(package, self.inventory, self.files) };
        let is_wanted = |key: &&String| {
            self.inventory.layout.package_of(key) == package && !tests.iter().any(|test| key.starts_with(test))
        };
        for key in self.inventory.files_under(prefix).filter(is_wanted).cloned().collect::<Vec<_>>() {
            self.visit(key);
        }
    }

    fn enter_package(&mut self, package: &str) {
        let descriptor = &self.inventory.packages[package];
        let (targets, main, has_exports) =
            (descriptor.entry_points.clone(), descriptor.main.clone(), descriptor.has_exports);
        let commands: Vec<String> = if is_installed(package) {
            descriptor.install_scripts().into_iter().map(|(_, command)| command.to_owned()).collect()
        } else {
            descriptor.scripts.values().cloned().collect()
        };
        let from = format!("{package}package.json");
        for word in commands.iter().flat_map(|command| command_words(command)) {
            self.follow_path(&from, package, word);
        }
        for target in &targets {
            match target.split_once('*').map(|(start, _)| start).or(target.ends_with('/').then_some(target)) {
                Some(start) => self.visit_under(&relative_key(&format!("./{start}"), &from), true),
                None => drop(self.visit_named(&relative_key(&format!("./{target}"), &from))),
            }
        }
        let has_main = main.is_some_and(|main| self.follow_file(&from, &format!("./{main}")))
            || self.visit_named(&format!("{package}index"));
        // A package with no way in is used by its files' paths.
        if !has_main && !has_exports {
            self.visit_under(package, false);
        }
    }

    fn follow(&mut self, key: &str, findings: &Findings) {
        let package = self.inventory.layout.package_of(key).to_owned();
        for specifier in findings.specifiers.keys().filter(|specifier| builtins::name(specifier).is_none()) {
            if is_relative(specifier) {
                self.follow_file(key, specifier);
            } else if let Some((other, rest)) =
                self.locate(&package, specifier, true).filter(|(_, rest)| !rest.is_empty())
            {
                let has_exports = self.inventory.packages.get(&other).is_some_and(|descriptor| descriptor.has_exports);
                let _ = has_exports || self.follow_file(&format!("{other}package.json"), &format!(".{rest}"));
            }
        }
        for prefix in &findings.prefixes {
            if is_relative(prefix) {
                self.visit_under(&relative_key(prefix, key), true);
            } else if let Some((other, rest)) = self.locate(&package, prefix, false) {
                let inside = href::encode_path(rest.trim_start_matches('/'));
                self.visit_under(&[other.as_str(), &inside].concat(), !inside.is_empty());
            }
        }
        for text in &findings.paths {
            self.follow_path(key, &package, text);
        }
        let spawns =
            findings.specifiers.keys().filter_map(|name| builtins::name(name)).any(|name| SPAWNERS.contains(&name));
        if findings.computes_any || spawns {
            self.visit_under(&package, false);
        }
        // What it declares, it may load by a computed name or through `imports`.
        if findings.computes || findings.specifiers.keys().any(|specifier| specifier.starts_with('#')) {
            for name in self
                .inventory
                .packages
                .get(&package)
                .map(|own| own.declared(true).cloned().collect::<Vec<_>>())
                .unwrap_or_default()
            {
                self.locate(&package, &name, false);
            }
        }
        // The project's own code may ask for any file of the packages that it declares.
        if findings.computes_any && !is_installed(&package) {
            let declared: Vec<String> = self.inventory.packages[&package].declared(false).cloned().collect();
            for (other, _) in declared.iter().filter_map(|name| self.locate(&package, name, false)).collect::<Vec<_>>()
            {
                if self.inventory.packages.get(&other).is_some_and(|descriptor| !descriptor.has_exports) {
                    self.visit_under(&other, false);
                }
            }
        }
    }

    /// Follows a relative specifier, and gives whether it names a file.
    fn follow_file(&mut self, from: &str, specifier: &str) -> bool {
        let key = relative_key(specifier, from);
        let is_script = EXTENSIONS.contains(&path::extension(&key));
        if (self.inventory.files.contains_key(&key)
            || (!is_script && self.inventory.files.contains_key(&format!("{key}.js"))))
            && (self.inventory.files.contains_key(&key) || path::extension(&key).is_empty())
        {
            return self.visit_named(&key);
        }
        let location = self.inventory.bounds.location;
        let Some(parent) = location.path_of(from) else { return false };
        let found = self.resolve_in_any_case(specifier, path::folder_of(&parent));
        let other_platform =
            || location.path_of(&key).filter(|file| self.inventory.other_platforms.files.contains_key(file));
        let Some(file) = found.or_else(other_platform) else { return self.visit_named(&key) };
        let key = location.key_of_path(&file);
        // A package has no say in which of the machine's other files are approved.
        let may_add = (is_installed(&key) || !is_installed(from))
            && !self.inventory.bounds.excludes(&file)
            && !self.inventory.is_unlinked(&file);
        if may_add
            && !self.inventory.files.contains_key(&key)
            && !path::contains(self.inventory.bounds.home, &file)
            && self.reach.added.insert(key.clone())
        {
            let nearest = path::ancestors(path::folder_of(&file))
                .find_map(|folder| real_path(&path::child(folder, "package.json")));
            self.inventory.add_files([file.clone()].into_iter().chain(nearest).collect());
        }
        let is_known = self.inventory.files.contains_key(&key);
        if is_known {
            self.visit(key);
        }
        is_known
    }

    /// A name in the wrong case loads on Windows and macOS, and the manifest is to be the same everywhere.
    fn resolve_in_any_case(&mut self, specifier: &str, folder: &str) -> Option<String> {
        let extensions = &ENDINGS[1..4];
        let mut resolve = |specifier: &str| {
            let request = Request { specifier, parent: None, folders: &[folder], extensions };
            let Ok(found) = self.reach.resolver.search(&Unguarded, &[]).leniently().require(&request);
            found
        };
        let Inventory { listings, files, bounds, .. } = &mut *self.inventory;
        let found = resolve(specifier).or_else(|| {
            let named = path::resolve(folder, specifier);
            let in_any_case = |ending| listings.find(&[named.as_str(), ending].concat());
            resolve(&ENDINGS[..4].iter().copied().find_map(in_any_case)?)
        })?;
        if files.contains_key(&bounds.location.key_of_path(&found)) { Some(found) } else { listings.find(&found) }
    }

    /// Follows a string that may be a path: from the file, from its package, or into another package.
    fn follow_path(&mut self, from: &str, package: &str, text: &str) {
        let in_modules = text.rsplit_once("node_modules/").map_or(text, |(_, name)| name);
        if let Some((other, rest)) =
            Some(in_modules).filter(|name| name.contains('/')).and_then(|name| self.locate(package, name, false))
        {
            self.visit_named(&[other.as_str(), &href::encode_path(rest.trim_start_matches('/'))].concat());
        }
        let specifier = format!("./{}", text.trim_start_matches('/'));
        for key in [relative_key(&specifier, from), relative_key(&specifier, &format!("{package}package.json"))] {
            let folder = format!("{}/", key.trim_end_matches('/'));
            if !self.visit_named(&key) && is_relative(text) && folder.starts_with(package) && folder != package {
                self.visit_under(&folder, false);
            }
        }
    }

    /// The key of the package that a bare specifier names, and the rest of it. If the package `is_loaded`, it is
    /// added to the inventory wherever it lies.
    fn locate<'t>(&mut self, package: &str, specifier: &'t str, is_loaded: bool) -> Option<(String, &'t str)> {
        // Prisma keeps its generated client in `node_modules/.prisma`.
        let dotted = specifier
            .find('/')
            .filter(|_| specifier.starts_with('.') && !is_relative(specifier))
            .map(|end| specifier.split_at(end));
        let (name, rest) = path::split_package(specifier).or(dotted).filter(|(name, _)| !name.contains([':', '#']))?;
        let location = self.inventory.bounds.location;
        let place = (package.to_owned(), name.to_owned());
        if !self.reach.located.contains_key(&place) {
            let found = location.path_of(package).and_then(|folder| self.inventory.locate(&folder, name));
            self.reach.located.insert(place.clone(), found.map(|folder| location.key_of_folder(&folder)));
        }
        let other = self.reach.located[&place].clone()?;
        let is_inside = is_installed(package) && package.starts_with("./");
        if is_loaded && !is_inside && !self.inventory.packages.contains_key(&other) {
            self.inventory.add_folder(path::absolute(&location.path_of(&other)?));
        }
        Some((other, rest))
    }
}
