//! What differs between two manifests, package by package.

use std::collections::{BTreeMap, BTreeSet};

use policy::Manifest;
use policy_install::Result;
use policy_install::layout::{Layout, name_of, readable};
use serde::Serialize;

use crate::grants::{self, Package};
use crate::outbound::{self, is_softer};
use crate::record::without_versions;
use crate::records::{self, Records};
use crate::{Kind, LINKED, MARKED_SCRIPT, PackageRecord, Power, UNLOCKED};

#[derive(Default, Serialize)]
pub struct Comparison {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub onerror: Option<Transition<&'static str>>,
    /// Each way in which the whole manifest now checks less.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub weakened: Vec<String>,
    /// Each way in which the outbound lists allow less.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub narrowed: Vec<String>,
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

#[derive(Clone, Serialize)]
pub struct Gain {
    #[serde(flatten)]
    pub power: Power,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// For a borrowed power, the packages that it loads for that.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub through: BTreeSet<String>,
}

impl Gain {
    pub(crate) fn new(power: Power, package: &str, record: Option<&PackageRecord>) -> Self {
        let addon = power.name.strip_prefix("native addon ").filter(|_| power.kind == Kind::Native);
        let addon = addon.map(|name| (readable(package) + name, None));
        let (file, line) = record.and_then(|record| records::locate(package, record, &power)).or(addon).unzip();
        let through =
            record.filter(|_| power.kind == Kind::Borrowed).and_then(|record| record.through.get(&power.name));
        Self { through: through.cloned().unwrap_or_default(), power, file, line: line.flatten() }
    }

    /// The kind that others can now borrow from the package.
    pub(crate) fn lent(&self) -> String {
        if self.power.kind == Kind::Borrowed { self.power.name.clone() } else { self.power.kind.name() }
    }
}

#[derive(Default, Serialize)]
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

/// What holds for both manifests as a whole.
struct Whole<'a> {
    registries: BTreeSet<&'a str>,
    /// The names of the packages whose files differ.
    changed: BTreeSet<String>,
    old_names: BTreeSet<String>,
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
        let [old, new] = [old, new].map(|manifest| {
            let (mut packages, records) = (grants::packages(manifest, &layout), Records::of(manifest));
            for key in records.iter().flat_map(Records::absent) {
                packages.entry(key.clone()).or_default();
            }
            Side { manifest, packages, records }
        });
        let registries = old.records.as_ref().or(new.records.as_ref()).map(Records::registries).unwrap_or_default();
        let is_changed = |(key, package): &(&String, &Package)| {
            !package.files.is_empty() && old.packages.get(*key).is_none_or(|was| was.files != package.files)
        };
        let whole = Whole {
            registries,
            changed: new.packages.iter().filter(is_changed).map(|(key, _)| name_of(key)).collect(),
            old_names: old.packages.keys().map(|key| name_of(key)).collect(),
        };
        let mut packages = Vec::new();
        for (old_key, new_key) in pair_up(&old, &new) {
            packages.extend(change_of((&old, old_key), (&new, new_key), &whole)?);
        }
        pass_over_old_borrowers(&mut packages);
        packages.retain(|change| !change.is_nothing());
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
            weakened: weakened(&old, &new),
            narrowed: outbound::narrowed(old.manifest, new.manifest),
            packages,
            notes: unrecorded.map(note).into_iter().collect(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.onerror.is_none() && self.weakened.is_empty() && self.narrowed.is_empty() && self.packages.is_empty()
    }

    pub fn needs_review(&self) -> bool {
        !self.weakened.is_empty() || self.packages.iter().any(|change| change.review)
    }
}

impl Change {
    fn is_nothing(&self) -> bool {
        let Files { added, removed, changed } = &self.files;
        self.status == "changed"
            && self.moved_from.is_none()
            && self.gained.is_empty()
            && self.lost.is_empty()
            && [added, removed, changed].iter().all(|files| files.is_empty())
    }
}

fn weakened(old: &Side, new: &Side) -> Vec<String> {
    let softer = format!("onerror is softer: {}", new.manifest.on_error().name());
    let is_lost = |has: fn(&Records) -> bool| {
        old.records.as_ref().is_some_and(has) && new.records.as_ref().is_some_and(|records| !has(records))
    };
    let ways = [
        (is_softer(old.manifest.on_error(), new.manifest.on_error()), softer.as_str()),
        (old.manifest.guards_globals() && !new.manifest.guards_globals(), "the guard on globals is off"),
        (is_lost(|records| records.strict), "--strict is off"),
        (is_lost(|records| records.lockfile.is_some()), "the lockfile is gone, so no source is known"),
        (is_lost(|records| !records.dev), "it was made with --dev"),
        (old.records.is_some() && new.records.is_none(), "the record of what packages do is gone"),
    ];
    let ways = ways.into_iter().filter(|(holds, _)| *holds).map(|(_, way)| way.to_owned());
    ways.chain(outbound::weakened(old.manifest, new.manifest)).collect()
}

