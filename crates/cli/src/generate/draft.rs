//! A manifest that is being put together. Its keys are relative, so that it is the same in every folder.

use std::collections::{BTreeMap, BTreeSet};

use policy::{builtins, quote};
use policy_install::OVERRIDES;
use policy_powers::Kind;
use policy_project::Ruling;
use serde::Deserialize;
use serde_json::Value;

use super::globals::Rights;
use policy_powers::Generator;

pub type Rules = BTreeMap<String, Value>;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Entry {
    pub bindings: BTreeSet<String>,
    pub cascade: bool,
    pub dependencies: Rules,
    pub globals: Option<Rights>,
    #[serde(deserialize_with = "even_if_null")]
    pub integrity: Option<Value>,
    pub unhashed: BTreeSet<String>,
    /// The keys in `dependencies` that the overrides have set.
    #[serde(skip)]
    pub overridden: BTreeSet<String>,
    #[serde(skip)]
    pub overridden_rights: Rights,
}

/// What `"dependencies": true` stands for, in keys that an override can take away one by one.
pub fn rules_for_anything() -> Rules {
    ["*", "node:*"].iter().chain(builtins::UNPREFIXED).map(|key| ((*key).to_owned(), Value::Bool(true))).collect()
}

fn even_if_null<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Draft {
    pub globals: Option<Rights>,
    #[serde(rename = "onerror")]
    pub on_error: Option<Value>,
    #[serde(skip)]
    pub outbound: Option<policy::outbound::Outbound>,
    pub resources: BTreeMap<String, Entry>,
    pub scopes: BTreeMap<String, Entry>,
}

impl Entry {
    pub fn cascading() -> Self {
        Self { cascade: true, ..Self::default() }
    }

    pub fn hashed(integrity: String) -> Self {
        Self { integrity: Some(integrity.into()), ..Self::cascading() }
    }

    pub fn has_rules(&self) -> bool {
        !(self.cascade
            && self.bindings.is_empty()
            && self.dependencies.is_empty()
            && self.globals.is_none()
            && self.unhashed.is_empty())
    }

    /// Whether the entry's own rules let `key` load.
    pub fn allows(&self, key: &str) -> bool {
        let matches = |pattern: &&String| {
            pattern.strip_suffix('*').is_some_and(|prefix| {
                key.starts_with(prefix) && (prefix.starts_with("node:") || builtins::name(key).is_none())
            })
        };
        let rule = self.dependencies.get(key).or_else(|| {
            self.dependencies
                .keys()
                .filter(matches)
                .max_by_key(|pattern| pattern.len())
                .map(|pattern| &self.dependencies[pattern])
        });
        rule.is_some_and(|target| !target.is_null())
    }

    /// A file's entry takes one line, and a rule takes one line, which keeps a textual diff readable.
    fn render(&self) -> String {
        let rules = self.dependencies.iter().map(|(key, target)| (key.as_str(), target.to_string()));
        let fields = [
            ("bindings", list(&self.bindings)),
            ("cascade", self.cascade.then(|| "true".to_owned())),
            ("dependencies", (!self.dependencies.is_empty()).then(|| block(rules, 3))),
            ("globals", self.globals.as_ref().map(render_rights)),
            ("integrity", self.integrity.as_ref().map(Value::to_string)),
            ("unhashed", list(&self.unhashed)),
        ];
        let fields = fields.into_iter().filter_map(|(name, value)| Some((name, value?)));
        if self.dependencies.is_empty() {
            return format!(
                "{{ {} }}",
                fields.map(|(name, value)| format!("\"{name}\": {value}")).collect::<Vec<_>>().join(", ")
            );
        }
        block(fields, 2)
    }
}

impl Draft {
    /// The scopes of packages at or below the scope `key`. They do not cascade, so nothing above reaches them.
    pub fn packages_under<'a>(&'a mut self, key: &'a str) -> impl Iterator<Item = &'a mut Entry> {
        let is_under = move |package: &str| matches!(key, "" | "file:") || package.starts_with(key);
        self.scopes
            .iter_mut()
            .filter(move |(package, scope)| !scope.cascade && is_under(package))
            .map(|(_, scope)| scope)
    }

