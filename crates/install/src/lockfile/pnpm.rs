//! `pnpm-lock.yaml`, versions 6 and 9.

use std::collections::BTreeMap;

use policy_resolve::path;
use serde_json::{Map, Value};
use yaml_rust2::parser::{Event, Parser};

use super::graph::{Edge, Graph};
use super::{Locked, Lockfile, Origin, check_count};

const MAX_DEPTH: usize = 32;
const GROUPS: [&str; 3] = ["dependencies", "optionalDependencies", "devDependencies"];

pub(super) fn parse(text: &str, lockfile: &mut Lockfile) -> Result<bool, String> {
    let document = read_yaml(text)?;
    let version = document["lockfileVersion"].as_str().ok_or("it has no lockfileVersion")?;
    if !matches!(version.split('.').next(), Some("6" | "9")) {
        return Ok(false);
    }
    let none = Map::new();
    // Version 9 keeps the dependencies apart, once for each set of peers.
    let snapshots = document["snapshots"].as_object().or(document["packages"].as_object()).unwrap_or(&none);
    check_count(snapshots.len())?;
    let indexes: BTreeMap<&str, usize> =
        snapshots.keys().enumerate().map(|(at, id)| (id.trim_start_matches('/'), at)).collect();
    let mut edges_of = |dependent: &Value| {
        let mut edges = Vec::new();
        for group in GROUPS {
            for (name, reference) in dependent[group].as_object().unwrap_or(&none) {
                let reference = reference.as_str().or(reference["version"].as_str()).unwrap_or_default();
                if reference.starts_with("link:") {
                    lockfile.links.push(name.clone());
                    continue;
                }
                let target = indexes
                    .get(&*format!("{name}@{reference}"))
                    .or_else(|| indexes.get(reference.trim_start_matches('/')));
                let target = *target.ok_or_else(|| format!("it has no entry for {}", policy::quote(name)))?;
                edges.push(Edge {
                    name: name.clone(),
                    target,
                    is_dev: group == GROUPS[2],
                    is_optional: group == GROUPS[1],
                });
            }
        }
        Ok::<_, String>(edges)
    };

    let mut graph = Graph::default();
    for (id, snapshot) in snapshots {
        let without_peers = id.split('(').next().unwrap_or(id);
        let entry = document["packages"].get(without_peers).unwrap_or(snapshot);
        graph.packages.push((locked(without_peers, entry), edges_of(snapshot)?));
    }
    let alone = Map::from_iter([(".".to_owned(), Value::Null)]);
    let mut importers = Vec::new();
    for (place, importer) in document["importers"].as_object().unwrap_or(&alone) {
        importers.push((place, edges_of(if importer.is_null() { &document } else { importer })?));
    }
    let root = lockfile.folder().to_owned();
    graph.importers = importers.into_iter().map(|(place, edges)| (path::resolve(&root, place), edges)).collect();

    let ids: Vec<String> = snapshots
        .keys()
        .map(|id| id.trim_start_matches('/').replace(['/', ':'], "+").replace('(', "_").replace(')', ""))
        .collect();
    let names: Vec<String> = graph.packages.iter().map(|(locked, _)| locked.name.clone()).collect();
    graph.place(lockfile, |_, edge| {
        let name = Some(&names[edge.target]).filter(|name| super::is_package_name(name)).unwrap_or(&edge.name);
        format!("{root}/node_modules/.pnpm/{}/node_modules/{name}", ids[edge.target])
    });
    Ok(true)
}

fn locked(id: &str, entry: &Value) -> Locked {
    let id = id.trim_start_matches('/');
    let (name, version) =
        id.match_indices('@').find(|(at, _)| *at > 0).map_or((id, ""), |(at, _)| (&id[..at], &id[at + 1..]));
    let text = |value: &Value| value.as_str().map(str::to_owned);
    let list = |field: &str| entry[field].as_array().into_iter().flatten().filter_map(text).collect();
    let resolution = &entry["resolution"];
    let locked = Locked {
        name: text(&entry["name"]).unwrap_or_else(|| name.to_owned()),
        version: text(&entry["version"]).unwrap_or_else(|| version.to_owned()),
        integrity: text(&resolution["integrity"]),
        resolved: ["tarball", "repo", "directory"].iter().find_map(|field| text(&resolution[field])),
        os: list("os"),
        cpu: list("cpu"),
        knows_platform: true,
        ..Locked::default()
    };
    if resolution["type"] == "git" { Locked { origin: Origin::Git, ..locked } } else { locked.with_origin() }
}

/// The last document, with every scalar as a string. pnpm writes no aliases, which could make a small file huge.
fn read_yaml(text: &str) -> Result<Value, String> {
    let mut parser = Parser::new_from_str(text);
    let mut open: Vec<(Value, Option<String>)> = Vec::new();
    let mut document = Value::Null;
    loop {
        let (event, mark) = parser.next_token().map_err(|error| error.to_string())?;
        let value = match event {
            Event::StreamEnd => return Ok(document),
            Event::Alias(_) => return Err(format!("line {} has an alias", mark.line())),
            Event::MappingStart(..) | Event::SequenceStart(..) if open.len() == MAX_DEPTH => {
                return Err(format!("line {} is nested past the limit of {MAX_DEPTH} levels", mark.line()));
            }
            Event::MappingStart(..) | Event::SequenceStart(..) => {
                open.push((
                    if matches!(event, Event::MappingStart(..)) { Map::new().into() } else { Value::Array(Vec::new()) },
                    None,
                ));
                continue;
            }
            Event::MappingEnd | Event::SequenceEnd => open.pop().map(|(value, _)| value).unwrap_or_default(),
            Event::Scalar(text, ..) => text.into(),
            _ => continue,
        };
        match open.last_mut() {
            Some((Value::Array(items), _)) => items.push(value),
            Some((Value::Object(members), key)) => match key.take() {
                Some(key) => drop(members.insert(key, value)),
                None => *key = Some(value.as_str().unwrap_or_default().to_owned()),
            },
            _ => document = value,
        }
    }
}
