//! A manifest that is being put together. Its keys are relative, so that it comes out the same in every directory.

mod render;
mod rules;

use std::collections::{BTreeMap, BTreeSet};

use policy::outbound::Outbound;
use policy_powers::Kind;
use policy_project::OverrideVerdict;
use serde::Deserialize;
use serde_json::Value;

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

    /// False if the entry has nothing but a hash, and leaves every other question to the scopes around it.
    pub fn has_rules(&self) -> bool {
        !(self.cascade
            && self.bindings.is_empty()
            && self.dependencies.is_empty()
            && self.globals.is_none()
            && self.unhashed.is_empty())
    }
}

impl Draft {
    /// The scopes of the packages in the directory `key`. They do not cascade, so that directory's rules would never reach
    /// them unless they were copied in.
    pub fn packages_under<'a>(&'a mut self, key: &'a str) -> impl Iterator<Item = &'a mut Entry> {
        let is_under = move |package: &str| matches!(key, "" | "file:") || package.starts_with(key);
        self.scopes
            .iter_mut()
            .filter(move |(package, scope)| !scope.cascade && is_under(package))
            .map(|(_, scope)| scope)
    }

    /// The `globals` that the file or directory `key` inherits from the scopes around it.
    pub fn inherited_globals(&self, key: &str) -> Option<GlobalsRules> {
        let mut around =
            self.scopes.iter().rev().filter(|(scope, _)| scope.starts_with('.') && key.starts_with(*scope));
        around.find(|(_, scope)| scope.globals.is_some() || !scope.cascade)?.1.globals.clone()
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
