//! Works out which files can be reached, so that a package gets no powers because of code that never runs.
//!
//! The search starts from all of the project's own files, and from each package's entry points and install scripts. It
//! follows specifiers, and strings that look like paths. Where a file computes a specifier or starts a process, the
//! search cannot tell what runs, and takes every file of that package except its tests.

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

/// What may be added to a specifier to get a file's name, in the order in which to try it.
pub(crate) const RESOLUTION_SUFFIXES: [&str; 10] =
    ["", ".js", ".json", ".node", ".cjs", ".mjs", ".ts", "/index.js", "/index.json", "/index.ts"];
/// The builtins that can run a file without loading it.
pub(crate) const SPAWNING_BUILTINS: [&str; 3] = ["child_process", "cluster", "worker_threads"];

/// For a package's key and a name that it loads, the key of the package that the name resolves to.
pub(crate) type ResolvedPackages = HashMap<(String, String), Option<String>>;

/// The state of the search, which is kept while the survey reads more files.
#[derive(Default)]
pub(crate) struct Reach {
    reached: BTreeSet<String>,
    /// Files that were reached, and whose specifiers have not been followed yet.
    pending: Vec<String>,
    /// Files that were reached, but have not been scanned yet.
    unscanned: Vec<String>,
    entered_packages: HashSet<String>,
    /// The prefixes under which every file has been visited, and whether that included tests.
    visited_prefixes: HashSet<(String, bool)>,
    resolved_packages: ResolvedPackages,
    /// Files that the search added to the inventory. Adding an unreadable one again would make the survey loop forever.
    added: HashSet<String>,
    resolver: Resolver,
}

/// One round of the search, over the files that have been scanned so far.
struct Round<'s, 'a> {
    reach: &'s mut Reach,
    inventory: &'s mut Inventory<'a>,
    files: &'s BTreeMap<String, SourceFile>,
}

impl Reach {
    /// Searches the files that have been scanned. If one loads a file that the inventory lacks, that file is added.
    pub fn advance(&mut self, inventory: &mut Inventory, files: &BTreeMap<String, SourceFile>) {
        self.pending.append(&mut self.unscanned);
        let mut round = Round { reach: self, inventory, files };
        for key in files.keys().filter(|key| !is_installed(key)) {
            round.visit(key.clone());
        }
        for package in round.inventory.packages.keys().cloned().collect::<Vec<_>>() {
            if round.reach.entered_packages.insert(package.clone()) {
                round.enter_package(&package);
            }
        }
        while let Some(key) = round.reach.pending.pop() {
            match files.get(&key) {
                Some(file) => round.follow(&key, &file.findings),
                None => round.reach.unscanned.push(key),
            }
        }
    }

    pub fn finish(self) -> (BTreeSet<String>, ResolvedPackages) {
        (self.reached, self.resolved_packages)
    }
}

impl Round<'_, '_> {
    fn visit(&mut self, key: String) {
        if !self.reach.reached.contains(&key) {
            self.reach.reached.insert(key.clone());
            self.reach.pending.push(key);
        }
    }

    /// Visits the file that `key` names, trying each extension and index file. Returns false if there is none.
    fn visit_named(&mut self, key: &str) -> bool {
        let stem = href::without_suffix(key).trim_end_matches('/');
        // TypeScript code imports `a.ts` as `a.js`.
        let source = stem.strip_suffix("js").filter(|_| stem.contains('.')).map(|start| format!("{start}ts"));
        let mut candidates = RESOLUTION_SUFFIXES.iter().map(|ending| [stem, ending].concat()).chain(source);
        let Some(file) = candidates.find(|candidate| self.inventory.files.contains_key(candidate)) else {
            return false;
        };
        self.visit(file);
        true
    }

