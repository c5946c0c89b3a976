//! A manifest that is being put together. Its keys are relative, so that it comes out the same in every directory.

mod render;
mod rules;

use std::collections::{BTreeMap, BTreeSet};

use policy::files::Files;
use policy::outbound::Outbound;
use policy_install::layout::is_installed;
use policy_powers::Kind;
use policy_project::OverrideVerdict;
use serde::Deserialize;
use serde_json::Value;

use self::rules::denied_by;
pub use self::rules::{Rule, Rules, allowed_by, key_matches, literal_key, rules_for_anything};
use crate::globals::GlobalsRules;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Draft {
    pub globals: Option<GlobalsRules>,
    #[serde(rename = "onerror")]
    pub on_error: Option<Value>,
    #[serde(skip)]
    pub outbound: Option<Outbound>,
    #[serde(skip)]
    pub files: Option<Files>,
    pub resources: BTreeMap<String, Entry>,
    pub scopes: BTreeMap<String, Entry>,
}

/// A resource or a scope.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Entry {
    pub bindings: BTreeSet<String>,
    pub cascade: bool,
    pub dependencies: Rules,
    pub globals: Option<GlobalsRules>,
    /// `None` if the field is absent, which is not the same as `null`.
    #[serde(deserialize_with = "even_if_null")]
    pub integrity: Option<Value>,
    pub unhashed: BTreeSet<String>,
    /// The keys in `dependencies` that the overrides have set.
    #[serde(skip)]
    pub overridden_keys: BTreeSet<String>,
    /// The part of `globals` that the overrides have set.
    #[serde(skip)]
    pub overridden_globals: GlobalsRules,
    /// What the shared overrides have decided, if they deny something. A service's own overrides cannot undo those denials.
    #[serde(skip)]
    pub shared_denials: Option<Box<(Rules, GlobalsRules)>>,
}

fn even_if_null<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}

impl Entry {
    pub fn cascading() -> Self {
        Self { cascade: true, ..Self::default() }
    }

    pub fn hashed(integrity: String) -> Self {
        Self { integrity: Some(integrity.into()), ..Self::cascading() }
    }

    /// Only the denials of this entry.
    pub fn denials(&self) -> Self {
        let denied = self.dependencies.iter().filter(|(_, rule)| **rule == Rule::Deny);
        Self {
            dependencies: denied.map(|(key, rule)| (key.clone(), rule.clone())).collect(),
            globals: self.globals.as_ref().and_then(GlobalsRules::denials),
            ..Self::default()
        }
    }

    pub fn denies_something(&self) -> bool {
        let denials = self.denials();
        !denials.dependencies.is_empty() || denials.globals.is_some()
    }

    /// Applies the grants and denials of an override.
    pub fn merge(&mut self, changes: &Self) {
        let (mut rules, mut globals) = (changes.dependencies.clone(), changes.globals.clone());
        if let Some((shared_rules, denied_globals)) = self.shared_denials.as_deref() {
            let is_denied = denied_by(shared_rules);
            rules.retain(|key, _| !is_denied(key));
            // A pattern such as `*` on one of the package's files would otherwise be asked before the package's denial.
            if rules.keys().any(|key| key.ends_with('*')) {
                let denials = shared_rules
                    .iter()
                    .filter(|(key, rule)| **rule == Rule::Deny && !self.dependencies.contains_key(*key));
                rules.extend(denials.map(|(key, rule)| (key.clone(), rule.clone())));
            }
            globals = globals.map(|globals| globals.without(denied_globals));
        }
        if let Some(globals) = &globals {
            self.globals.get_or_insert_default().merge(globals);
            self.overridden_globals.merge(globals);
        }
        self.unhashed.extend(changes.unhashed.iter().cloned());
        self.bindings.extend(changes.bindings.iter().cloned());
        // An exact key would win over a pattern that denies it, so it is removed. Denying `*` takes away only `*` itself.
        for (denied, _) in rules.iter().filter(|(key, rule)| **rule == Rule::Deny && *key != "*") {
            self.dependencies.retain(|key, _| !key_matches(denied, key));
        }
        self.overridden_keys.extend(rules.keys().cloned());
        self.dependencies.extend(rules);
    }

    /// False if the entry has nothing but a hash, and leaves every other question to the scopes around it.
    pub fn has_rules(&self) -> bool {
        !(self.cascade
            && self.bindings.is_empty()
            && self.dependencies.is_empty()
            && self.globals.is_none()
            && self.unhashed.is_empty())
    }
}

/// How many levels below the manifest's directory a key is. A key above it has a negative depth.
pub fn depth_of(key: &str) -> isize {
    let level_of = |segment| match segment {
        ".." => -1,
        "." | "" => 0,
        _ => 1,
    };
    key.split('/').map(level_of).sum()
}

