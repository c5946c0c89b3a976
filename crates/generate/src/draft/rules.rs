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
    /// The URLs that the rule can redirect to.
    pub fn targets(&self) -> Vec<&str> {
        fn strings_in(value: &Value) -> Vec<&str> {
            value
                .as_object()
                .map_or_else(|| Vec::from_iter(value.as_str()), |inner| inner.values().flat_map(strings_in).collect())
        }
        match self {
            Self::Grant | Self::Deny => Vec::new(),
            Self::Redirect(url) => vec![url],
            Self::Conditions(conditions) => strings_in(conditions),
        }
    }

    /// Reads a rule, and passes each URL that it redirects to through `convert`.
    pub fn with_converted_targets(written: &Value, convert: &dyn Fn(&str) -> String) -> Self {
        fn converted(value: &Value, convert: &dyn Fn(&str) -> String) -> Value {
            match value {
                Value::String(url) => convert(url).into(),
                Value::Object(inner) => {
                    inner.iter().map(|(name, value)| (name.clone(), converted(value, convert))).collect()
                }
                other => other.clone(),
            }
        }
        converted(written, convert).into()
    }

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
    winning_rule_is(rules, |rule| *rule != Rule::Deny)
}

/// Returns a test of whether `rules` deny a key. A key that no rule matches is neither allowed nor denied.
pub fn denied_by(rules: &Rules) -> impl Fn(&str) -> bool + use<> {
    winning_rule_is(rules, |rule| *rule == Rule::Deny)
}

fn winning_rule_is(rules: &Rules, test: fn(&Rule) -> bool) -> impl Fn(&str) -> bool + use<> {
    let index = RuleIndex::new(rules.keys().map(|key| (key.clone(), key.ends_with('*'))));
    let results: Vec<bool> = rules.values().map(test).collect();
    move |key| index.find(&Specifier::from_key(key)).is_some_and(|position| results[position])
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
