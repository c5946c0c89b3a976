//! What differs between two manifests, package by package.

use std::collections::{BTreeMap, BTreeSet};

use policy::Manifest;
use policy_install::Result;
use policy_install::layout::{Layout, name_of, readable};
use serde::Serialize;

use crate::grants::{self, Package};
use crate::records::{self, Records};
use crate::{Kind, Power};

#[derive(Serialize)]
pub struct Comparison {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub onerror: Option<Transition<&'static str>>,
    /// Those that gained the gravest power first.
    pub packages: Vec<Change>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

#[derive(Serialize)]
pub struct Transition<T> {
    pub from: T,
    pub to: T,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Change {
    pub name: String,
    pub path: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub moved_from: Option<String>,
    /// `added`, `removed` or `changed`.
    pub status: &'static str,
    pub review: bool,
    pub version: Transition<Option<String>>,
    pub gained: Vec<Gain>,
    pub lost: Vec<Power>,
    pub files: Files,
}

#[derive(Serialize)]
pub struct Gain {
    #[serde(flatten)]
    pub power: Power,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
}

#[derive(Serialize)]
pub struct Files {
    pub added: Vec<String>,
    pub removed: Vec<String>,
    pub changed: Vec<String>,
}

/// One of the two manifests.
struct Side<'a> {
    manifest: &'a Manifest,
    packages: BTreeMap<String, Package<'a>>,
    records: Option<Records>,
}

impl Side<'_> {
    fn version_of(&self, package: &str) -> Option<&str> {
        self.records.as_ref()?.get(package)?.version.as_deref()
    }
}

