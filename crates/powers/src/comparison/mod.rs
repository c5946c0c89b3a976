//! What differs between two manifests, package by package.
//!
//! `pairing` finds each package's earlier self. For each pair, `rules` shows what the manifests allow the package, and
//! `records` shows what its code does. `change` puts the two together. `settings` compares what holds for the whole
//! manifest, such as `onerror`.

mod change;
mod facts;
mod file_lists;
mod pairing;
mod records;
mod rules;
mod settings;

use std::collections::{BTreeMap, BTreeSet};

use policy::Manifest;
use policy_install::Result;
use policy_install::layout::{Layout, is_installed, name_of};
use policy_install::lockfile::Source;
use serde::Serialize;

pub use self::change::{Change, ChangedFiles, Gain, Status};
pub use self::facts::{CodeFacts, Concern, Members, PackageFacts, Quote};
pub use self::file_lists::FilesChange;
use self::rules::PackageRules;
pub use self::settings::{Narrowing, OutboundList, Weakening};
use crate::{Generator, Kind, PackageRecord, Subject};

/// The differences between an old manifest and a new one.
#[derive(Default, Serialize)]
pub struct Comparison {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub onerror: Option<Transition<&'static str>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub weakened: Vec<Weakening>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub narrowed: Vec<Narrowing>,
    /// The packages that differ, starting with those that gained the most alarming power.
    pub packages: Vec<Change>,
    /// Sentences for the reader. Nothing is decided on them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

#[derive(Serialize)]
pub struct Transition<T> {
    pub from: T,
    pub to: T,
}

/// One of the two manifests.
struct Side<'a> {
    manifest: &'a Manifest,
    /// The rules of each package, by its key.
    packages: BTreeMap<String, PackageRules<'a>>,
    /// `None` if the manifest has no records, because it is hand-written or from 0.1.0.
    generator: Option<Generator>,
}

impl<'a> Side<'a> {
    fn new(manifest: &'a Manifest, layout: &Layout) -> Self {
        let mut packages = rules::by_package(manifest, layout);
        let generator = Generator::of(manifest).filter(|generator| generator.packages.is_some());
        for (key, _) in generator.iter().flat_map(Generator::records).filter(|(_, record)| record.absent) {
            packages.entry(key.clone()).or_default();
        }
        Self { manifest, packages, generator }
    }

    fn record(&self, package: &str) -> Option<&PackageRecord> {
        self.generator.as_ref()?.record(package)
    }

    fn record_version(&self) -> Option<u32> {
        Some(self.generator.as_ref()?.record_version)
    }
}

/// The two manifests, and the facts about them that every package's comparison needs.
struct Sides<'a> {
    old: &'a Side<'a>,
    new: &'a Side<'a>,
    /// The registries that were already in use. An added package may come from one without review.
    known_registries: BTreeSet<&'a Source>,
    /// The names of the packages whose files differ.
    changed_names: BTreeSet<String>,
    old_names: BTreeSet<String>,
}

impl<'a> Sides<'a> {
    fn new(old: &'a Side, new: &'a Side) -> Self {
        let records = old.generator.as_ref().or(new.generator.as_ref()).into_iter().flat_map(Generator::records);
        let sources = records.filter_map(|(_, record)| record.source.as_ref());
        let has_changed = |(key, package): &(&String, &PackageRules)| {
            !package.files.is_empty() && old.packages.get(*key).is_none_or(|before| before.files != package.files)
        };
        Self {
            old,
            new,
            known_registries: sources.filter(|source| source.is_registry()).collect(),
            changed_names: new.packages.iter().filter(has_changed).map(|(key, _)| name_of(key)).collect(),
            old_names: old.packages.keys().map(|key| name_of(key)).collect(),
        }
    }
}

impl Comparison {
    pub fn of(old: &Manifest, new: &Manifest) -> Result<Self> {
        let mut layout = Layout::of_manifest(old);
        layout.0.extend(Layout::of_manifest(new).0);
        let [old, new] = [old, new].map(|manifest| Side::new(manifest, &layout));
        let sides = Sides::new(&old, &new);
        let mut packages = Vec::new();
        for pair in pairing::pairs(&old, &new) {
            packages.extend(change::between(&sides, pair)?);
        }
        drop_powers_borrowed_from_upgrades(&mut packages);
        packages.retain(|change| !change.is_empty());
        packages.sort_by_cached_key(|change| {
            let worst_kind = change.gained.first().map(|gain| gain.power.kind);
            let is_upgrade = change.status == Status::Changed;
            (!change.needs_review, change.gained.is_empty(), worst_kind, !is_upgrade, change.name.clone())
        });
        let (from, to) = (old.manifest.on_error().name(), new.manifest.on_error().name());
        Ok(Self {
            onerror: (from != to).then_some(Transition { from, to }),
            weakened: settings::weakenings(&old, &new),
            narrowed: settings::narrowings(old.manifest, new.manifest),
            packages,
            notes: note_on_missing_records(&old, &new).into_iter().collect(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.onerror.is_none() && self.weakened.is_empty() && self.narrowed.is_empty() && self.packages.is_empty()
    }

    pub fn needs_review(&self) -> bool {
        !self.weakened.is_empty() || self.packages.iter().any(|change| change.needs_review)
    }

    /// Drops the differences that `--dev` itself causes, and keeps those that the installed packages' code shows.
    pub fn ignore_dev_mode(&mut self) {
        for change in &mut self.packages {
            change.gained.retain(|gain| gain.place.is_some() || gain.power.kind == Kind::Source);
            change.needs_review &= change.gained.iter().any(|gain| gain.power.kind.needs_approval());
        }
        self.packages.retain(|change| {
            is_installed(&change.path) && (change.needs_review || change.version.from != change.version.to)
        });
        self.weakened.retain(|weakening| *weakening != Weakening::Dev);
    }
}

fn note_on_missing_records(old: &Side, new: &Side) -> Option<String> {
    let start = match (&old.generator, &new.generator) {
        (None, None) => "Neither manifest has a",
        (None, _) => "The old manifest has no",
        (_, None) => "The new manifest has no",
        _ => return None,
    };
    Some(format!(
        "{start} record of what its packages do, so only their rules are compared. `policy-hook generate` writes one."
    ))
}

/// When an upgraded package gains a power, every package that already used it now borrows that power. That is one
/// change, so it gets one review, under the package that was upgraded.
fn drop_powers_borrowed_from_upgrades(changes: &mut [Change]) {
    let upgraded = changes.iter().filter(|change| change.status == Status::Changed);
    let newly_lent: BTreeSet<(String, Kind)> = upgraded
        .flat_map(|change| change.gained.iter().filter_map(|gain| Some((change.name.clone(), gain.power.lent_kind()?))))
        .collect();
    for change in changes.iter_mut().filter(|change| change.status == Status::Changed && change.needs_review) {
        let new_dependencies: BTreeSet<String> = change
            .gained
            .iter()
            .filter_map(|gain| if let Subject::Package(name) = &gain.power.subject { Some(name.clone()) } else { None })
            .collect();
        let count = change.gained.len();
        change.gained.retain(|gain| !gain.is_lent_by(&newly_lent) || !gain.through.is_disjoint(&new_dependencies));
        change.needs_review =
            change.gained.len() == count || change.gained.iter().any(|gain| gain.power.kind.needs_approval());
    }
}
