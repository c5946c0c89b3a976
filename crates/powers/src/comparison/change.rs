//! How one package differs between two manifests.

use std::collections::BTreeSet;

use policy_install::Result;
use policy_install::layout::{name_of, readable};
use serde::Serialize;

use super::pairing::Pair;
use super::rules::{self, PackageRules};
use super::{CodeFacts, PackageFacts, Sides, Transition, records};
use crate::{Kind, PackageRecord, Place, Power, Subject};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Change {
    pub name: String,
    pub path: String,
    /// The package's key in the new manifest, or in the old one if it was removed.
    #[serde(skip)]
    pub key: String,
    #[serde(skip)]
    pub old_key: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub moved_from: Option<String>,
    pub status: Status,
    #[serde(rename = "review")]
    pub needs_review: bool,
    pub version: Transition<Option<String>>,
    pub gained: Vec<Gain>,
    pub lost: Vec<Power>,
    pub files: ChangedFiles,
    #[serde(flatten)]
    pub facts: PackageFacts,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Added,
    Removed,
    Changed,
}

/// A power that a package has gained, with what a reviewer needs in order to find it.
#[derive(Clone, Serialize)]
pub struct Gain {
    #[serde(flatten)]
    pub power: Power,
    /// The code behind the power, as a path from the manifest's directory.
    #[serde(flatten)]
    pub place: Option<Place>,
    /// For a borrowed power, the names of the packages that lend it.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub through: BTreeSet<String>,
    #[serde(flatten)]
    pub code: CodeFacts,
}

/// File names, relative to the package.
#[derive(Default, Serialize)]
pub struct ChangedFiles {
    pub added: Vec<String>,
    pub removed: Vec<String>,
    pub changed: Vec<String>,
}

impl Gain {
    /// `package` is the package's key in the manifest.
    pub(crate) fn new(power: Power, package: &str, record: Option<&PackageRecord>) -> Self {
        let place = match &power.subject {
            Subject::Addon(file) => Some(Place::in_file(&(readable(package) + file))),
            _ => record.and_then(|record| record.locate(package, &power)),
        };
        let through = record.and_then(|record| record.powers.get(&power)).map(|evidence| evidence.through.clone());
        Self { power, place, through: through.unwrap_or_default(), code: CodeFacts::default() }
    }

    /// True if the power is borrowed, and `lent` lists every package that lends it, together with its kind.
    pub(crate) fn is_lent_by(&self, lent: &BTreeSet<(String, Kind)>) -> bool {
        let Subject::Borrowed(kind) = self.power.subject else { return false };
        !self.through.is_empty() && self.through.iter().all(|name| lent.contains(&(name.clone(), kind)))
    }
}

impl Change {
    /// The name of the direct dependency that brings the package in, which may be the package itself.
    pub fn direct_dependency(&self) -> Option<&str> {
        Some(self.facts.via.as_ref()?.first().unwrap_or(&self.name))
    }

    pub(super) fn is_empty(&self) -> bool {
        let ChangedFiles { added, removed, changed } = &self.files;
        self.status == Status::Changed
            && self.moved_from.is_none()
            && self.gained.is_empty()
            && self.lost.is_empty()
            && [added, removed, changed].iter().all(|files| files.is_empty())
    }
}

impl ChangedFiles {
    fn between(old: &PackageRules, new: &PackageRules) -> Self {
        let only_in = |one: &PackageRules, other: &PackageRules| {
            one.files.keys().filter(|name| !other.files.contains_key(*name)).map(|name| readable(name)).collect()
        };
        let changed = new.files.iter().filter(|(name, hash)| old.files.get(*name).is_some_and(|old| old != *hash));
        let changed = changed.map(|(name, _)| readable(name)).collect();
        Self { added: only_in(new, old), removed: only_in(old, new), changed }
    }
}

