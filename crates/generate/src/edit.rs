//! Adds to the text of the overrides or the manifest, and leaves its comments and layout as they are.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};

use jsonc_parser::cst::{CstArray, CstInputValue, CstObject, CstObjectProp, CstRootNode};
use jsonc_parser::tokens::Token;
use jsonc_parser::{ParseOptions, Scanner, ScannerOptions};
use policy::{Section, href, printable, quote};
use policy_install::{Error, ManifestLocation, Result};

use crate::learn::{Addition, Grant, Holder};

/// The new text, and the additions that it did not have yet.
pub(crate) fn add<'a>(
    text: &str,
    additions: &'a BTreeSet<Addition>,
    location: &ManifestLocation,
) -> Result<(String, Vec<&'a Addition>)> {
    let root = parse(text, location)?;
    let top = root.object_value_or_set();
    let canonical = |key: &str| href::resolve(key, &location.folder_url).unwrap_or_else(|| key.to_owned());
    // Returns the entry, and whether it had to be created.
    let entry_in = |section: Section, key: &str| {
        let table = object(&top, section.name());
        match last_property(&table, |name| {
            name == key || (section != Section::Packages && canonical(name) == canonical(key))
        }) {
            Some(existing) => (existing.object_value_or_set(), false),
            None => (table.append(key, CstInputValue::Object(Vec::new())).object_value_or_set(), true),
        }
    };
    let mut lists = NewItems::default();
    let is_new = |addition: &&'a Addition| {
        let Addition { holder, grant } = *addition;
        let mut add_to_list = |parent: &CstObject, field, item: &str| lists.add(holder, parent, field, item);
        let (entry, was_missing) = match holder {
            Holder::TopLevel => (top.clone(), false),
            Holder::Package(key) => entry_in(Section::Packages, key),
            Holder::Resource(key) => entry_in(Section::Resources, key),
            Holder::Scope(key) => entry_in(Section::Scopes, key),
        };
        match grant {
            Grant::Hash => was_missing,
            Grant::Dependency(specifier) => add_dependency(&entry, specifier),
            Grant::Unhashed(name) => add_to_list(&entry, "unhashed", name),
            Grant::Binding(name) => add_to_list(&entry, "bindings", name),
            Grant::Variable(name) => {
                let globals = object(&entry, "globals");
                !is_true(&globals, "env") && add_to_list(&globals, "env", name)
            }
            Grant::List(list) => create_list(&object(&entry, "outbound"), list.name()),
            Grant::FileList(list) => create_list(&object(&entry, "files"), list.name()),
            Grant::Path(list, path) => add_to_list(&object(&entry, "files"), list.name(), path),
            Grant::Host(host) => add_to_list(&object(&entry, "outbound"), "hosts", host),
            Grant::Program(program) => add_to_list(&object(&entry, "outbound"), "programs", program),
            Grant::WholeEnv => set_true(&object(&entry, "globals"), "env"),
            Grant::Fetch => set_true(&object(&entry, "globals"), "fetch"),
        }
    };
    let added = additions.iter().filter(is_new).collect();
    Ok((with_visible_strings(&lists.insert_into(root.to_string())), added))
}

/// The text with these keys and hashes in its `accept` field.
pub(crate) fn accept(
    text: &str,
    hashes: &BTreeMap<&String, &Option<String>>,
    location: &ManifestLocation,
) -> Result<String> {
    let root = parse(text, location)?;
    let accepted = object(&root.object_value_or_set(), "accept");
    for (key, hash) in hashes {
        set(&accepted, key, (*hash).clone().map_or(CstInputValue::Null, CstInputValue::String));
    }
    Ok(with_visible_strings(&root.to_string()))
}

/// The text of a manifest with this key and hash in its `compileCache` field.
pub fn record_cache(text: &str, key: &str, hash: &str, location: &ManifestLocation) -> Result<String> {
    let root = CstRootNode::parse(text, &ParseOptions::default())
        .map_err(|error| Error::Input { file: location.manifest.clone(), problem: format!("{error}.") })?;
    set(&object(&root.object_value_or_set(), "compileCache"), key, CstInputValue::String(hash.to_owned()));
    Ok(root.to_string())
}