impl Comparison {
    pub fn of(old: &Manifest, new: &Manifest) -> Result<Self> {
        let mut layout = Layout::of_manifest(old);
        layout.0.extend(Layout::of_manifest(new).0);
        let [old, new] = [old, new].map(|manifest| Side {
            manifest,
            packages: grants::packages(manifest, &layout),
            records: Records::of(manifest),
        });
        let registries = old.records.as_ref().or(new.records.as_ref()).map(Records::registries).unwrap_or_default();
        let mut packages = Vec::new();
        for (old_key, new_key) in pair_up(&old, &new) {
            packages.extend(change_of((&old, old_key), (&new, new_key), &registries)?);
        }
        packages.sort_by_cached_key(|change| {
            (
                !change.review,
                change.gained.is_empty(),
                change.gained.first().map(|gain| gain.power.kind),
                change.status != "changed",
                change.name.clone(),
            )
        });
        let unrecorded = match (&old.records, &new.records) {
            (None, None) => Some("Neither manifest has a"),
            (None, _) => Some("The old manifest has no"),
            (_, None) => Some("The new manifest has no"),
            _ => None,
        };
        let note = |start: &str| {
            format!(
                "{start} record of what its packages do, so only their rules are compared. `policy-hook generate` writes one."
            )
        };
        let (from, to) = (old.manifest.on_error().name(), new.manifest.on_error().name());
        Ok(Self {
            onerror: (from != to).then_some(Transition { from, to }),
            packages,
            notes: unrecorded.map(note).into_iter().collect(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.onerror.is_none() && self.packages.is_empty()
    }

    pub fn needs_review(&self) -> bool {
        self.packages.iter().any(|change| change.review)
    }
}

/// Nothing if the package is the same on both sides.
fn change_of(
    (old, old_key): (&Side, Option<&String>),
    (new, new_key): (&Side, Option<&String>),
    registries: &BTreeSet<&str>,
) -> Result<Option<Change>> {
    let none = Package::default();
    let (was, is) = (old_key.map_or(&none, |key| &old.packages[key]), new_key.map_or(&none, |key| &new.packages[key]));
    let probes = was
        .probes(old.manifest)?
        .into_iter()
        .chain(is.probes(new.manifest)?)
        .chain(grants::standard_probes())
        .collect();
    let (mut had, mut has) = (was.powers(old.manifest, &probes)?, is.powers(new.manifest, &probes)?);
    let mut unguarded = Vec::new();
    if old.manifest.guards_globals() && new.manifest.guards_globals() {
        had.extend(was.globals(old.manifest));
        has.extend(is.globals(new.manifest));
    } else if old.manifest.guards_globals() && old_key.is_some_and(String::is_empty) {
        // Dropping the guard gives every module every right.
        unguarded = [(Kind::Env, "*"), (Kind::Network, "fetch")]
            .map(|(kind, name)| Power { kind, name: name.to_owned() })
            .into();
    }
    // A narrower right is no gain.
    let is_new = |power: &&Power| power.kind != Kind::Env || !had.iter().any(|old| old.covers_variable(power));
    let mut gained: BTreeSet<Power> = has.difference(&had).filter(is_new).cloned().chain(unguarded).collect();
    let mut lost: BTreeSet<Power> = had.difference(&has).cloned().collect();

    let old_record = old.records.as_ref().zip(old_key).and_then(|(records, key)| records.get(key));
    let record = new.records.as_ref().zip(new_key).and_then(|(records, key)| records.get(key));
    if let Some(record) = record.filter(|_| old.records.is_some() || old_key.is_none()) {
        let (more, fewer) = records::compare(old_record, record, registries);
        gained.extend(more);
        lost.extend(fewer);
    }
    if old_key == new_key && gained.is_empty() && lost.is_empty() && was.files == is.files {
        return Ok(None);
    }

    let key = new_key.or(old_key).map_or("", String::as_str);
    let gain = |power: Power| {
        let addon = power
            .name
            .strip_prefix("native addon ")
            .filter(|_| power.kind == Kind::Native)
            .map(|name| (readable(key) + name, None));
        let (file, line) = record.and_then(|record| records::locate(key, record, &power)).or(addon).unzip();
        Gain { power, file, line: line.flatten() }
    };
    let names = |of: &Package, is_wanted: &dyn Fn(&String, &String) -> bool| {
        of.files.iter().filter(|(name, hash)| is_wanted(name, hash)).map(|(name, _)| readable(name)).collect()
    };
    Ok(Some(Change {
        name: name_of(key),
        path: readable(key),
        moved_from: old_key.filter(|old_key| *old_key != key).map(|old_key| readable(old_key)),
        status: match (old_key, new_key) {
            (None, _) => "added",
            (_, None) => "removed",
            _ => "changed",
        },
        review: gained.iter().any(|power| power.kind.is_grave() && !had.iter().any(|old| old.is_other_face_of(power))),
        version: Transition {
            from: old_record.and_then(|record| record.version.clone()),
            to: record.and_then(|record| record.version.clone()),
        },
        gained: gained.into_iter().map(gain).collect(),
        lost: lost.into_iter().collect(),
        files: Files {
            added: names(is, &|name, _| !was.files.contains_key(name)),
            removed: names(was, &|name, _| !is.files.contains_key(name)),
            changed: names(is, &|name, hash| was.files.get(name).is_some_and(|old_hash| old_hash != hash)),
        },
    }))
}

/// Pairs each package with its earlier self. Places shift as versions are hoisted, and pnpm puts the version in the
/// path. So of the copies of one name, those of one version are a pair, then of one major version, then those in one
/// place, and last the only two that are left.
fn pair_up<'a>(old: &'a Side, new: &'a Side) -> Vec<(Option<&'a String>, Option<&'a String>)> {
    let mut by_name: BTreeMap<String, [Vec<&String>; 2]> = BTreeMap::new();
    for (at, side) in [old, new].into_iter().enumerate() {
        for key in side.packages.keys() {
            by_name.entry(name_of(key)).or_default()[at].push(key);
        }
    }
    let versions = |was: &str, is: &str| Some((old.version_of(was)?, new.version_of(is)?));
    let is_same_major = |was: &str, is: &str| {
        versions(was, is).is_some_and(|(from, to)| from.split('.').next() == to.split('.').next())
    };
    let is_same_version = |was: &str, is: &str| versions(was, is).is_some_and(|(from, to)| from == to);
    let tests: [&dyn Fn(_, _) -> _; 5] = [
        &|was, is| was == is && is_same_version(was, is),
        &is_same_version,
        &|was, is| was == is && is_same_major(was, is),
        &is_same_major,
        &|was, is| was == is,
    ];
    let mut pairs = Vec::new();
    for [mut left, mut came] in by_name.into_values() {
        for is_pair in tests {
            came.retain(|is| {
                let was = left.iter().position(|was| is_pair(was, is)).map(|at| left.remove(at));
                pairs.extend(was.map(|was| (Some(was), Some(*is))));
                was.is_none()
            });
        }
        if let ([was], [is]) = (&left[..], &came[..]) {
            pairs.push((Some(*was), Some(*is)));
        } else {
            pairs.extend(
                left.into_iter().map(|key| (Some(key), None)).chain(came.into_iter().map(|key| (None, Some(key)))),
            );
        }
    }
    pairs
}