/// True if the file or directory `key` is inside `directory`. A directory such as `../` contains the manifest's own, whose
/// keys start with `./`, and does not contain `../../other/`.
pub fn is_within(key: &str, directory: &str) -> bool {
    let levels_up = |key: &str| key.split('/').take_while(|segment| *segment == "..").count();
    if directory.starts_with("../") && directory.trim_start_matches("../").is_empty() {
        return key.starts_with('.') && levels_up(key) <= levels_up(directory);
    }
    key.starts_with(directory)
}

impl Draft {
    /// Makes the denials that the overrides have set so far final.
    pub fn lock_shared_denials(&mut self) {
        for entry in self.scopes.values_mut().chain(self.resources.values_mut()) {
            let overridden = entry.dependencies.iter().filter(|(key, _)| entry.overridden_keys.contains(*key));
            let rules: Rules = overridden.map(|(key, rule)| (key.clone(), rule.clone())).collect();
            let globals = entry.overridden_globals.denials();
            if globals.is_some() || rules.values().any(|rule| *rule == Rule::Deny) {
                entry.shared_denials = Some(Box::new((rules, globals.unwrap_or_default())));
            }
        }
    }

    /// What the shared overrides deny to the package that contains the file or directory `key`.
    pub fn shared_denials_around(&self, key: &str) -> Option<Box<(Rules, GlobalsRules)>> {
        let mut around = key.rmatch_indices('/').filter_map(|(slash, _)| self.scopes.get(&key[..=slash]));
        around.find(|scope| scope.shared_denials.is_some() || !scope.cascade)?.shared_denials.clone()
    }

    /// A package's scope, and the entries of its files and directories.
    pub fn entries_of_package<'a>(&'a mut self, package: &'a str) -> impl Iterator<Item = (&'a String, &'a mut Entry)> {
        [&mut self.scopes, &mut self.resources].into_iter().flat_map(move |table| {
            let inside = table.range_mut(package.to_owned()..).take_while(move |(key, _)| key.starts_with(package));
            inside.filter(move |(key, _)| !is_installed(&key[package.len() - 1..]))
        })
    }

    /// The scopes of the packages in the directory `key`. They do not cascade, so that directory's rules would never reach
    /// them unless they were copied in.
    pub fn packages_under<'a>(&'a mut self, key: &'a str) -> impl Iterator<Item = &'a mut Entry> {
        let is_under = move |package: &str| matches!(key, "" | "file:") || is_within(package, key);
        self.scopes
            .iter_mut()
            .filter(move |(package, scope)| !scope.cascade && is_under(package))
            .map(|(_, scope)| scope)
    }

    /// The `globals` that the file or directory `key` inherits from the scopes around it.
    pub fn inherited_globals(&self, key: &str) -> Option<GlobalsRules> {
        let mut around: Vec<_> =
            self.scopes.iter().filter(|(scope, _)| scope.starts_with('.') && is_within(key, scope)).collect();
        around.sort_by_key(|(scope, _)| std::cmp::Reverse(depth_of(scope)));
        around.into_iter().find(|(_, scope)| scope.globals.is_some() || !scope.cascade)?.1.globals.clone()
    }

    /// What the overrides say about a package's use of `name`, which is a builtin, another package or `fetch`.
    pub fn override_verdict(&self, package: &str, name: &str) -> OverrideVerdict {
        let Some(scope) = self.scopes.get(package) else { return OverrideVerdict::None };
        let ruling_of = |is_allowed: bool| if is_allowed { OverrideVerdict::Granted } else { OverrideVerdict::Denied };
        if name == "fetch" {
            let for_all = self.globals.as_ref().and_then(GlobalsRules::fetch).filter(|is_granted| *is_granted);
            return for_all.or(scope.overridden_globals.fetch()).map_or(OverrideVerdict::None, ruling_of);
        }
        let is_builtin = Kind::of_builtin(name).needs_approval();
        let key = if is_builtin { format!("node:{name}") } else { name.to_owned() };
        // A pattern such as `*` is no decision about one package, so only an exact key counts for a package.
        let is_about_it = |overridden: &String| overridden == name || (is_builtin && key_matches(overridden, &key));
        if scope.overridden_keys.iter().any(is_about_it) {
            ruling_of(allowed_by(&scope.dependencies)(&key))
        } else {
            OverrideVerdict::None
        }
    }

    /// True if the overrides grant or deny a package's use of an environment variable. `name` may end in a star.
    pub fn overrides_variable(&self, package: &str, name: &str) -> bool {
        let (Some(for_all), Some(scope)) = (&self.globals, self.scopes.get(package)) else { return false };
        let is_denied = !scope.globals.as_ref().is_some_and(|globals| globals.allows_variable(name));
        is_denied || for_all.allows_variable(name) || scope.overridden_globals.allows_variable(name)
    }
}
