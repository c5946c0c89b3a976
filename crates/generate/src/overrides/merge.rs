//! Merges the overrides into a draft. Merging the same overrides twice changes nothing, which `learn` relies on.
//!
//! The overrides are applied from the widest to the narrowest, so that the most specific one has the last word: the top
//! level, the directories, the packages by name, the packages by directory, and last the single files.

use std::collections::BTreeSet;

use policy::{ANONYMOUS, Dependencies, EVALUATED, EntryView, Section, Target, builtins, href, quote};
use policy_install::layout::{Layout, is_installed, name_of};
use policy_install::{ManifestLocation, Result, files, real_path, while_trying};
use policy_powers::Generator;
use policy_powers::approvals::ApprovalKey;
use policy_resolve::{path, read_regular};
use serde_json::Value;

use super::Overrides;
use crate::draft::{Draft, Entry, Rule, Rules, allowed_by, depth_of, is_within, literal_key, rules_for_anything};
use crate::globals::GlobalsRules;
use crate::lint;
use crate::packages::{Packages, is_in_store};

/// What the overrides are merged for.
pub struct Destination<'a> {
    pub location: &'a ManifestLocation,
    pub generator: &'a Generator,
    pub packages: &'a Packages,
}

pub fn apply(
    draft: &mut Draft,
    overrides: &Overrides,
    destination: &Destination,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let Overrides { parsed, written, .. } = overrides;
    let Destination { location, generator, packages } = *destination;
    warnings.extend(lint::mistakes_in_overrides(overrides, packages)?);
    let mut merger = Merger { draft, overrides, location, generator, packages, warnings };
    merger.merge_top_level(parsed.top_level(), written)?;
    let mut scopes = Vec::new();
    for scope in parsed.entries(Section::Scopes) {
        let written = &written["scopes"][scope.key()];
        scopes.push((merger.real_key(scope), scope, merger.changes_of(scope, written)?, written));
    }
    scopes.sort_by_key(|(key, ..)| (key.starts_with('.'), depth_of(key), key.len()));
    scopes.retain(|(key, scope, changes, written)| merger.apply_to_other_packages(key, *scope, changes, written));
    merger.merge_packages()?;
    for (key, _, changes, written) in scopes {
        merger.merge_scope(key, &changes, written);
    }
    for resource in parsed.entries(Section::Resources) {
        merger.merge_resource(resource, &written["resources"][resource.key()])?;
    }
    Ok(())
}

/// The keys that the overrides pin to a hash, and under which there is no file.
pub fn pinned_names_not_on_disk(overrides: &Overrides, location: &ManifestLocation) -> Vec<String> {
    let resources = overrides.parsed.entries(Section::Resources);
    let pinned = resources.filter(|entry| entry.hashes().is_ok_and(|hashes| hashes.is_some())).map(|entry| entry.url());
    let missing = pinned.filter(|url| href::to_path(url).is_some_and(|file| !files::exists(&file)));
    missing.map(|url| location.key_of_url(&url)).collect()
}

/// Each method takes an override twice: as an `EntryView` for its canonical keys and its line, and as the JSON that was
/// written, for the values to copy.
struct Merger<'a> {
    draft: &'a mut Draft,
    overrides: &'a Overrides,
    location: &'a ManifestLocation,
    generator: &'a Generator,
    packages: &'a Packages,
    warnings: &'a mut Vec<String>,
}

