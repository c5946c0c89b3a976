//! The powers that a package's old and new records show it to have gained and lost.

use policy_install::lockfile::Source;

use super::Sides;
use crate::serialization::without_versions;
use crate::{Kind, PackageRecord, Power, Subject};

/// `old` is `None` for an added package. `has_same_files` is true if no file of the package has changed.
pub(super) fn gained_and_lost(
    sides: &Sides,
    old: Option<&PackageRecord>,
    new: &PackageRecord,
    has_same_files: bool,
) -> (Vec<Power>, Vec<Power>) {
    let old_powers = old.into_iter().flat_map(|old| old.powers.keys());
    let lost: Vec<Power> = old_powers.filter(|power| !new.powers.contains_key(power)).cloned().collect();
    let mut gained = gained_in_code(old, new);
    gained.extend(changes_of_source(sides, old, new));
    let older_version = older_record_version(sides);
    // Records of version 1 lack the names that load a package.
    if older_version.is_none_or(|version| version > 1) {
        gained.extend(taken_names(sides, old, new));
    }
    if let Some((old, version)) = old.zip(older_version) {
        gained.retain(|power| !was_missed_by_old_release(power, version, sides, old, new, has_same_files));
    }
    gained.retain(|power| !lost.iter().any(|old| is_same_executable(old, power)));
    (gained, lost)
}

/// True if a rule grants `power` only because a later release's scan finds it in the same files.
pub(super) fn is_granted_by_later_scan(power: &Power, sides: &Sides, old: &PackageRecord, new: &PackageRecord) -> bool {
    let shows = |record: &PackageRecord| match &power.subject {
        Subject::Builtin(name) => record.builtins.contains_key(name),
        // One rule grants all the network globals.
        _ if power.is_network_global() => record.powers.keys().any(Power::is_network_global),
        _ => power.kind == Kind::Env && record.powers.contains_key(power),
    };
    sides.old.record_version() < sides.new.record_version() && shows(new) && !shows(old)
}

/// The lower of the two manifests' record versions, if they differ. It is 0 for a manifest without records.
fn older_record_version(sides: &Sides) -> Option<u32> {
    let (old, new) = (sides.old.record_version(), sides.new.record_version());
    (old != new).then(|| old.min(new).unwrap_or_default())
}

/// The powers that are new, or whose digest has changed.
fn gained_in_code(old: Option<&PackageRecord>, new: &PackageRecord) -> Vec<Power> {
    // Where this same version was installed, its real scripts were reviewed.
    let has_reviewed_scripts =
        new.absent && old.is_some_and(|old| !old.absent && old.version == new.version && old.has(Kind::InstallScript));
    let old_digest = |power: &Power| Some(&old?.powers.get(power)?.digest);
    let changed = new.powers.iter().filter(|(power, evidence)| old_digest(power) != Some(&evidence.digest));
    changed
        .map(|(power, _)| power.clone())
        .filter(|power| !(has_reviewed_scripts && power.kind == Kind::InstallScript))
        .collect()
}

fn changes_of_source(sides: &Sides, old: Option<&PackageRecord>, new: &PackageRecord) -> Vec<Power> {
    let is_new = |source: &Source| {
        old.map_or(!sides.known_registries.contains(source), |old| old.source.as_ref() != Some(source))
    };
    let mut subjects = Vec::from_iter(new.source.clone().filter(is_new).map(Subject::Source));
    if let Some(old) = old {
        // In a dependency confusion attack, a private package starts to come from the public registry.
        let left_its_source = old.source.is_some() && new.source.is_none() && new.version.is_some();
        subjects.extend(left_its_source.then_some(Subject::DefaultRegistry));
        subjects.extend(new.alias.clone().filter(|_| new.alias != old.alias).map(Subject::AliasOf));
    }
    subjects.into_iter().map(|subject| Power::new(Kind::Source, subject)).collect()
}

/// pnpm installs each package under its real name, so there an alias shows only in the names that load the package.
fn taken_names(sides: &Sides, old: Option<&PackageRecord>, new: &PackageRecord) -> Vec<Power> {
    let is_taken =
        |name: &&String| sides.old_names.contains(*name) && old.is_none_or(|old| !old.known_as.contains(*name));
    new.known_as
        .iter()
        .filter(is_taken)
        .map(|name| Power::new(Kind::Source, Subject::TakenName(name.clone())))
        .collect()
}

/// True if the package may have had `power` before, and the release that wrote the old record could not see it.
fn was_missed_by_old_release(
    power: &Power,
    record_version: u32,
    sides: &Sides,
    old: &PackageRecord,
    new: &PackageRecord,
    has_same_files: bool,
) -> bool {
    match (power.kind, &power.subject) {
        (kind, _) if kind.first_record_version() > record_version.max(1) => true,
        (_, Subject::Symlink { .. }) => record_version < 2,
        (_, Subject::Source(Source::NotInLockfile)) => record_version < 2 && has_same_files && old.source.is_none(),
        (Kind::Source | Kind::Executable, _) => false,
        (Kind::InstallScript, Subject::Name(_)) => has_same_files && new.runs.is_disjoint(&sides.changed_names),
        _ => has_same_files,
    }
}

/// A library's file name often has its version in it, and a new version is not a new executable.
fn is_same_executable(old: &Power, new: &Power) -> bool {
    old.kind == Kind::Executable
        && new.kind == Kind::Executable
        && without_versions(&old.name()) == without_versions(&new.name())
}