/// Nothing if the package is the same on both sides.
fn change_of(
    (old, old_key): (&Side, Option<&String>),
    (new, new_key): (&Side, Option<&String>),
    whole: &Whole,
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
        let (mut more, fewer) = records::compare(old_record, record, &whole.registries);
        let [old_version, new_version] =
            [old, new].map(|side| side.records.as_ref().map(|records| records.record_version));
        if old_version == new_version {
            // Where each package lies under its own name, an alias shows only in who loads it.
            let is_taken = |name: &&String| {
                whole.old_names.contains(*name) && old_record.is_none_or(|was| !was.known_as.contains(*name))
            };
            more.extend(
                record
                    .known_as
                    .iter()
                    .filter(is_taken)
                    .map(|name| Power { kind: Kind::Source, name: format!("the name of {name}") }),
            );
        } else if let Some(old_record) = old_record {
            let is_same = !is.files.is_empty() && was.files == is.files;
            more.retain(|power| !is_seen_anew(power, (old_record, record), is_same, whole));
        }
        // A new version of a library has that in its file's name.
        let had_program = |name: &String| {
            fewer
                .iter()
                .any(|old| old.kind == Kind::Executable && without_versions(&old.name) == without_versions(name))
        };
        gained.extend(more.into_iter().filter(|power| power.kind != Kind::Executable || !had_program(&power.name)));
        lost.extend(fewer);
    }
    let is_absent = |record: Option<&PackageRecord>, key: Option<&String>| {
        key.is_none() || record.is_some_and(|record| record.absent)
    };
    let (was_absent, is_absent) = (is_absent(old_record, old_key), is_absent(record, new_key));
    if gained.is_empty()
        && ((was_absent && is_absent) || (old_key == new_key && lost.is_empty() && was.files == is.files))
    {
        return Ok(None);
    }

    let key = new_key.or(old_key).map_or("", String::as_str);
    let names = |of: &Package, is_wanted: &dyn Fn(&String, &String) -> bool| {
        of.files.iter().filter(|(name, hash)| is_wanted(name, hash)).map(|(name, _)| readable(name)).collect()
    };
    Ok(Some(Change {
        name: name_of(key),
        path: readable(key),
        moved_from: old_key.filter(|old_key| *old_key != key).map(|old_key| readable(old_key)),
        status: match (was_absent, is_absent) {
            (true, _) if old_key.is_none() || !is_absent => "added",
            (false, true) => "removed",
            _ => "changed",
        },
        review: gained.iter().any(|power| power.kind.is_grave() && !had.iter().any(|old| old.is_other_face_of(power))),
        version: Transition {
            from: old_record.and_then(|record| record.version.clone()),
            to: record.and_then(|record| record.version.clone()),
        },
        gained: gained.into_iter().map(|power| Gain::new(power, key, record)).collect(),
        lost: lost.into_iter().collect(),
        files: Files {
            added: names(is, &|name, _| !was.files.contains_key(name)),
            removed: names(was, &|name, _| !is.files.contains_key(name)),
            changed: names(is, &|name, hash| was.files.get(name).is_some_and(|old_hash| old_hash != hash)),
        },
    }))
}

/// When a package gains a power, those that used it before borrow that too. The one change needs one review.
fn pass_over_old_borrowers(changes: &mut [Change]) {
    let upgraded = changes.iter().filter(|change| change.status == "changed");
    let lent: BTreeSet<(String, String)> =
        upgraded.flat_map(|change| change.gained.iter().map(|gain| (change.name.clone(), gain.lent()))).collect();
    for change in changes.iter_mut().filter(|change| change.status == "changed" && change.review) {
        let new_packages: Vec<String> = change
            .gained
            .iter()
            .filter(|gain| gain.power.kind == Kind::Package)
            .map(|gain| gain.power.name.clone())
            .collect();
        let is_old = |name: &String, gain: &Gain| {
            lent.contains(&(name.clone(), gain.lent())) && !new_packages.contains(&format!("package {name}"))
        };
        let before = change.gained.len();
        change.gained.retain(|gain| gain.through.is_empty() || !gain.through.iter().all(|name| is_old(name, gain)));
        change.review = change.gained.len() == before || change.gained.iter().any(|gain| gain.power.kind.is_grave());
    }
}

/// Whether an earlier release would have passed over `power`, though the package had it then. `is_same` says that its files are.
fn is_seen_anew(power: &Power, (old, new): (&PackageRecord, &PackageRecord), is_same: bool, whole: &Whole) -> bool {
    match power.kind {
        kind if kind.first_recorded() > 1 => true,
        Kind::InstallScript => is_same && (power.name == MARKED_SCRIPT || new.runs.is_disjoint(&whole.changed)),
        Kind::Source => power.name.starts_with(LINKED) || (is_same && old.source.is_none() && power.name == UNLOCKED),
        Kind::Executable => false,
        _ => is_same,
    }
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