impl Merger<'_> {
    /// The entry's key with symlinks resolved, so that `./node_modules/a/` also names a linked or pnpm package.
    fn real_key(&self, entry: EntryView) -> String {
        let url = entry.url();
        let suffix = &url[href::without_suffix(&url).len()..];
        match href::to_path(&url).and_then(|file| real_path(&file).ok()) {
            Some(real) if std::path::Path::new(&real).is_dir() => self.location.key_of_folder(&real),
            Some(real) => self.location.key_of_path(&real) + suffix,
            None => self.location.key_of_url(&url),
        }
    }

    fn warn_stale(&mut self, what: &dyn std::fmt::Display, why: &str) {
        // A copy for deployment has only a part of what the shared overrides name.
        if self.overrides.is_outside_project {
            return;
        }
        self.warnings.push(format!("The override {what} no longer matches anything: {why}. Correct it or remove it."));
    }

    fn merge_top_level(&mut self, top_level: EntryView, written: &Value) -> Result<()> {
        let mut changes = self.changes_of(top_level, written)?;
        if let (Some(globals), Some(written)) = (&mut self.draft.globals, &changes.globals) {
            globals.merge(written);
        }
        // The hook gives the top level's `globals` to every module, so only the denials are copied into each package.
        changes.globals = changes.globals.as_ref().and_then(GlobalsRules::denials);
        self.merge_into_packages("", &changes);
        // What is granted to every package is also granted to code that belongs to no file.
        changes.dependencies.retain(|_, rule| *rule == Rule::Grant);
        if !(changes.dependencies.is_empty() && changes.unhashed.is_empty() && changes.bindings.is_empty()) {
            let anonymous = self.draft.scopes.entry(ANONYMOUS.to_owned()).or_insert_with(Entry::cascading);
            anonymous.merge(&Entry { globals: None, ..changes });
        }
        Ok(())
    }

    /// Applies a scope to the packages other than the one that it names. Returns false if the scope matches no file.
    fn apply_to_other_packages(&mut self, key: &str, scope: EntryView, changes: &Entry, written: &Value) -> bool {
        let is_package = self.draft.scopes.get(key).is_some_and(|scope| !scope.cascade);
        let has_files = is_package || self.draft.resources.keys().any(|file| is_within(file, key));
        let follows_package = self.deny_other_copies(key, changes);
        // A scope with its own `integrity` is meant for files that may not exist yet.
        if key.starts_with('.') && !(key.ends_with('/') && (has_files || written.get("integrity").is_some())) {
            if follows_package {
                let name = quote(&name_of(key));
                self.warnings.push(format!(
                    "The override {scope} names a directory that no longer exists. Its denials still apply to every copy of \
                     {name}, but its grants do not. Move its rules to \"packages\": {{ {name}: ... }}."
                ));
            } else {
                self.warn_stale(&scope, "there is no loadable file in that directory");
            }
            return false;
        }
        if !is_package {
            self.merge_into_packages(key, changes);
        }
        true
    }

    /// Approvals go by name, so a denial for a package's directory has to as well. Otherwise the power would come back as
    /// soon as the package moved. Returns true if there are such denials, and a copy that they apply to.
    fn deny_other_copies(&mut self, key: &str, changes: &Entry) -> bool {
        let is_package_directory = is_installed(key) && Layout(BTreeSet::new()).package_of(key) == key;
        if !(self.generator.approved.is_some() && is_package_directory && changes.denies_something()) {
            return false;
        }
        let name = self
            .packages
            .at(key)
            .map_or_else(|| self.packages.real_name(&name_of(key)), |copy| copy.identity.name.clone());
        self.deny_by_name(&name, changes)
    }

    /// Returns true if any copy of the package is installed.
    fn deny_by_name(&mut self, name: &str, changes: &Entry) -> bool {
        let mut is_installed = false;
        for copy in self.packages.denied_by(name) {
            if let Some(scope) = self.draft.scopes.get_mut(&copy.directory) {
                scope.merge(&changes.denials());
                is_installed = true;
            }
        }
        is_installed
    }

    /// Applies `packages`. The denials by name come before the entries for particular copies, so that such a copy can be
    /// an exception to them. An entry that only may be for a copy, because there is no lockfile, is no exception.
    fn merge_packages(&mut self) -> Result<()> {
        let Overrides { parsed, written, .. } = self.overrides;
        let mut entries = Vec::new();
        for entry in parsed.entries(Section::Packages) {
            let written = &written["packages"][entry.key()];
            entries.push((ApprovalKey::parse(entry.key()), self.changes_of(entry, written)?, written));
        }
        for is_exact in [false, true] {
            for (key, changes, _) in entries.iter().filter(|(key, ..)| is_exact && key.text == key.name) {
                self.deny_by_name(&key.name, changes);
            }
            for (key, changes, written) in &entries {
                for copy in self.packages.granted_by(key).into_iter().filter(|copy| (copy.key == *key) == is_exact) {
                    if self.draft.scopes.contains_key(&copy.directory) {
                        self.merge_scope(copy.directory.clone(), changes, written);
                    }
                }
            }
        }
        Ok(())
    }

    fn merge_scope(&mut self, key: String, changes: &Entry, written: &Value) {
        let (inherited, denials) = (self.draft.inherited_globals(&key), self.draft.shared_denials_around(&key));
        let scope = self.draft.scopes.entry(key).or_insert_with(Entry::cascading);
        scope.shared_denials = scope.shared_denials.take().or(denials);
        merge_entry(scope, inherited, changes, written);
    }

    fn merge_resource(&mut self, resource: EntryView, written: &Value) -> Result<()> {
        let changes = self.changes_of(resource, written)?;
        // In a store, no path without a version leads to a transitive dependency, so the package's name stands for it.
        let mut keys =
            BTreeSet::from_iter(self.packages.in_each_copy(&self.location.key_of_url(&resource.url()), is_in_store));
        let own_key = self.real_key(resource);
        if keys.is_empty() || self.draft.resources.contains_key(&own_key) {
            keys.insert(own_key);
        }
        let mut is_stale = true;
        for key in keys {
            if !self.draft.resources.contains_key(&key) {
                let Some(entry) = self.new_resource(&key, written)? else { continue };
                self.draft.resources.insert(key.clone(), entry);
            }
            let inherited = self.draft.inherited_globals(&key).filter(|_| !key.ends_with(EVALUATED));
            let denials = self.draft.shared_denials_around(&key);
            let entry = self.draft.resources.entry(key).or_default();
            entry.shared_denials = entry.shared_denials.take().or(denials);
            merge_entry(entry, inherited, &changes, written);
            is_stale = false;
        }
        if is_stale {
            self.warn_stale(&resource, "there is no such file");
        }
        Ok(())
    }

    /// `key`, and for a path such as `./node_modules/NAME/FILE` also that file's key in each copy in a store.
    fn with_copies_in_stores(&self, key: String) -> Vec<String> {
        [self.packages.in_each_copy(&key, is_in_store), vec![key]].concat()
    }

    /// The entry for a resource that only the overrides name, or `None` if its key names nothing.
    fn new_resource(&self, key: &str, written: &Value) -> Result<Option<Entry>> {
        Ok(Some(match self.location.path_of(key) {
            _ if written.get("integrity").is_some() => Entry::cascading(),
            Some(file) if std::path::Path::new(&file).is_file() => Entry::hashed(
                self.generator.algorithm.integrity_of(&read_regular(&file).map_err(while_trying("read", &file))?),
            ),
            // Code that a package evaluates must not inherit that package's rules.
            Some(file) if path::name_of(&file) == EVALUATED => Entry::default(),
            // Node gives names such as `[eval]` to code from the command line. It has rules, but no file to hash.
            Some(file) if path::name_of(&file).starts_with('[') => Entry::cascading(),
            None if key.starts_with("data:") => Entry { integrity: Some(Value::Bool(true)), ..Entry::cascading() },
            _ => return Ok(None),
        }))
    }

    /// Applies the rules of the directory `key` to the packages in it. A redirect goes only to the packages that may
    /// already load its specifier, so that it grants nothing.
    fn merge_into_packages(&mut self, key: &str, changes: &Entry) {
        let is_redirect = |rule: &Rule| matches!(rule, Rule::Redirect(_));
        let has_redirects = changes.dependencies.values().any(is_redirect);
        for package in self.draft.packages_under(key) {
            let mut own = changes.clone();
            if has_redirects {
                let is_allowed = allowed_by(&package.dependencies);
                own.dependencies.retain(|key, rule| !is_redirect(rule) || is_allowed(key));
            }
            package.merge(&own);
        }
    }

    /// What one override grants and denies.
    fn changes_of(&mut self, entry: EntryView, written: &Value) -> Result<Entry> {
        let has_globals = self.draft.globals.is_some();
        if entry.globals().is_some() && !has_globals {
            self.warnings
                .push(format!("The \"globals\" of {entry} have no effect without `policy-hook generate --globals`."));
        }
        Ok(Entry {
            globals: GlobalsRules::from_override(&written["globals"]).filter(|_| has_globals),
            dependencies: self.rules_of(entry, written)?,
            unhashed: entry
                .unhashed()
                .flat_map(|url| self.with_copies_in_stores(self.location.key_of_url(&url)))
                .collect(),
            bindings: entry.bindings().map(str::to_owned).collect(),
            ..Entry::default()
        })
    }

    /// One override's `dependencies`, with each rule repeated for the other keys that mean the same module.
    fn rules_of(&mut self, entry: EntryView, written: &Value) -> Result<Rules> {
        let listed = match entry.dependencies() {
            Dependencies::Listed(listed) => listed,
            Dependencies::Any => return Ok(rules_for_anything()),
        };
        let (mut stated, mut implied) = (Rules::new(), Rules::new());
        for listed_rule in listed {
            let canonical = self.location.key_of_url(&listed_rule.canonical_key());
            let key = match canonical.strip_suffix('*').filter(|_| listed_rule.is_pattern()) {
                Some(prefix) => literal_key(prefix) + "*",
                None => literal_key(&canonical),
            };
            for (_, target) in listed_rule.targets()? {
                if let Some(why) = self.why_stale(&key, &target) {
                    self.warn_stale(&listed_rule, why);
                }
            }
            let rule = Rule::with_converted_targets(&written["dependencies"][listed_rule.key()], &|url| {
                self.overrides.rebase_url(url, self.location)
            });
            implied.extend(synonyms(&key, &rule).into_iter().map(|synonym| (synonym, rule.clone())));
            stated.extend(self.with_copies_in_stores(key).into_iter().map(|key| (key, rule.clone())));
        }
        implied.extend(stated);
        Ok(implied)
    }

    /// A denial is never stale, because it is there for the day when a package asks.
    fn why_stale(&self, key: &str, target: &Target) -> Option<&'static str> {
        match target {
            Target::Redirect(url) => {
                let file = href::to_path(url)?;
                let exists =
                    ["", ".js", ".json", ".node"].iter().any(|ending| files::exists(&[&file, *ending].concat()));
                (!exists).then_some("the target of its redirect is missing")
            }
            Target::Allow if builtins::name(key).is_none() && !key.contains([':', '#']) => {
                let (name, _) = path::split_package(key).filter(|(name, _)| !name.contains('*'))?;
                let is_installed = self.draft.scopes.keys().any(|package| name_of(package) == name)
                    || self
                        .location
                        .path_of(&format!("./node_modules/{name}"))
                        .is_some_and(|link| files::exists(&link));
                (!is_installed).then_some("no such package is installed")
            }
            _ => None,
        }
    }
}

/// The other spellings of a builtin, or the subpaths of a package that is granted or denied.
fn synonyms(key: &str, rule: &Rule) -> Vec<String> {
    if let Some(name) = builtins::name(key) {
        let Some(prefix) = name.strip_suffix('*') else { return builtins::spellings(name).collect() };
        return builtins::UNPREFIXED
            .iter()
            .filter(|name| name.starts_with(prefix))
            .map(|name| (*name).to_owned())
            .collect();
    }
    let is_package = path::split_package(key) == Some((key, "")) && !key.contains(['*', ':', '#']);
    Vec::from_iter((is_package && matches!(rule, Rule::Grant | Rule::Deny)).then(|| format!("{key}/*")))
}

/// Merges an override into the entry that it names. An entry's own `globals` hide the `inherited` ones, so those are
/// copied in first.
fn merge_entry(entry: &mut Entry, inherited: Option<GlobalsRules>, changes: &Entry, written: &Value) {
    if changes.globals.is_some() && entry.globals.is_none() {
        entry.globals = inherited;
    }
    entry.merge(changes);
    entry.cascade = written.get("cascade").and_then(Value::as_bool).unwrap_or(entry.cascade);
    entry.integrity = written.get("integrity").cloned().or(entry.integrity.take());
}