/// Writes invisible characters in strings as `\uXXXX`. The application chooses the names that are added, and must not be
/// able to make a line look different from what it says.
fn with_visible_strings(text: &str) -> String {
    let (mut scanner, mut result, mut copied) = (Scanner::new(text, &ScannerOptions::default()), String::new(), 0);
    while let Ok(Some(token)) = scanner.scan() {
        if matches!(token, Token::String(_)) {
            result.extend([
                &text[copied..scanner.token_start()],
                &printable(&text[scanner.token_start()..scanner.token_end()]),
            ]);
            copied = scanner.token_end();
        }
    }
    result + &text[copied..]
}

fn set(parent: &CstObject, name: &str, value: CstInputValue) {
    match property(parent, name) {
        Some(found) => found.set_value(value),
        None => drop(parent.append(name, value)),
    }
}

fn parse(text: &str, location: &ManifestLocation) -> Result<CstRootNode> {
    CstRootNode::parse(text, &ParseOptions::default()).map_err(|error| Error::Input {
        file: location.overrides(),
        problem: format!("{error}. Correct the JSON there."),
    })
}

fn add_dependency(entry: &CstObject, specifier: &str) -> bool {
    if is_true(entry, "dependencies") {
        return false;
    }
    let rules = object(entry, "dependencies");
    let is_missing = property(&rules, specifier).is_none();
    if is_missing {
        rules.append(specifier, CstInputValue::Bool(true));
    }
    is_missing
}

fn create_list(parent: &CstObject, name: &str) -> bool {
    let is_missing = property(parent, name).is_none();
    if is_missing {
        parent.append(name, CstInputValue::Array(Vec::new()));
    }
    is_missing
}

/// The items to add to each list, by the list's holder and field. Appending to the syntax tree takes longer as a list
/// grows, so each list gets one placeholder, which is replaced in the text.
#[derive(Default)]
struct NewItems<'a>(BTreeMap<(&'a Holder, &'static str), List>);

struct List {
    array: CstArray,
    placeholder: String,
    all: BTreeSet<String>,
    added: Vec<String>,
}

impl<'a> NewItems<'a> {
    /// Returns true if the list did not have the item.
    fn add(&mut self, holder: &'a Holder, parent: &CstObject, field: &'static str, item: &str) -> bool {
        let number = self.0.len();
        let list = self.0.entry((holder, field)).or_insert_with(|| {
            let create = || parent.append(field, CstInputValue::Array(Vec::new()));
            let array = property(parent, field).unwrap_or_else(create).array_value_or_set();
            let all = array.elements().iter().filter_map(|item| item.as_string_lit()?.decoded_value().ok()).collect();
            // It is random, so that no text in the file can be mistaken for it.
            List { array, placeholder: format!("{:x}", RandomState::new().hash_one(number)), all, added: Vec::new() }
        });
        let is_missing = list.all.insert(item.to_owned());
        if is_missing && list.added.is_empty() {
            list.array.append(CstInputValue::String(list.placeholder.clone()));
        }
        list.added.extend(is_missing.then(|| quote(item)));
        is_missing
    }

    fn insert_into(self, mut text: String) -> String {
        for List { placeholder, added, .. } in self.0.into_values() {
            let placeholder = quote(&placeholder);
            let Some(at) = text.find(&placeholder) else { continue };
            let space = &text[text[..at].trim_end().len()..at];
            let separator = if space.contains('\n') { format!(",{space}") } else { ", ".to_owned() };
            text.replace_range(at..at + placeholder.len(), &added.join(&separator));
        }
        text
    }
}

fn set_true(parent: &CstObject, name: &str) -> bool {
    let is_new = !is_true(parent, name);
    set(parent, name, CstInputValue::Bool(true));
    is_new
}

fn is_true(parent: &CstObject, name: &str) -> bool {
    property(parent, name).and_then(|found| found.value()?.as_boolean_lit()).is_some_and(|literal| literal.value())
}

fn object(parent: &CstObject, name: &str) -> CstObject {
    property(parent, name)
        .unwrap_or_else(|| parent.append(name, CstInputValue::Object(Vec::new())))
        .object_value_or_set()
}

fn property(parent: &CstObject, name: &str) -> Option<CstObjectProp> {
    last_property(parent, |other| other == name)
}

/// If a key is repeated, the last one counts, as in `JSON.parse`.
fn last_property(parent: &CstObject, is_wanted: impl Fn(&str) -> bool) -> Option<CstObjectProp> {
    let mut properties = parent.properties().into_iter();
    properties
        .rfind(|found| found.name().and_then(|name| name.decoded_value().ok()).is_some_and(|name| is_wanted(&name)))
}
