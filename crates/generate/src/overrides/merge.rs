//! Merges the overrides into a manifest. Doing so twice changes nothing.

use policy::{ANONYMOUS, Algorithm, Dependencies, EVALUATED, EntryView, Section, Target, builtins, href};
use policy_install::layout::name_of;
use policy_install::{ManifestLocation, Result, files, real_path, while_trying};
use policy_resolve::{path, read_regular};
use serde_json::Value;

use crate::draft::{Draft, Entry, Rules, literal_key, rules_for_anything};
use crate::globals::Rights;
use crate::lint;
use crate::overrides::{OWN_FIELDS, Overrides};

pub fn apply(
    draft: &mut Draft,
    overrides: &Overrides,
    location: &ManifestLocation,
    algorithm: Algorithm,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let Overrides { checked, written, .. } = overrides;
    warnings.extend(lint::slips(checked, &OWN_FIELDS)?);
    let mut merger = Merger { draft, location, warnings };
    let mut shared = merger.grants(checked.top_level(), written)?;
    // The top level's rights hold for every module already. Only its denials need to reach each package.
    if let (Some(rights), Some(written)) = (&mut merger.draft.globals, &shared.globals) {
        rights.apply(written);
    }
    shared.globals = shared.globals.as_ref().and_then(Rights::denials);
    merger.spread("", &shared);
    // What every package is granted, code that belongs to no file is too.
    let granted: Rules = shared.dependencies.into_iter().filter(|(_, target)| *target == true).collect();
    if !(granted.is_empty() && shared.unhashed.is_empty() && shared.bindings.is_empty()) {
        let anonymous = merger.draft.scopes.entry(ANONYMOUS.to_owned()).or_insert_with(Entry::cascading);
        merge(anonymous, &Entry { dependencies: granted, globals: None, ..shared }, &Value::Null);
    }

    // The outer ones first, so that the nearest has the last word.
    let mut scopes: Vec<_> = checked.entries(Section::Scopes).map(|scope| (merger.locate(scope), scope)).collect();
    scopes.sort_by_key(|(key, _)| (key.starts_with('.'), key.len()));
    for (key, scope) in scopes {
        merger.scope(&key, scope, &written["scopes"][scope.key()])?;
    }
    for resource in checked.entries(Section::Resources) {
        merger.resource(resource, &written["resources"][resource.key()], algorithm)?;
    }
    Ok(())
}

/// The keys that the overrides pin to a hash, and under which there is no file.
pub fn pinned_names_not_on_disk(overrides: &Overrides, location: &ManifestLocation) -> Vec<String> {
    let pinned = overrides
        .checked
        .entries(Section::Resources)
        .filter(|entry| entry.hashes().is_ok_and(|hashes| hashes.is_some()));
    let urls =
        pinned.map(|entry| entry.url()).filter(|url| href::to_path(url).is_some_and(|file| !files::exists(&file)));
    urls.map(|url| location.key_of_url(&url)).collect()
}

struct Merger<'a> {
    draft: &'a mut Draft,
    location: &'a ManifestLocation,
    warnings: &'a mut Vec<String>,
}