    /// Visits the files whose key begins with `prefix`, except those of nested packages.
    fn visit_under(&mut self, prefix: &str, with_tests: bool) {
        if !self.reach.visited_prefixes.insert((prefix.to_owned(), with_tests)) {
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

    /// Visits a package's entry points, and the files that its scripts name.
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
        // A package with no entry point is loaded by subpaths, so any of its files can be reached.
        if !has_main && !has_exports {
            self.visit_under(package, false);
        }
    }

    /// Visits everything that the file `key` may load or run.
    fn follow(&mut self, key: &str, findings: &Findings) {
        let package = self.inventory.layout.package_of(key).to_owned();
        for specifier in findings.specifiers.keys().filter(|specifier| builtins::name(specifier).is_none()) {
            if is_relative(specifier) {
                self.follow_file(key, specifier);
            } else if let Some((other, rest)) =
                self.locate(&package, specifier, true).filter(|(_, rest)| !rest.is_empty())
            {
                let has_exports = self.inventory.packages.get(&other).is_some_and(|descriptor| descriptor.has_exports);
                // Every file that `exports` offers is an entry point, and has been visited already.
                if !has_exports {
                    self.follow_file(&format!("{other}package.json"), &format!(".{rest}"));
                }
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
        let spawns = findings
            .specifiers
            .keys()
            .filter_map(|name| builtins::name(name))
            .any(|name| SPAWNING_BUILTINS.contains(&name));
        if findings.computes_any || spawns {
            self.visit_under(&package, false);
        }
        // A computed specifier or an `imports` alias can lead to any declared dependency, so each one is resolved.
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
        // A computed specifier in the project's own code can name any file of its dependencies.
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

    /// Follows a relative specifier. Returns false if it names no file.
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
        // An installed package must not be able to add a file from outside `node_modules` to the manifest.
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

    /// Resolves a specifier as if the file system ignored case. It does on Windows and macOS, and the manifest must be
    /// the same on every system.
    fn resolve_in_any_case(&mut self, specifier: &str, folder: &str) -> Option<String> {
        let extensions = &RESOLUTION_SUFFIXES[1..4];
        let mut resolve = |specifier: &str| {
            let request = Request { specifier, parent: None, folders: &[folder], extensions };
            let Ok(found) = self.reach.resolver.search(&Unguarded, &[]).leniently().require(&request);
            found
        };
        let Inventory { listings, files, bounds, .. } = &mut *self.inventory;
        let found = resolve(specifier).or_else(|| {
            let named = path::resolve(folder, specifier);
            let in_any_case = |ending| listings.find(&[named.as_str(), ending].concat());
            resolve(&RESOLUTION_SUFFIXES[..4].iter().copied().find_map(in_any_case)?)
        })?;
        if files.contains_key(&bounds.location.key_of_path(&found)) { Some(found) } else { listings.find(&found) }
    }

    /// Follows a string that may be a path. It is tried relative to the file, to its package, and to `node_modules`.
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

    /// The key of the package that a bare specifier names, and the specifier's subpath. `is_loaded` is true if the code
    /// certainly loads that package. It is then added to the inventory, even from outside the project.
    fn locate<'t>(&mut self, package: &str, specifier: &'t str, is_loaded: bool) -> Option<(String, &'t str)> {
        // Prisma keeps its generated client in `node_modules/.prisma`.
        let dotted = specifier
            .find('/')
            .filter(|_| specifier.starts_with('.') && !is_relative(specifier))
            .map(|end| specifier.split_at(end));
        let (name, rest) = path::split_package(specifier).or(dotted).filter(|(name, _)| !name.contains([':', '#']))?;
        let location = self.inventory.bounds.location;
        let lookup = (package.to_owned(), name.to_owned());
        if !self.reach.resolved_packages.contains_key(&lookup) {
            let found = location.path_of(package).and_then(|folder| self.inventory.locate(&folder, name));
            self.reach.resolved_packages.insert(lookup.clone(), found.map(|folder| location.key_of_folder(&folder)));
        }
        let other = self.reach.resolved_packages[&lookup].clone()?;
        let is_installed_in_project = is_installed(package) && package.starts_with("./");
        if is_loaded && !is_installed_in_project && !self.inventory.packages.contains_key(&other) {
            self.inventory.add_folder(path::absolute(&location.path_of(&other)?));
        }
        Some((other, rest))
    }
}
