//! `generate --globals`: each package's rights to the environment and to the network globals.

use std::collections::{BTreeMap, BTreeSet};

use policy::Globals;
use policy_install::layout::{is_installed, name_of};
use policy_powers::HARMLESS_VARIABLES;
use policy_project::Needs;
use policy_scan::Use;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::draft::Draft;

/// These copy every global into the context that tests run in, and so take hold of them for the tests.
const GLOBAL_HOSTS: [&str; 1] = ["jest-environment-node"];

/// A `globals` field. `false` is a denial from the overrides, which `learn` does not lift.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Rights {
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

impl Rights {
    /// From the overrides, in which `null` and an empty list deny as `false` does.
    pub fn written(field: &Value) -> Option<Self> {
        let env = |value: &Value| match serde_json::from_value(value.clone()) {
            Ok(Env::Names(names)) if names.contains("*") => Env::Whole(true),
            Ok(Env::Names(names)) if names.is_empty() => Env::Whole(false),
            other => other.unwrap_or(Env::Whole(false)),
        };
        let fields = field.as_object()?;
        Some(Self { env: fields.get("env").map(env), fetch: fields.get("fetch").map(|fetch| *fetch == true) })
    }

    /// Names add to names, and take the place of the whole environment.
    pub fn apply(&mut self, overrides: &Self) {
        match (&mut self.env, &overrides.env) {
            (Some(Env::Names(names)), Some(Env::Names(more))) => names.extend(more.iter().cloned()),
            (env, Some(other)) => *env = Some(other.clone()),
            (_, None) => {}
        }
        self.fetch = overrides.fetch.or(self.fetch);
    }

    pub fn fetch(&self) -> Option<bool> {
        self.fetch
    }

    /// `name` may end in a star too.
    pub fn covers(&self, name: &str) -> bool {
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

    /// What it grants, in words for a summary.
    pub fn names(&self) -> Vec<String> {
        let variables = match &self.env {
            Some(Env::Names(names)) => names.iter().cloned().collect(),
            Some(Env::Whole(true)) => vec!["the whole environment".to_owned()],
            Some(Env::Whole(false)) | None => Vec::new(),
        };
        variables.into_iter().chain((self.fetch == Some(true)).then(|| "fetch".to_owned())).collect()
    }

    pub fn denials(&self) -> Option<Self> {
        let denials = Self {
            env: self.env.clone().filter(|env| *env == Env::Whole(false)),
            fetch: self.fetch.filter(|fetch| !fetch),
        };
        (denials != Self::default()).then_some(denials)
    }

    fn of(package: &str, needs: &Needs) -> Self {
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

pub fn add_rights(draft: &mut Draft, needs: &BTreeMap<String, Needs>) {
    draft.globals = Some(Rights { env: Some(Env::Names(HARMLESS_VARIABLES.map(String::from).into())), fetch: None });
    for (package, needs) in needs {
        if let Some(scope) = draft.scopes.get_mut(package) {
            scope.globals = Some(Rights::of(package, needs)).filter(|rights| *rights != Rights::default());
        }
    }
}
