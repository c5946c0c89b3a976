//! Writes the approvals. Each package has one line and each line ends in a comma, so adding a package changes no other
//! line, and git can merge two branches that both add one.

use std::collections::{BTreeMap, BTreeSet};

use jsonc_parser::ast::{Object, ObjectProp, Value};
use jsonc_parser::common::Ranged;
use policy::quote;
use policy_install::Result;

use super::parse::Parser;
use super::text_edits::TextEdits;
use super::{ApprovalKey, Approvals, Pending, SavedOptions, VERSION};
use crate::Kind;

const REVOKED: &str = "revoked";
const SCHEMA: &str = "./node_modules/policy-hook/schema/policy.approved.schema.json";
/// How many digests of a power are kept beside those in use. A package can differ between machines, as when its install
/// script has run on only one of them.
const OLD_DIGESTS_KEPT: usize = 2;

/// The digests of each name of one kind, oldest first.
type DigestsByName = BTreeMap<String, Vec<String>>;

impl Approvals {
    /// A file that approves nothing yet.
    pub fn new(file: &str, options: &SavedOptions, has_lockfile: bool) -> Result<Self> {
        let fields = [
            member("$schema", &quote(SCHEMA)),
            member("version", &VERSION.to_string()),
            member("options", &options_text(options)),
            member("lockfile", &has_lockfile.to_string()),
            member("registries", "[\n  ]"),
            member("packages", "{\n  }"),
        ];
        Self::parse(file, format!("{{\n  {}\n}}\n", fields.join(",\n  ")))
    }

    /// These approvals, plus everything that `packages` need.
    pub fn approve(&self, packages: &[&Pending]) -> Result<Self> {
        let registries: BTreeSet<&str> = packages.iter().filter_map(|each| each.registry.as_deref()).collect();
        let with_fields = self.edit(|top, edits| {
            let needed = [("packages", "{}", true), ("registries", "[]", !registries.is_empty())];
            let missing = needed.into_iter().filter(|(name, _, is_needed)| *is_needed && top.get(name).is_none());
            edits.append_members(top, &missing.map(|(name, empty, _)| member(name, empty)).collect::<Vec<_>>());
        })?;
        with_fields.edit(|top, edits| {
            if let Some(field) = top.get("registries").filter(|_| !registries.is_empty()) {
                add_registries(edits, &field.value, &registries);
            }
            if let Some(table) = top.get_object("packages") {
                add_packages(edits, table, packages);
            }
        })
    }

    /// These approvals, with `why` as the reason in each of the entries `keys`.
    pub fn with_reason(&self, keys: &BTreeSet<ApprovalKey>, why: &str) -> Result<Self> {
        self.edit(|top, edits| {
            for entry in keys.iter().filter_map(|key| top.get_object("packages")?.get_object(&key.text)) {
                match entry.get("why") {
                    Some(old) => edits.replace(old.value.range(), quote(why)),
                    None => edits.append_members(entry, &[member("why", &quote(why))]),
                }
            }
        })
    }

    /// These approvals without the entries `keys`.
    pub fn without(&self, keys: &[&ApprovalKey]) -> Result<Self> {
        self.edit(|top, edits| {
            for entry in all_entries(top).filter(|entry| keys.iter().any(|key| key.text == entry.name.as_str())) {
                edits.remove(entry.range);
            }
        })
    }

    /// These approvals with `kinds` revoked for the packages called `name`, and with their approvals for those removed.
    pub fn revoke(&self, name: &str, kinds: &BTreeSet<Kind>) -> Result<Self> {
        let with_table = self.approve(&[])?;
        let marked = with_table.edit(|top, edits| {
            let entries = entries_called(top, name);
            for entry in &entries {
                add_revoked(edits, entry, kinds);
            }
            if let Some(table) = top.get_object("packages").filter(|_| entries.is_empty()) {
                let revoked = member(REVOKED, &array_text(kinds.iter().map(|kind| kind.name())));
                add_entries(edits, table, [(name, member(name, &object_text(&[revoked])))].into());
            }
        })?;
        marked.edit(|top, edits| {
            for member in entries_called(top, name).into_iter().flat_map(|entry| &entry.properties) {
                if Kind::from_name(member.name.as_str()).is_some_and(|kind| kinds.contains(&kind)) {
                    edits.remove_with_spaces(member.range);
                }
            }
        })
    }