    /// The rights that the file or folder `key` has from the nearest scope around it that gives any.
    pub fn rights_around(&self, key: &str) -> Option<Rights> {
        let around = self.scopes.iter().rev().filter(|(scope, _)| scope.starts_with('.') && key.starts_with(*scope));
        around.into_iter().find(|(_, scope)| scope.globals.is_some() || !scope.cascade)?.1.globals.clone()
    }

    /// What the overrides say of a package's use of a builtin, of another package, or of `fetch`.
    pub fn ruling(&self, package: &str, name: &str) -> Ruling {
        let Some(scope) = self.scopes.get(package) else { return Ruling::None };
        let ruled = |is_allowed: bool| if is_allowed { Ruling::Granted } else { Ruling::Denied };
        if name == "fetch" {
            let shared = self.globals.as_ref().and_then(Rights::fetch).filter(|is_granted| *is_granted);
            return shared.or(scope.overridden_rights.fetch()).map_or(Ruling::None, ruled);
        }
        let prefixed = format!("node:{name}");
        let is_builtin = Kind::of_builtin(name).needs_approval();
        let covers = |key: &String| {
            let is_under = |start: &str| start.starts_with("node:") && prefixed.starts_with(start);
            key == name || (is_builtin && (*key == prefixed || key.strip_suffix('*').is_some_and(is_under)))
        };
        if scope.overridden.iter().any(covers) {
            ruled(scope.allows(if is_builtin { &prefixed } else { name }))
        } else {
            Ruling::None
        }
    }

    /// Whether the overrides grant or deny it. A final star stands for any text.
    pub fn settles_variable(&self, package: &str, name: &str) -> bool {
        let (Some(shared), Some(scope)) = (&self.globals, self.scopes.get(package)) else { return false };
        let is_denied = !scope.globals.as_ref().is_some_and(|rights| rights.covers(name));
        is_denied || shared.covers(name) || scope.overridden_rights.covers(name)
    }

    pub fn render(&self, header: &Generator) -> String {
        let table = |entries: &BTreeMap<String, Entry>| {
            block(entries.iter().map(|(key, entry)| (key.as_str(), entry.render())), 1)
        };
        let header = render_header(header);
        let fields = [
            (
                "//",
                Some(quote(&format!(
                    "Written by `policy-hook generate`. Edits here are lost: put them in {OVERRIDES}."
                ))),
            ),
            ("generator", Some(header)),
            ("globals", self.globals.as_ref().map(render_rights)),
            ("onerror", self.on_error.as_ref().map(Value::to_string)),
            ("outbound", self.outbound.as_ref().map(|lists| block(super::outbound::members(lists), 1))),
            ("resources", Some(table(&self.resources))),
            ("scopes", Some(table(&self.scopes))),
        ];
        block(fields.into_iter().filter_map(|(name, value)| Some((name, value?))), 0) + "\n"
    }
}

/// A URL as a dependency key that matches only itself: in a name, a star must not read as a pattern.
pub fn literal_key(key: &str) -> String {
    key.replace('*', "%2A")
}

/// A package's record takes one line.
fn render_header(header: &Generator) -> String {
    let Value::Object(fields) = serde_json::json!(header) else { return String::new() };
    let pretty = |value: &Value| format!("{value:#}").replace('\n', "\n    ");
    let mut fields: BTreeMap<&str, String> =
        fields.iter().map(|(name, value)| (name.as_str(), pretty(value))).collect();
    if let Some(records) = &header.packages {
        fields.insert(
            "packages",
            block(
                records
                    .iter()
                    .map(|(key, record)| (key.as_str(), policy::printable(&serde_json::json!(record).to_string()))),
                2,
            ),
        );
    }
    block(fields.into_iter(), 1)
}

fn render_rights(rights: &Rights) -> String {
    policy::printable(&serde_json::json!(rights).to_string())
}

fn list(items: &BTreeSet<String>) -> Option<String> {
    (!items.is_empty()).then(|| format!("[{}]", items.iter().map(|item| quote(item)).collect::<Vec<_>>().join(", ")))
}

fn block<'a>(members: impl Iterator<Item = (&'a str, String)>, depth: usize) -> String {
    let indent = "  ".repeat(depth);
    let lines: Vec<String> = members.map(|(key, value)| format!("\n{indent}  {}: {value}", quote(key))).collect();
    if lines.is_empty() { "{}".to_owned() } else { format!("{{{}\n{indent}}}", lines.join(",")) }
}