/// How a package differs, or `None` if it is the same in both manifests.
pub(super) fn between(sides: &Sides, pair: Pair) -> Result<Option<Change>> {
    let no_rules = PackageRules::default();
    let old_rules = pair.old.map_or(&no_rules, |key| &sides.old.packages[key]);
    let new_rules = pair.new.map_or(&no_rules, |key| &sides.new.packages[key]);
    let old_record = pair.old.and_then(|key| sides.old.record(key));
    let new_record = pair.new.and_then(|key| sides.new.record(key));
    let has_same_files = old_rules.files == new_rules.files;

    let (had, has) = powers_from_rules(sides, pair, old_rules, new_rules)?;
    // Going from `PG*` to `PGHOST` is no gain.
    let is_new = |power: &&Power| !had.iter().any(|old| old.covers_variable(power));
    let mut gained: BTreeSet<Power> = has.difference(&had).filter(is_new).cloned().collect();
    let mut lost: BTreeSet<Power> = had.difference(&has).cloned().collect();
    if let Some(record) = new_record.filter(|_| sides.old.generator.is_some() || pair.old.is_none()) {
        let is_unchanged = has_same_files && !new_rules.files.is_empty();
        let (more, fewer) = records::gained_and_lost(sides, old_record, record, is_unchanged);
        if let Some(old_record) = old_record.filter(|_| is_unchanged) {
            gained.retain(|power| !records::is_granted_by_later_scan(power, sides, old_record, record));
        }
        gained.extend(more);
        lost.extend(fewer);
    }

    let was_absent = pair.old.is_none() || old_record.is_some_and(|record| record.absent);
    let is_absent = pair.new.is_none() || new_record.is_some_and(|record| record.absent);
    let is_same = pair.old == pair.new && lost.is_empty() && has_same_files;
    if gained.is_empty() && (is_same || (was_absent && is_absent)) {
        return Ok(None);
    }
    let key = pair.new.or(pair.old).unwrap_or_default();
    let needs_review =
        |power: &Power| power.kind.needs_approval() && !had.iter().any(|old| old.is_promises_twin_of(power));
    Ok(Some(Change {
        name: name_of(key),
        path: readable(key),
        key: key.to_owned(),
        old_key: pair.old.map(str::to_owned),
        facts: PackageFacts::default(),
        moved_from: pair.old.filter(|old_key| *old_key != key).map(readable),
        status: match (was_absent, is_absent) {
            (true, _) if pair.old.is_none() || !is_absent => Status::Added,
            (false, true) => Status::Removed,
            _ => Status::Changed,
        },
        needs_review: gained.iter().any(needs_review),
        version: Transition {
            from: old_record.and_then(|record| record.version.clone()),
            to: new_record.and_then(|record| record.version.clone()),
        },
        gained: gained.into_iter().map(|power| Gain::new(power, key, new_record)).collect(),
        lost: lost.into_iter().collect(),
        files: ChangedFiles::between(old_rules, new_rules),
    }))
}

/// The powers that the old manifest's rules gave the package, and those that the new one's give it.
fn powers_from_rules(
    sides: &Sides,
    pair: Pair,
    old_rules: &PackageRules,
    new_rules: &PackageRules,
) -> Result<(BTreeSet<Power>, BTreeSet<Power>)> {
    let (old, new) = (sides.old.manifest, sides.new.manifest);
    let mut probes = old_rules.probes(old)?;
    probes.extend(new_rules.probes(new)?.into_iter().chain(rules::standard_probes()));
    let (mut had, mut has) = (old_rules.powers(old, &probes)?, new_rules.powers(new, &probes)?);
    if old.guards_globals() && new.guards_globals() {
        had.extend(old_rules.globals(old));
        has.extend(new_rules.globals(new));
    } else if old.guards_globals() && pair.old == Some(rules::EVERY_MODULE) {
        // Without the top-level `globals`, every module can use all of them.
        has.extend([Power::named(Kind::Env, "*"), Power::named(Kind::Network, "fetch")]);
    }
    Ok((had, has))
}
