//! `generate --globals`: which environment variables and network globals each package may use.

use std::collections::{BTreeMap, BTreeSet};

use policy::Globals;
use policy_install::layout::{is_installed, name_of};
use policy_powers::HARMLESS_VARIABLES;
use policy_project::Needs;
use policy_scan::Use;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::draft::Draft;

/// These packages copy every global into the context that tests run in, so they need all of them.
const GLOBAL_HOSTS: [&str; 1] = ["jest-environment-node"];

/// A `globals` field. The value `false` is a denial from the overrides, which `learn` never turns into a grant.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct GlobalsRules {
    #[serde(skip_serializing_if = "Option::is_none")]
    env: Option<Env>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fetch: Option<bool>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Env {
    Whole(bool),
    Names(BTreeSet<String>),
}

impl GlobalsRules {
    /// Reads the field from an override, where `null` and an empty list deny just as `false` does.
    pub fn from_override(field: &Value) -> Option<Self> {
        let env = |value: &Value| match serde_json::from_value(value.clone()) {
            Ok(Env::Names(names)) if names.contains("*") => Env::Whole(true),
            Ok(Env::Names(names)) if names.is_empty() => Env::Whole(false),
            other => other.unwrap_or(Env::Whole(false)),
        };
        let fields = field.as_object()?;
        Some(Self { env: fields.get("env").map(env), fetch: fields.get("fetch").map(|fetch| *fetch == true) })
    }

    /// Applies an override. Its list of variables adds to an existing list, and replaces a grant of the whole environment.
    pub fn merge(&mut self, overrides: &Self) {
        match (&mut self.env, &overrides.env) {
            (Some(Env::Names(names)), Some(Env::Names(more))) => names.extend(more.iter().cloned()),
            (env, Some(other)) => *env = Some(other.clone()),
            (_, None) => {}
        }
        self.fetch = overrides.fetch.or(self.fetch);
    }

    /// The denial of the environment, of the network globals or of both. Returns `None` if there is nothing to deny.
    pub fn denying(env: bool, fetch: bool) -> Option<Self> {
        Self { env: env.then_some(Env::Whole(false)), fetch: fetch.then_some(false) }.denials()
    }

    /// The same rules without the grants that `denials` contradict.
    pub fn without(&self, denials: &Self) -> Self {
        Self {
            env: self.env.clone().filter(|_| denials.env.is_none()),
            fetch: self.fetch.filter(|_| denials.fetch.is_none()),
        }
    }

    pub fn grants_any_of(&self, denials: &Self) -> bool {
        let grants_variables = self.env.as_ref().is_some_and(|env| *env != Env::Whole(false));
        (grants_variables && denials.env.is_some()) || (self.fetch == Some(true) && denials.fetch.is_some())
    }

    pub fn fetch(&self) -> Option<bool> {
        self.fetch
    }

    /// `name` may itself be a pattern that ends in a star.
    pub fn allows_variable(&self, name: &str) -> bool {
        match &self.env {
            Some(Env::Names(names)) => {
                Globals { env: names.iter().map(String::as_str).collect(), fetch: false }.allows_variable(name)
            }
            other => *other == Some(Env::Whole(true)),
        }
    }

    pub fn has_whole_env(&self) -> bool {
        self.env == Some(Env::Whole(true))
    }

    /// The names of everything that is granted, for display.
    pub fn names(&self) -> Vec<String> {
        let variables = match &self.env {
            Some(Env::Names(names)) => names.iter().cloned().collect(),
            Some(Env::Whole(true)) => vec!["the whole environment".to_owned()],
            Some(Env::Whole(false)) | None => Vec::new(),
        };
        variables.into_iter().chain((self.fetch == Some(true)).then(|| "fetch".to_owned())).collect()
    }

    /// Only the denials, or `None` if there are none.
    pub fn denials(&self) -> Option<Self> {
        let denials = Self {
            env: self.env.clone().filter(|env| *env == Env::Whole(false)),
            fetch: self.fetch.filter(|fetch| !fetch),
        };
        (denials != Self::default()).then_some(denials)
    }

    /// What the scan shows that a package uses. The project's own code gets everything.
    fn needed_by(package: &str, needs: &Needs) -> Self {
        if !is_installed(package) || GLOBAL_HOSTS.contains(&name_of(package).as_str()) {
            return Self { env: Some(Env::Whole(true)), fetch: Some(true) };
        }
        let used: Vec<&str> = needs
            .uses
            .keys()
            .filter_map(|found| if let Use::Env(name) = found { Some(name.as_str()) } else { None })
            .collect();
        let is_covered = |name: &&str| {
            let others = HARMLESS_VARIABLES.iter().chain(used.iter().filter(|other| *other != name));
            Globals { env: others.copied().collect(), fetch: false }.allows_variable(name)
        };
        let names: BTreeSet<String> = used.iter().copied().filter(|name| !is_covered(name)).map(String::from).collect();
        Self {
            env: if used.contains(&"*") {
                Some(Env::Whole(true))
            } else {
                (!names.is_empty()).then_some(Env::Names(names))
            },
            fetch: needs.uses.keys().any(|found| matches!(found, Use::NetworkGlobal(_))).then_some(true),
        }
    }
}

pub fn add_grants(draft: &mut Draft, needs: &BTreeMap<String, Needs>) {
    draft.globals =
        Some(GlobalsRules { env: Some(Env::Names(HARMLESS_VARIABLES.map(String::from).into())), fetch: None });
    for (package, needs) in needs {
        if let Some(scope) = draft.scopes.get_mut(package) {
            scope.globals =
                Some(GlobalsRules::needed_by(package, needs)).filter(|globals| *globals != GlobalsRules::default());
        }
    }
}
