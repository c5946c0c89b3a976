//! Changes the text of the approvals in place, so that its comments and order stay. A package has one line, and each
//! line ends in a comma, so that to add one touches no other.

use std::collections::{BTreeMap, BTreeSet};

use jsonc_parser::ast::{Object, ObjectProp, Value};
use jsonc_parser::common::{Range, Ranged};
use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};
use policy::quote;
use policy_install::Result;

use super::parse::Source;
use super::{Approvals, Options, Powers, VERSION, Waiting};
use crate::Kind;

/// Beside those in use. A package can differ between machines, as when its install script has run on one.
const OTHER_DIGESTS_KEPT: usize = 2;

fn list<'a>(items: impl IntoIterator<Item = &'a String>) -> String {
    format!("[{}]", items.into_iter().map(|item| quote(item)).collect::<Vec<_>>().join(", "))
}

fn one_or_list(items: &[String]) -> String {
    if let [only] = items { quote(only) } else { list(items) }
}

fn object(members: impl Iterator<Item = (String, String)>) -> String {
    let members: Vec<String> = members.map(|(name, value)| format!("{}: {value}", quote(&name))).collect();
    if members.is_empty() { "{}".to_owned() } else { format!("{{ {} }}", members.join(", ")) }
}

fn render_names(named: &BTreeMap<String, Vec<String>>) -> String {
    if named.values().all(Vec::is_empty) {
        return list(named.keys());
    }
    object(named.iter().map(|(name, digests)| (name.clone(), one_or_list(digests))))
}

fn strings_in(value: &Value) -> Vec<String> {
    let items = value.as_array().map_or(std::slice::from_ref(value), |array| &array.elements);
    items.iter().filter_map(|item| Some(item.as_string_lit()?.value.to_string())).collect()
}

fn powers_of(waiting: &Waiting) -> Powers {
    let mut powers = Powers::new();
    for needed in waiting.needed.iter().filter(|needed| needed.gain.power.kind != Kind::Source) {
        powers
            .entry(needed.gain.power.kind)
            .or_default()
            .entry(needed.name.clone())
            .or_default()
            .extend(needed.digest.clone());
    }
    // The whole environment covers each name.
    if let Some(names) = powers.get_mut(&Kind::Env).filter(|names| names.contains_key("*")) {
        names.retain(|name, _| name == "*");
    }
    powers
}

fn as_lists(named: &BTreeMap<String, BTreeSet<String>>) -> BTreeMap<String, Vec<String>> {
    named.iter().map(|(name, digests)| (name.clone(), digests.iter().cloned().collect())).collect()
}

/// Changes to one text, by offset.
#[derive(Default)]
struct Edits(Vec<(Range, String)>);

impl Edits {
    fn insert(&mut self, at: usize, text: String) {
        self.0.push((Range::new(at, at), text));
    }

    /// Adds to an object or a list, on the line of its last item.
    fn append(&mut self, container: Range, last: Option<Range>, items: &[String]) {
        match last {
            _ if items.is_empty() => {}
            Some(last) => self.insert(last.end, format!(", {}", items.join(", "))),
            None => self.insert(container.start + 1, format!(" {} ", items.join(", "))),
        }
    }

    /// Adds each line after the last of `present` that sorts before it.
    fn add_lines(&mut self, text: &str, container: Range, present: &[(&str, Range)], lines: BTreeMap<&str, String>) {
        let mut by_place: BTreeMap<Option<usize>, Vec<String>> = BTreeMap::new();
        for (name, line) in lines {
            by_place
                .entry(present.iter().rfind(|(other, _)| *other < name).map(|(_, range)| range.end))
                .or_default()
                .push(line);
        }
        let line_end = if text.contains("\r\n") { "\r\n" } else { "\n" };
        for (after, lines) in by_place {
            let mut at = after.unwrap_or(container.start + 1);
            if after.is_some() {
                match comma_in(&text[at..]) {
                    Some(end) => at += end,
                    None => self.insert(at, ",".to_owned()),
                }
            }
            let rest = text[at..].lines().next().unwrap_or_default();
            let ends_line = rest.trim().is_empty() || rest.trim_start().starts_with("//");
            let added: String = lines.iter().flat_map(|line| [line_end, "    ", line, ","]).collect();
            self.insert(
                at + if ends_line { rest.len() } else { 0 },
                if ends_line { added } else { format!("{added}{line_end}  ") },
            );
        }
    }

