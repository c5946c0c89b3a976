//! Merges the overrides into a draft. Merging the same overrides twice changes nothing, which `learn` relies on.
//!
//! The top level is applied first, then the scopes from the outermost in, and then the resources. So the most specific
//! override has the last word.

use policy::{ANONYMOUS, Algorithm, Dependencies, EVALUATED, EntryView, Section, Target, builtins, href};
use policy_install::layout::name_of;
use policy_install::{ManifestLocation, Result, files, real_path, while_trying};
use policy_resolve::{path, read_regular};
use serde_json::Value;

use super::{OWN_FIELDS, Overrides};
use crate::draft::{Draft, Entry, Rule, Rules, allowed_by, key_matches, literal_key, rules_for_anything};
use crate::globals::GlobalsRules;
use crate::lint;

pub fn apply(
    draft: &mut Draft,
    Overrides { parsed, written, .. }: &Overrides,
    location: &ManifestLocation,
    algorithm: Algorithm,
    warnings: &mut Vec<String>,
) -> Result<()> {
    warnings.extend(lint::typing_mistakes(parsed, &OWN_FIELDS)?);
    let mut merger = Merger { draft, location, warnings };
    merger.merge_top_level(parsed.top_level(), written)?;
    let mut scopes: Vec<_> = parsed.entries(Section::Scopes).map(|scope| (merger.real_key(scope), scope)).collect();
    scopes.sort_by_key(|(key, _)| (key.starts_with('.'), key.len()));
    for (key, scope) in scopes {
        merger.merge_scope(&key, scope, &written["scopes"][scope.key()])?;
    }
    for resource in parsed.entries(Section::Resources) {
        merger.merge_resource(resource, &written["resources"][resource.key()], algorithm)?;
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
    location: &'a ManifestLocation,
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
            merge_rules(anonymous, &Entry { globals: None, ..changes });
        }
        Ok(())
    }

    fn merge_scope(&mut self, key: &str, scope: EntryView, written: &Value) -> Result<()> {
        let is_package = self.draft.scopes.get(key).is_some_and(|scope| !scope.cascade);
        let has_files = is_package || self.draft.resources.keys().any(|file| file.starts_with(key));
        // A scope with its own `integrity` is meant for files that may not exist yet.
        if key.starts_with('.') && !(key.ends_with('/') && (has_files || written.get("integrity").is_some())) {
            self.warn_stale(&scope, "there is no loadable file in that directory");
            return Ok(());
        }
        let changes = self.changes_of(scope, written)?;
        if !is_package {
            self.merge_into_packages(key, &changes);
        }
        let inherited = self.draft.inherited_globals(key);
        let entry = self.draft.scopes.entry(key.to_owned()).or_insert_with(Entry::cascading);
        merge_entry(entry, inherited, &changes, written);
        Ok(())
    }

    fn merge_resource(&mut self, resource: EntryView, written: &Value, algorithm: Algorithm) -> Result<()> {
        let key = self.real_key(resource);
        if !self.draft.resources.contains_key(&key) {
            let Some(entry) = self.new_resource(&key, written, algorithm)? else {
                self.warn_stale(&resource, "there is no such file");
                return Ok(());
            };
            self.draft.resources.insert(key.clone(), entry);
        }
        let changes = self.changes_of(resource, written)?;
        let inherited = self.draft.inherited_globals(&key).filter(|_| !key.ends_with(EVALUATED));
        merge_entry(self.draft.resources.entry(key).or_default(), inherited, &changes, written);
        Ok(())
    }

    /// The entry for a resource that only the overrides name, or `None` if its key names nothing.
    fn new_resource(&self, key: &str, written: &Value, algorithm: Algorithm) -> Result<Option<Entry>> {
        Ok(Some(match self.location.path_of(key) {
            _ if written.get("integrity").is_some() => Entry::cascading(),
            Some(file) if std::path::Path::new(&file).is_file() => {
                Entry::hashed(algorithm.integrity_of(&read_regular(&file).map_err(while_trying("read", &file))?))
            }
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
            merge_rules(package, &own);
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
            unhashed: entry.unhashed().map(|url| self.location.key_of_url(&url)).collect(),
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
            let rule = Rule::from(written["dependencies"][listed_rule.key()].clone());
            implied.extend(synonyms(&key, &rule).into_iter().map(|synonym| (synonym, rule.clone())));
            stated.insert(key, rule);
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
    merge_rules(entry, changes);
    entry.cascade = written.get("cascade").and_then(Value::as_bool).unwrap_or(entry.cascade);
    entry.integrity = written.get("integrity").cloned().or(entry.integrity.take());
}

fn merge_rules(entry: &mut Entry, changes: &Entry) {
    if let Some(globals) = &changes.globals {
        entry.globals.get_or_insert_default().merge(globals);
        entry.overridden_globals.merge(globals);
    }
    entry.unhashed.extend(changes.unhashed.iter().cloned());
    entry.bindings.extend(changes.bindings.iter().cloned());
    // An exact key would win over a pattern that denies it, so it is removed. Denying `*` only takes away `*` itself.
    for (denied, _) in changes.dependencies.iter().filter(|(key, rule)| **rule == Rule::Deny && *key != "*") {
        entry.dependencies.retain(|key, _| !key_matches(denied, key));
    }
    entry.dependencies.extend(changes.dependencies.clone());
    entry.overridden_keys.extend(changes.dependencies.keys().cloned());
}