    /// Edits the text and parses it again, so that a result which would not open is never written.
    fn edit(&self, change: impl FnOnce(&Object, &mut TextEdits)) -> Result<Self> {
        let mut edits = TextEdits::new(&self.text);
        change(&Parser { file: &self.file, text: &self.text }.top_level()?, &mut edits);
        Self::parse(&self.file, edits.apply())
    }
}

/// Every entry of `packages`. A merge can leave that field, or an entry, in the file twice.
fn all_entries<'a>(top: &'a Object<'a>) -> impl Iterator<Item = &'a ObjectProp<'a>> {
    let fields = top.properties.iter().filter(|field| field.name.as_str() == "packages");
    fields.filter_map(|field| field.value.as_object()).flat_map(|table| &table.properties)
}

fn entries_called<'a>(top: &'a Object<'a>, name: &str) -> Vec<&'a Object<'a>> {
    let named = all_entries(top).filter(|entry| ApprovalKey::parse(entry.name.as_str()).name == name);
    named.filter_map(|entry| entry.value.as_object()).collect()
}

fn add_revoked(edits: &mut TextEdits, entry: &Object, kinds: &BTreeSet<Kind>) {
    let written = entry.get(REVOKED).map(|member| &member.value);
    let earlier = written.map(strings_in).unwrap_or_default();
    let all: BTreeSet<&str> = earlier.iter().map(String::as_str).chain(kinds.iter().map(|kind| kind.name())).collect();
    match written {
        Some(value) => edits.replace(value.range(), array_text(all.into_iter())),
        None => edits.append_members(entry, &[member(REVOKED, &array_text(all.into_iter()))]),
    }
}

fn add_registries(edits: &mut TextEdits, field: &Value, names: &BTreeSet<&str>) {
    if let Value::Array(array) = field {
        let items = array.elements.iter().filter_map(Value::as_string_lit);
        let present: Vec<_> = items.map(|item| (&*item.value, item.range)).collect();
        edits.add_sorted_lines(array.range, &present, names.iter().map(|name| (*name, quote(name))).collect());
    } else {
        // A person may write one registry without brackets.
        let written = strings_in(field);
        edits.replace(field.range(), array_text(written.iter().map(String::as_str).chain(names.iter().copied())));
    }
}

fn add_packages(edits: &mut TextEdits, table: &Object, packages: &[&Pending]) {
    let mut new_lines = BTreeMap::new();
    for pending in packages.iter().filter(|each| !each.powers.is_empty()) {
        let key = pending.key.text.as_str();
        if let Some(entry) = table.get_object(key) {
            add_to_entry(edits, entry, pending);
        } else {
            let kinds =
                powers_to_add(pending).into_iter().map(|(kind, names)| member(kind.name(), &names_text(&names)));
            new_lines.insert(key, member(key, &object_text(&kinds.collect::<Vec<_>>())));
        }
    }
    add_entries(edits, table, new_lines);
}

fn add_entries(edits: &mut TextEdits, table: &Object, lines: BTreeMap<&str, String>) {
    let present: Vec<_> = table.properties.iter().map(|entry| (entry.name.as_str(), entry.range)).collect();
    edits.add_sorted_lines(table.range, &present, lines);
}