    fn apply(mut self, text: &str) -> String {
        self.0.sort_by_key(|(range, _)| range.start);
        let (mut changed, mut done) = (String::new(), 0);
        for (range, new) in &self.0 {
            changed.extend([&text[done..range.start.max(done)], new]);
            done = range.end.max(done);
        }
        changed + &text[done..]
    }
}

/// Where the comma ends, if that is the next thing but for comments.
fn comma_in(text: &str) -> Option<usize> {
    let mut scanner = Scanner::new(text, &ScannerOptions::default());
    loop {
        match scanner.scan().ok()?? {
            Token::Comma => return Some(scanner.token_end()),
            Token::CommentBlock(_) | Token::CommentLine(_) => {}
            _ => return None,
        }
    }
}

fn add_to_package(edits: &mut Edits, entry: &Object, waiting: &Waiting) {
    let mut new_members = Vec::new();
    for (kind, named) in powers_of(waiting) {
        let mut all = as_lists(&named);
        match entry.get(&kind.name()).map(|member| &member.value) {
            None => new_members.push(format!("{}: {}", quote(&kind.name()), render_names(&all))),
            Some(Value::Array(names)) if all.values().all(Vec::is_empty) => {
                edits.append(
                    names.range,
                    names.elements.last().map(Ranged::range),
                    &all.keys().map(|name| quote(name)).collect::<Vec<_>>(),
                );
            }
            Some(other) => {
                all.extend(
                    strings_in(other)
                        .into_iter()
                        .filter(|name| !named.contains_key(name))
                        .map(|name| (name, Vec::new())),
                );
                for member in other.as_object().into_iter().flat_map(|object| &object.properties) {
                    let (in_use, mut others): (Vec<_>, Vec<_>) =
                        strings_in(&member.value).into_iter().partition(|digest| waiting.digests.contains(digest));
                    others.drain(..others.len().saturating_sub(OTHER_DIGESTS_KEPT));
                    all.entry(member.name.as_str().to_owned())
                        .or_default()
                        .splice(..0, others.into_iter().chain(in_use));
                }
                edits.0.push((other.range(), render_names(&all)));
            }
        }
    }
    edits.append(entry.range, entry.properties.last().map(Ranged::range), &new_members);
}

impl Approvals {
    /// A file that approves nothing yet.
    pub fn new(file: &str, options: &Options, has_lockfile: bool) -> Result<Self> {
        let serde_json::Value::Object(options) = serde_json::json!(options) else {
            unreachable!("the options are a struct")
        };
        let text = format!(
            "{{\n  \"$schema\": \"./node_modules/policy-hook/schema/policy.approved.schema.json\",\n  \"version\": {VERSION},\n  \
             \"options\": {},\n  \"lockfile\": {has_lockfile},\n  \"registries\": [\n  ],\n  \"packages\": {{\n  }}\n}}\n",
            object(options.into_iter().map(|(name, value)| (name, value.to_string())))
        );
        Self::parse(file, text)
    }

