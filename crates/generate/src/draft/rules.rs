//! The `dependencies` of an entry in a draft.

use std::collections::BTreeMap;

use policy::{RuleIndex, Specifier, builtins, pattern_matches};
use serde::Deserialize;
use serde_json::Value;

pub type Rules = BTreeMap<String, Rule>;

/// The value of one key in `dependencies`.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(from = "Value")]
pub enum Rule {
    Grant,
    Deny,
    Redirect(String),
    /// An object of conditions, which is copied into the manifest as it was written.
    Conditions(Value),
}

impl From<Value> for Rule {
    fn from(value: Value) -> Self {
        match value {
            Value::Bool(true) => Self::Grant,
            Value::String(url) => Self::Redirect(url),
            Value::Object(_) => Self::Conditions(value),
            _ => Self::Deny,
        }
    }
}

impl Rule {
    pub fn to_json(&self) -> String {
        match self {
            Self::Grant => "true".to_owned(),
            Self::Deny => "null".to_owned(),
            Self::Redirect(url) => Value::from(url.as_str()).to_string(),
            Self::Conditions(conditions) => conditions.to_string(),
        }
    }
}

/// Returns a test of whether `rules` let a key load. It uses the hook's own precedence.
pub fn allowed_by(rules: &Rules) -> impl Fn(&str) -> bool + use<> {
    let index = RuleIndex::new(rules.keys().map(|key| (key.clone(), key.ends_with('*'))));
    let is_allowed: Vec<bool> = rules.values().map(|rule| *rule != Rule::Deny).collect();
    move |key| index.find(&Specifier::from_key(key)).is_some_and(|position| is_allowed[position])
}

/// True if `rule_key` is `key` itself, or a pattern that matches it.
pub fn key_matches(rule_key: &str, key: &str) -> bool {
    rule_key == key
        || rule_key.strip_suffix('*').is_some_and(|prefix| pattern_matches(prefix, &Specifier::from_key(key)))
}

/// The rules that `"dependencies": true` stands for, spelled out so that an override can deny them one by one.
pub fn rules_for_anything() -> Rules {
    ["*", "node:*"].iter().chain(builtins::UNPREFIXED).map(|key| ((*key).to_owned(), Rule::Grant)).collect()
}

/// A URL as a key that matches only itself. A star in a file's name must not become a pattern.
pub fn literal_key(key: &str) -> String {
    key.replace('*', "%2A")
}
