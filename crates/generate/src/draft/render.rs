//! Writes a draft as JSON. Each file, rule, record and allowlist entry has a line of its own, so that diffs stay readable.

use std::collections::{BTreeMap, BTreeSet};

use policy::files::Files;
use policy::outbound::Outbound;
use policy::{printable, quote};
use policy_install::OVERRIDES;
use policy_powers::Generator;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Draft, Entry};

impl Draft {
    pub fn render(&self, generator: &Generator) -> String {
        let table = |entries: &BTreeMap<String, Entry>| {
            block(entries.iter().map(|(key, entry)| (key.as_str(), render_entry(entry))), 1)
        };
        let comment = format!("Written by `policy-hook generate`. Edits here are lost: put them in {OVERRIDES}.");
        let fields = [
            ("//", Some(quote(&comment))),
            ("generator", Some(render_generator(generator))),
            ("files", self.files.as_ref().map(render_files)),
            ("globals", self.globals.as_ref().map(one_line)),
            ("onerror", self.on_error.as_ref().map(Value::to_string)),
            ("outbound", self.outbound.as_ref().map(render_outbound)),
            ("resources", Some(table(&self.resources))),
            ("scopes", Some(table(&self.scopes))),
        ];
        block(present(fields), 0) + "\n"
    }
}

fn render_entry(entry: &Entry) -> String {
    let rules = entry.dependencies.iter().map(|(key, rule)| (key.as_str(), rule.to_json()));
    let fields = present([
        ("bindings", list(&entry.bindings)),
        ("cascade", entry.cascade.then(|| "true".to_owned())),
        ("dependencies", (!entry.dependencies.is_empty()).then(|| block(rules, 3))),
        ("globals", entry.globals.as_ref().map(one_line)),
        ("integrity", entry.integrity.as_ref().map(Value::to_string)),
        ("unhashed", list(&entry.unhashed)),
    ]);
    if !entry.dependencies.is_empty() {
        return block(fields, 2);
    }
    format!("{{ {} }}", fields.map(|(name, value)| format!("\"{name}\": {value}")).collect::<Vec<_>>().join(", "))
}

fn render_generator(generator: &Generator) -> String {
    let Value::Object(fields) = json!(generator) else { return String::new() };
    let indented = |value: &Value| format!("{value:#}").replace('\n', "\n    ");
    let mut fields: BTreeMap<&str, String> =
        fields.iter().map(|(name, value)| (name.as_str(), indented(value))).collect();
    if let Some(records) = &generator.packages {
        fields.insert("packages", block(records.iter().map(|(key, record)| (key.as_str(), one_line(record))), 2));
    }
    block(fields.into_iter(), 1)
}

fn render_outbound(outbound: &Outbound) -> String {
    let fields = [
        ("hosts", outbound.hosts.as_deref().map(one_to_a_line)),
        ("onerror", outbound.on_error.map(|on_error| quote(on_error.name()))),
        ("programs", outbound.programs.as_deref().map(one_to_a_line)),
    ];
    block(present(fields), 1)
}

fn render_files(files: &Files) -> String {
    let fields = [
        ("optional", files.optional.map(|optional| optional.to_string())),
        ("read", files.read.as_deref().map(one_to_a_line)),
        ("write", files.write.as_deref().map(one_to_a_line)),
    ];
    block(present(fields), 1)
}

fn one_to_a_line(entries: &[String]) -> String {
    let lines: Vec<String> = entries.iter().map(|entry| format!("\n      {}", quote(entry))).collect();
    if lines.is_empty() { "[]".to_owned() } else { format!("[{}\n    ]", lines.join(",")) }
}

fn present<const N: usize>(fields: [(&str, Option<String>); N]) -> impl Iterator<Item = (&str, String)> {
    fields.into_iter().filter_map(|(name, value)| Some((name, value?)))
}

fn one_line(value: &impl Serialize) -> String {
    printable(&json!(value).to_string())
}

fn list(items: &BTreeSet<String>) -> Option<String> {
    (!items.is_empty()).then(|| format!("[{}]", items.iter().map(|item| quote(item)).collect::<Vec<_>>().join(", ")))
}

/// An object with one member to a line, nested `depth` levels deep.
fn block<'a>(members: impl Iterator<Item = (&'a str, String)>, depth: usize) -> String {
    let indent = "  ".repeat(depth);
    let lines: Vec<String> = members.map(|(key, value)| format!("\n{indent}  {}: {value}", quote(key))).collect();
    if lines.is_empty() { "{}".to_owned() } else { format!("{{{}\n{indent}}}", lines.join(",")) }
}