/// Adds a package's new powers to the entry that it already has.
fn add_to_entry(edits: &mut TextEdits, entry: &Object, pending: &Pending) {
    let mut new_kinds = Vec::new();
    for (kind, names) in powers_to_add(pending) {
        match entry.get(kind.name()).map(|member| &member.value) {
            None => new_kinds.push(member(kind.name(), &names_text(&names))),
            Some(Value::Array(written)) if !has_digests(&names) => {
                edits.append_items(written, &names.keys().map(|name| quote(name)).collect::<Vec<_>>());
            }
            Some(written) => {
                let mut all = digests_to_keep(written, &pending.current_digests);
                for (name, digests) in names {
                    all.entry(name).or_default().extend(digests);
                }
                edits.replace(written.range(), names_text(&all));
            }
        }
    }
    edits.append_members(entry, &new_kinds);
}

/// The names that are written for one kind, each with the digests that are in use and the newest of the others.
fn digests_to_keep(written: &Value, in_use: &BTreeSet<String>) -> DigestsByName {
    let mut names: DigestsByName = strings_in(written).into_iter().map(|name| (name, Vec::new())).collect();
    for member in written.as_object().into_iter().flat_map(|object| &object.properties) {
        let (current, mut old): (Vec<_>, Vec<_>) =
            strings_in(&member.value).into_iter().partition(|digest| in_use.contains(digest));
        old.drain(..old.len().saturating_sub(OLD_DIGESTS_KEPT));
        names.entry(member.name.as_str().to_owned()).or_default().extend(old.into_iter().chain(current));
    }
    names
}

fn powers_to_add(pending: &Pending) -> BTreeMap<Kind, DigestsByName> {
    let needs_whole_env = pending.powers.iter().any(|requested| requested.gain.power.is_whole_env());
    let mut kinds: BTreeMap<Kind, DigestsByName> = BTreeMap::new();
    for requested in &pending.powers {
        // The entry's key says where the package comes from, and the whole environment covers each variable.
        let is_implied = requested.kind() == Kind::Source
            || (needs_whole_env && requested.kind() == Kind::Env && !requested.gain.power.is_whole_env());
        if !is_implied {
            let digests = kinds.entry(requested.kind()).or_default().entry(requested.name.clone()).or_default();
            digests.extend(requested.digest.clone());
            digests.sort();
        }
    }
    kinds
}

fn has_digests(names: &DigestsByName) -> bool {
    names.values().any(|digests| !digests.is_empty())
}

/// The strings in an array, or the one string that was written in its place.
fn strings_in(value: &Value) -> Vec<String> {
    let items = value.as_array().map_or(std::slice::from_ref(value), |array| &array.elements);
    items.iter().filter_map(|item| Some(item.as_string_lit()?.value.to_string())).collect()
}

/// An array of names, or an object if any name has a digest.
fn names_text(names: &DigestsByName) -> String {
    if !has_digests(names) {
        return array_text(names.keys().map(String::as_str));
    }
    let digests_text = |digests: &[String]| match digests {
        [only] => quote(only),
        _ => array_text(digests.iter().map(String::as_str)),
    };
    object_text(&names.iter().map(|(name, digests)| member(name, &digests_text(digests))).collect::<Vec<_>>())
}

fn options_text(options: &SavedOptions) -> String {
    let if_set = |is_set: bool| is_set.then(|| "true".to_owned());
    let platforms = (!options.platforms.is_empty()).then(|| serde_json::json!(options.platforms).to_string());
    let fields = [
        ("algorithm", options.algorithm.map(|algorithm| quote(algorithm.name()))),
        ("globals", if_set(options.globals)),
        ("importMap", options.import_map.as_deref().map(quote)),
        ("platforms", platforms),
        ("policy", options.policy.as_deref().map(quote)),
        ("strict", if_set(options.strict)),
    ];
    object_text(&fields.into_iter().filter_map(|(name, value)| Some(member(name, &value?))).collect::<Vec<_>>())
}

fn member(name: &str, json: &str) -> String {
    format!("{}: {json}", quote(name))
}

fn object_text(members: &[String]) -> String {
    if members.is_empty() { "{}".to_owned() } else { format!("{{ {} }}", members.join(", ")) }
}

fn array_text<'a>(items: impl Iterator<Item = &'a str>) -> String {
    format!("[{}]", items.map(quote).collect::<Vec<_>>().join(", "))
}