impl Merger<'_> {
    /// The entry's key by its real path, so that `./node_modules/a/` also names a linked or pnpm package.
    fn locate(&self, entry: EntryView) -> String {
        let url = entry.url();
        let suffix = &url[href::without_suffix(&url).len()..];
        match href::to_path(&url).and_then(|file| real_path(&file).ok()) {
            Some(real) if std::path::Path::new(&real).is_dir() => self.location.key_of_folder(&real),
            Some(real) => self.location.key_of_path(&real) + suffix,
            None => self.location.key_of_url(&url),
        }
    }

    fn stale(&mut self, what: &dyn std::fmt::Display, why: &str) {
        self.warnings.push(format!("The override {what} no longer matches anything: {why}. Correct it or remove it."));
    }

    fn scope(&mut self, key: &str, scope: EntryView, written: &Value) -> Result<()> {
        let is_package = self.draft.scopes.get(key).is_some_and(|scope| !scope.cascade);
        let has_files = is_package || self.draft.resources.keys().any(|file| file.starts_with(key));
        // A scope with an integrity of its own is for files that may not exist yet.
        if key.starts_with('.') && !(key.ends_with('/') && (has_files || written.get("integrity").is_some())) {
            self.stale(&scope, "there is no loadable file in that folder");
            return Ok(());
        }
        let grants = self.grants(scope, written)?;
        if !is_package {
            self.spread(key, &grants);
        }
        let around = self.draft.rights_around(key).filter(|_| grants.globals.is_some());
        let entry = self.draft.scopes.entry(key.to_owned()).or_insert_with(Entry::cascading);
        entry.globals = entry.globals.take().or(around);
        merge(entry, &grants, written);
        Ok(())
    }

    fn resource(&mut self, resource: EntryView, written: &Value, algorithm: Algorithm) -> Result<()> {
        let key = self.locate(resource);
        if !self.draft.resources.contains_key(&key) {
            let entry = match self.location.path_of(&key) {
                _ if written.get("integrity").is_some() => Entry::cascading(),
                Some(file) if std::path::Path::new(&file).is_file() => {
                    Entry::hashed(algorithm.integrity_of(&read_regular(&file).map_err(while_trying("read", &file))?))
                }
                // It must not have the rules of the package that it lies in.
                Some(file) if path::name_of(&file) == EVALUATED => Entry::default(),
                // Node names code from `-e` and the like so. It has rules, and no content to hash.
                Some(file) if path::name_of(&file).starts_with('[') => Entry::cascading(),
                None if key.starts_with("data:") => Entry { integrity: Some(Value::Bool(true)), ..Entry::cascading() },
                _ => {
                    self.stale(&resource, "there is no such file");
                    return Ok(());
                }
            };
            self.draft.resources.insert(key.clone(), entry);
        }
        let grants = self.grants(resource, written)?;
        let around = self.draft.rights_around(&key).filter(|_| grants.globals.is_some() && !key.ends_with(EVALUATED));
        let entry = self.draft.resources.entry(key).or_default();
        entry.globals = entry.globals.take().or(around);
        merge(entry, &grants, written);
        Ok(())
    }

    /// Applies the rules of a folder to the packages in it. A redirect goes only to those that may load its
    /// specifier, so that it grants nothing.
    fn spread(&mut self, key: &str, grants: &Entry) {
        for package in self.draft.packages_under(key) {
            let mut own = grants.clone();
            own.dependencies.retain(|key, target| !target.is_string() || package.allows(key));
            merge(package, &own, &Value::Null);
        }
    }

    fn grants(&mut self, entry: EntryView, written: &Value) -> Result<Entry> {
        let is_guarded = self.draft.globals.is_some();
        if entry.globals().is_some() && !is_guarded {
            self.warnings
                .push(format!("The \"globals\" of {entry} have no effect without `policy-hook generate --globals`."));
        }
        Ok(Entry {
            globals: Rights::written(&written["globals"]).filter(|_| is_guarded),
            dependencies: self.rules(entry, written)?,
            unhashed: entry.unhashed().map(|url| self.location.key_of_url(&url)).collect(),
            bindings: entry.bindings().map(str::to_owned).collect(),
            ..Entry::default()
        })
    }

    /// The entry's rules, each widened to the other keys that mean the same module.
    fn rules(&mut self, entry: EntryView, written: &Value) -> Result<Rules> {
        let listed = match entry.dependencies() {
            Dependencies::Listed(listed) => listed,
            Dependencies::Any => return Ok(rules_for_anything()),
        };
        let (mut stated, mut implied) = (Rules::new(), Rules::new());
        for rule in listed {
            let canonical = self.location.key_of_url(&rule.canonical_key());
            let key = match canonical.strip_suffix('*').filter(|_| rule.is_pattern()) {
                Some(prefix) => literal_key(prefix) + "*",
                None => literal_key(&canonical),
            };
            let target = &written["dependencies"][rule.key()];
            implied.extend(synonyms(&key, target).into_iter().map(|synonym| (synonym, target.clone())));
            for (_, outcome) in rule.targets()? {
                if let Some(why) = self.staleness(&key, &outcome) {
                    self.stale(&rule, why);
                }
            }
            stated.insert(key, target.clone());
        }
        implied.extend(stated);
        Ok(implied)
    }

    /// A denial is never stale: it is there for the day that a package asks.
    fn staleness(&self, key: &str, outcome: &Target) -> Option<&'static str> {
        match outcome {
            Target::Redirect(url) => {
                let is_there = |file: String| {
                    ["", ".js", ".json", ".node"].iter().any(|ending| files::exists(&[&file, *ending].concat()))
                };
                href::to_path(url)
                    .is_some_and(|file| !is_there(file))
                    .then_some("the target of its redirect is missing")
            }
            Target::Allow if builtins::name(key).is_none() && !key.contains([':', '#']) => {
                let (name, _) = path::split_package(key).filter(|(name, _)| !name.contains('*'))?;
                let is_linked = || {
                    self.location.path_of(&format!("./node_modules/{name}")).is_some_and(|link| files::exists(&link))
                };
                (!self.draft.scopes.keys().any(|package| name_of(package) == name) && !is_linked())
                    .then_some("no such package is installed")
            }
            _ => None,
        }
    }
}

/// The other spellings of a builtin, and the subpaths of a package that is granted or denied.
fn synonyms(key: &str, target: &Value) -> Vec<String> {
    match builtins::name(key) {
        Some(name) => match name.strip_suffix('*') {
            Some(prefix) => builtins::UNPREFIXED
                .iter()
                .filter(|name| name.starts_with(prefix))
                .map(|name| (*name).to_owned())
                .collect(),
            None => builtins::spellings(name).collect(),
        },
        None if !target.is_string()
            && !target.is_object()
            && path::split_package(key) == Some((key, ""))
            && !key.contains(['*', ':', '#']) =>
        {
            vec![format!("{key}/*")]
        }
        None => Vec::new(),
    }
}

fn merge(entry: &mut Entry, grants: &Entry, written: &Value) {
    let rules = &grants.dependencies;
    if let Some(rights) = &grants.globals {
        entry.globals.get_or_insert_default().apply(rights);
        entry.overridden_rights.apply(rights);
    }
    entry.unhashed.extend(grants.unhashed.iter().cloned());
    entry.bindings.extend(grants.bindings.iter().cloned());
    // An exact key would win over a pattern that denies it.
    let denied = rules.iter().filter(|(_, target)| target.is_null()).filter_map(|(key, _)| key.strip_suffix('*'));
    for prefix in denied.filter(|prefix| !prefix.is_empty()) {
        entry.dependencies.retain(|key, _| {
            !key.starts_with(prefix) || (builtins::name(key).is_some() && !prefix.starts_with("node:"))
        });
    }
    entry.dependencies.extend(rules.clone());
    entry.overridden.extend(rules.keys().cloned());
    entry.cascade = written.get("cascade").and_then(Value::as_bool).unwrap_or(entry.cascade);
    entry.integrity = written.get("integrity").cloned().or(entry.integrity.take());
}
