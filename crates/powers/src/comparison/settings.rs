//! How the settings of a whole manifest allow more, or less, than those of another.

use std::collections::BTreeSet;

use policy::outbound::HostIndex;
use policy::{Manifest, OnError};

use super::{FilesChange, Side, file_lists};
use crate::{Generator, InstallGrant};

/// A way in which the new manifest checks less than the old one. Each needs review.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Weakening {
    SofterOnError(OnError),
    GlobalsOff,
    StrictOff,
    LockfileGone,
    /// The new manifest was generated with `--dev`.
    Dev,
    /// The new manifest does not record what its packages do.
    RecordsGone,
    ListGone(OutboundList),
    ListGained(OutboundList, Vec<String>),
    SofterOutboundOnError(OnError),
    Files(FilesChange),
    /// The install scripts of this package are granted this much more.
    InstallGrantGained(String, InstallGrant),
}

/// A way in which the new manifest's `outbound` or `files` allows less than the old one's.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Narrowing {
    ListAdded(OutboundList),
    ListLost(OutboundList, Vec<String>),
    StricterOutboundOnError(OnError),
    Files(FilesChange),
}

/// One of the allowlists in `outbound`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum OutboundList {
    Hosts,
    Programs,
}

impl OutboundList {
    pub const ALL: [Self; 2] = [Self::Hosts, Self::Programs];

    /// The list's key in `outbound`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hosts => "hosts",
            Self::Programs => "programs",
        }
    }

    /// The manifest's entries, or `None` if it does not have this list and so sets no limit.
    pub fn in_manifest(self, manifest: &Manifest) -> Option<&[String]> {
        match self {
            Self::Hosts => manifest.outbound()?.hosts.as_deref(),
            Self::Programs => manifest.outbound()?.programs.as_deref(),
        }
    }

    /// Those of `entries` that allow something which none of `others` allows.
    fn not_covered(self, entries: &[String], others: &[String]) -> Option<Vec<String>> {
        let (hosts, programs) = (HostIndex::of_entries(others), BTreeSet::from_iter(others));
        let is_covered = |entry: &String| match self {
            Self::Hosts => !hosts.covering(entry).is_empty(),
            Self::Programs => programs.contains(entry),
        };
        let left: Vec<String> = entries.iter().filter(|entry| !is_covered(entry)).cloned().collect();
        (!left.is_empty()).then_some(left)
    }
}

fn is_softer(one: OnError, than: OnError) -> bool {
    let strength = |on_error| [OnError::Log, OnError::Throw, OnError::Exit].iter().position(|each| *each == on_error);
    strength(one) < strength(than)
}

pub(super) fn weakenings(old: &Side, new: &Side) -> Vec<Weakening> {
    let no_longer = |holds: fn(&Generator) -> bool| {
        old.generator.as_ref().is_some_and(holds) && new.generator.as_ref().is_some_and(|generator| !holds(generator))
    };
    let on_error = new.manifest.on_error();
    let cases = [
        (is_softer(on_error, old.manifest.on_error()), Weakening::SofterOnError(on_error)),
        (old.manifest.guards_globals() && !new.manifest.guards_globals(), Weakening::GlobalsOff),
        (no_longer(|generator| generator.strict), Weakening::StrictOff),
        (no_longer(|generator| generator.lockfile.is_some()), Weakening::LockfileGone),
        (no_longer(|generator| !generator.dev), Weakening::Dev),
        (old.generator.is_some() && new.generator.is_none(), Weakening::RecordsGone),
    ];
    let found = cases.into_iter().filter_map(|(holds, weakening)| holds.then_some(weakening));
    let files = file_lists::weakenings(old.manifest, new.manifest).into_iter().map(Weakening::Files);
    found
        .chain(wider_install_grants(old, new))
        .chain(outbound_weakenings(old.manifest, new.manifest))
        .chain(files)
        .collect()
}

fn wider_install_grants(old: &Side, new: &Side) -> Vec<Weakening> {
    let widened = |(package, grant): (&String, &InstallGrant)| {
        let before = old.generator.as_ref().and_then(|generator| generator.install.get(package));
        let gained = before.map_or_else(|| grant.clone(), |before| grant.beyond(before));
        (!gained.is_empty()).then(|| Weakening::InstallGrantGained(package.clone(), gained))
    };
    new.generator.iter().flat_map(|generator| &generator.install).filter_map(widened).collect()
}

fn outbound_weakenings(old: &Manifest, new: &Manifest) -> Vec<Weakening> {
    let of_list = |list: OutboundList| match (list.in_manifest(old)?, list.in_manifest(new)) {
        (_, None) => Some(Weakening::ListGone(list)),
        (before, Some(after)) => Some(Weakening::ListGained(list, list.not_covered(after, before)?)),
    };
    let keeps_a_list =
        OutboundList::ALL.iter().any(|list| list.in_manifest(old).is_some() && list.in_manifest(new).is_some());
    let on_error = new.outbound_on_error();
    let softer = (keeps_a_list && is_softer(on_error, old.outbound_on_error()))
        .then_some(Weakening::SofterOutboundOnError(on_error));
    OutboundList::ALL.into_iter().filter_map(of_list).chain(softer).collect()
}

pub(super) fn narrowings(old: &Manifest, new: &Manifest) -> Vec<Narrowing> {
    let of_list = |list: OutboundList| match (list.in_manifest(old), list.in_manifest(new)?) {
        (None, _) => Some(Narrowing::ListAdded(list)),
        (Some(before), after) => Some(Narrowing::ListLost(list, list.not_covered(before, after)?)),
    };
    let on_error = new.outbound_on_error();
    let stricter =
        (old.outbound().is_some() && new.outbound().is_some() && is_softer(old.outbound_on_error(), on_error))
            .then_some(Narrowing::StricterOutboundOnError(on_error));
    let files = file_lists::narrowings(old, new).into_iter().map(Narrowing::Files);
    OutboundList::ALL.into_iter().filter_map(of_list).chain(stricter).chain(files).collect()
}