    /// The same approvals, and these.
    pub fn approve(&self, all: &[&Waiting]) -> Result<Self> {
        let registries: BTreeMap<&str, String> =
            all.iter().filter_map(|each| each.registry.as_deref()).map(|host| (host, quote(host))).collect();
        let text = self.with_field(&self.text, "packages", "{}", true)?;
        let text = self.with_field(&text, "registries", "[]", !registries.is_empty())?;
        let (top, mut edits) = (Source { file: &self.file, text: &text }.top()?, Edits::default());
        match top.get("registries").map(|field| &field.value) {
            Some(Value::Array(listed)) => {
                let present =
                    listed.elements.iter().filter_map(Value::as_string_lit).map(|host| (&*host.value, host.range));
                edits.add_lines(&text, listed.range, &present.collect::<Vec<_>>(), registries);
            }
            Some(alone) if !registries.is_empty() => {
                edits.0.push((
                    alone.range(),
                    list(
                        &strings_in(alone)
                            .into_iter()
                            .chain(registries.keys().map(|host| (*host).to_owned()))
                            .collect::<Vec<_>>(),
                    ),
                ));
            }
            _ => {}
        }
        let Some(packages) = top.get_object("packages") else { unreachable!("it has been read, or just added") };
        let mut lines = BTreeMap::new();
        for waiting in all.iter().filter(|each| !each.needed.is_empty()) {
            if let Some(entry) = packages.get_object(&waiting.key) {
                add_to_package(&mut edits, entry, waiting);
            } else {
                let powers =
                    powers_of(waiting).into_iter().map(|(kind, named)| (kind.name(), render_names(&as_lists(&named))));
                lines.insert(waiting.key.as_str(), format!("{}: {}", quote(&waiting.key), object(powers)));
            }
        }
        let present: Vec<_> =
            packages.properties.iter().map(|package| (package.name.as_str(), package.range)).collect();
        edits.add_lines(&text, packages.range, &present, lines);
        Self::parse(&self.file, edits.apply(&text))
    }

    pub fn with_reason(&self, keys: &BTreeSet<String>, why: &str) -> Result<Self> {
        let (top, mut edits) = (Source { file: &self.file, text: &self.text }.top()?, Edits::default());
        for entry in keys.iter().filter_map(|key| top.get_object("packages")?.get_object(key)) {
            match entry.get("why") {
                Some(old) => edits.0.push((old.value.range(), quote(why))),
                None => edits.append(
                    entry.range,
                    entry.properties.last().map(Ranged::range),
                    &[format!("\"why\": {}", quote(why))],
                ),
            }
        }
        Self::parse(&self.file, edits.apply(&self.text))
    }

    /// The same approvals without those of these keys. A comment on a package's own line goes with it.
    pub fn without(&self, keys: &[&String]) -> Result<Self> {
        let (text, mut edits) = (&self.text, Edits::default());
        let top = Source { file: &self.file, text }.top()?;
        let tables = top
            .properties
            .iter()
            .filter(|field| field.name.as_str() == "packages")
            .filter_map(|field| field.value.as_object());
        let is_dropped = |package: &&ObjectProp| keys.iter().any(|key| *key == package.name.as_str());
        for Range { start, end } in tables.flat_map(|table| &table.properties).filter(is_dropped).map(Ranged::range) {
            let end = end + comma_in(&text[end..]).unwrap_or(0);
            let (before, rest) = (
                text[..start].trim_end_matches([' ', '\t']),
                text[end..].split_inclusive('\n').next().unwrap_or_default(),
            );
            let has_own_line =
                before.ends_with('\n') && (rest.trim().is_empty() || rest.trim_start().starts_with("//"));
            edits.0.push((
                if has_own_line { Range::new(before.len(), end + rest.len()) } else { Range::new(start, end) },
                String::new(),
            ));
        }
        Self::parse(&self.file, edits.apply(text))
    }

    fn with_field(&self, text: &str, name: &str, empty: &str, is_needed: bool) -> Result<String> {
        let (top, mut edits) = (Source { file: &self.file, text }.top()?, Edits::default());
        if is_needed && top.get(name).is_none() {
            edits.append(top.range, top.properties.last().map(Ranged::range), &[format!("{}: {empty}", quote(name))]);
        }
        Ok(edits.apply(text))
    }
}
