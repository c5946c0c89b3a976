//! The powers that packages would have, and that were not approved.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::layout::readable;

use super::request::{Needed, SCRIPT_PARTS};
use super::{Approvals, Identity, Powers, Request};
use crate::comparison::{Files, Transition};
use crate::{Change, Gain, Kind, Power};

/// All copies of one package.
pub struct Waiting {
    pub key: String,
    pub name: String,
    /// The manifest's key of the first copy that waits.
    pub package: String,
    pub version: Option<String>,
    /// Its registry, if that waits too.
    pub(super) registry: Option<String>,
    pub(super) needed: Vec<Needed>,
    /// The digests that its copies have now, approved or not.
    pub(super) digests: BTreeSet<String>,
    /// It only borrows what other packages wait for, and is approved with those.
    pub follows_others: bool,
    is_new: bool,
}

impl Waiting {
    pub fn gains(&self) -> Vec<Gain> {
        let registry =
            self.registry.as_ref().map(|host| Power { kind: Kind::Source, name: format!("the registry {host}") });
        let own = self.needed.iter().map(|needed| needed.gain.clone());
        registry.map(|power| Gain::new(power, &self.package, None)).into_iter().chain(own).collect()
    }

    /// `earlier` is its version in the last manifest, if there is one.
    pub fn to_change(&self, earlier: Option<String>) -> Change {
        Change {
            name: self.name.clone(),
            path: readable(&self.package),
            moved_from: None,
            status: if self.is_new && earlier.is_none() { "added" } else { "changed" },
            review: true,
            version: Transition { from: earlier, to: self.version.clone() },
            gained: self.gains(),
            lost: Vec::new(),
            files: Files::default(),
        }
    }

    /// `chosen`, and those that follow only them.
    pub fn with_followers<'a>(all: &'a [Self], chosen: &[&'a Self]) -> Vec<&'a Self> {
        let is_chosen = |each: &Self| chosen.iter().any(|other| other.key == each.key);
        let mut kept: Vec<&Self> = all.iter().filter(|each| each.follows_others || is_chosen(each)).collect();
        loop {
            let (lent, before) = (lent_by(kept.iter().copied()), kept.len());
            kept.retain(|each| is_chosen(each) || each.borrows_only(&lent));
            if kept.len() == before {
                return kept;
            }
        }
    }

    fn borrows_only(&self, lent: &BTreeSet<(String, String)>) -> bool {
        let is_lent = |gain: &Gain| {
            !gain.through.is_empty() && gain.through.iter().all(|name| lent.contains(&(name.clone(), gain.lent())))
        };
        self.registry.is_none() && self.needed.iter().all(|needed| is_lent(&needed.gain))
    }
}

/// Each package's name, with each kind that it waits for.
fn lent_by<'a>(all: impl Iterator<Item = &'a Waiting>) -> BTreeSet<(String, String)> {
    all.flat_map(|each| each.needed.iter().map(|needed| (each.name.clone(), needed.gain.lent()))).collect()
}

impl Approvals {
    pub fn waiting(&self, requests: &[Request]) -> Vec<Waiting> {
        let mut all: BTreeMap<String, Waiting> = BTreeMap::new();
        for request in requests {
            let (identity, key) = (&request.identity, request.identity.key());
            // Files were left out of such a copy, so a digest of several cannot be worked out.
            let is_pruned = self.has_lockfile && !identity.is_locked;
            let approved = self.approved_for(identity, &key);
            let waiting = all.entry(key.clone()).or_insert_with(|| Waiting {
                key,
                name: identity.name.clone(),
                package: request.package.clone(),
                version: request.version.clone(),
                registry: None,
                needed: Vec::new(),
                digests: BTreeSet::new(),
                follows_others: false,
                is_new: approved.is_empty(),
            });
            waiting.digests.extend(request.needed.iter().filter_map(|needed| needed.digest.clone()));
            for needed in &request.needed {
                let is_same = |other: &Needed| {
                    (other.gain.power.kind, &other.name, &other.digest)
                        == (needed.gain.power.kind, &needed.name, &needed.digest)
                };
                if !approved.iter().any(|powers| allows(powers, needed, request.is_absent, is_pruned))
                    && !waiting.needed.iter().any(is_same)
                {
                    if waiting.needed.is_empty() {
                        (waiting.package, waiting.version) = (request.package.clone(), request.version.clone());
                    }
                    waiting.needed.push(needed.clone());
                }
            }
            waiting.registry =
                waiting.registry.take().or(identity.registry.clone().filter(|host| !self.registries.contains(host)));
        }
        // One package stands for its registry: one that waits anyway, if there is any.
        let mut all: Vec<Waiting> = all.into_values().collect();
        all.sort_by_key(|each| each.needed.first().map_or(Kind::File, |needed| needed.gain.power.kind));
        let mut registries = BTreeSet::new();
        for each in &mut all {
            each.registry.take_if(|host| !registries.insert(host.clone()));
        }
        all.retain(|each| each.registry.is_some() || !each.needed.is_empty());
        let lent = lent_by(all.iter());
        for each in &mut all {
            each.follows_others = each.borrows_only(&lent);
        }
        // Copies with one name could follow each other, and so wait for nobody.
        if all.iter().all(|each| each.follows_others) {
            for each in &mut all {
                each.follows_others = false;
            }
        }
        all
    }

    /// Without a lockfile it cannot be told where a package came from.
    fn approved_for(&self, identity: &Identity, key: &str) -> Vec<&Powers> {
        if identity.is_locked {
            return self.packages.get(key).into_iter().collect();
        }
        let start = format!("{} (", identity.name);
        let others = self.packages.range(start.clone()..).take_while(|(other, _)| other.starts_with(&start));
        let may_be_it = |(other, _): &(&String, &Powers)| *other != key && !other.contains("(npm:");
        self.packages.get(key).into_iter().chain(others.filter(may_be_it).map(|(_, powers)| powers)).collect()
    }
}

fn allows(powers: &Powers, needed: &Needed, is_absent: bool, is_pruned: bool) -> bool {
    let kind = needed.gain.power.kind;
    // The key says where it is from.
    if kind == Kind::Source {
        return true;
    }
    let has = |kind| powers.contains_key(&kind);
    // To borrow is less than to have.
    if kind == Kind::Borrowed && Kind::from_name(&needed.name).is_some_and(has) {
        return true;
    }
    let Some(named) = powers.get(&kind) else { return false };
    let has_digest = |digest: &String| {
        let command_of = |digest: &str| digest.split_once(SCRIPT_PARTS).map(|(command, _)| command.to_owned());
        let is_same = |own: &String| {
            own == digest || (is_pruned && kind == Kind::InstallScript && command_of(own) == command_of(digest))
        };
        named.get(&needed.name).is_some_and(|digests| digests.iter().any(is_same))
    };
    match &needed.digest {
        // Where it is installed, it is judged by its scripts.
        Some(_) if is_absent => true,
        Some(digest) => has_digest(digest),
        None if kind == Kind::Env => named
            .keys()
            .any(|name| *name == needed.name || Power { kind, name: name.clone() }.covers_variable(&needed.gain.power)),
        None => named.keys().any(|name| name.trim_end_matches("/promises") == needed.name),
    }
}
