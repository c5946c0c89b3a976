//! Finds the packages that would receive a power which was not approved.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::layout::{name_of, readable};

use super::request::RequestedPower;
use super::{ApprovalKey, Approvals, ApprovedPowers, Identity, Request};
use crate::{
    Change, ChangedFiles, Gain, Generator, Kind, PackageFacts, PackageRecord, Power, Status, Subject, Transition,
    serialization,
};

/// A package that needs approval. It stands for all installed copies that have the same key in the approvals.
pub struct Pending {
    pub key: ApprovalKey,
    /// The manifest's key for the first copy that needs approval.
    pub package: String,
    pub version: Option<String>,
    /// True if the package needs approval only because it uses other pending packages. Approving those approves it too.
    pub follows_others: bool,
    /// The powers that were revoked, and that the package would still have because no rule denies them.
    pub revoked: Vec<Gain>,
    /// True if the package would borrow a kind of power that was revoked for it. Only its name can approve that.
    pub must_be_named: bool,
    /// The package's registry, if that needs approval.
    pub(super) registry: Option<String>,
    pub(super) powers: Vec<RequestedPower>,
    /// Every digest that the installed copies have now, approved or not.
    pub(super) current_digests: BTreeSet<String>,
    /// True if the approvals have no entry for the package.
    is_new: bool,
}

impl Pending {
    /// The powers that keep the manifest from being written.
    pub fn gains(&self) -> Vec<Gain> {
        [self.revoked.clone(), self.approvable_gains()].concat()
    }

    /// The powers that approving the package would give it.
    pub fn approvable_gains(&self) -> Vec<Gain> {
        let registry = self.registry.clone().map(|name| Power::new(Kind::Source, Subject::UnapprovedRegistry(name)));
        let own = self.powers.iter().map(|requested| requested.gain.clone());
        registry.map(|power| Gain::new(power, &self.package, None)).into_iter().chain(own).collect()
    }

    /// False for an alias, a bundled copy or a package from outside a registry, since anyone can give those any scope.
    pub fn can_be_approved_by_scope(&self) -> bool {
        !self.must_be_named && self.key.text == self.key.name
    }

    /// The same facts in the form that reports take. `history` has the `generator` fields of the previous manifest and of
    /// the new one.
    pub fn to_change(&self, history: Option<(&Generator, &Generator)>) -> Change {
        let old = history.and_then(|(previous, current)| self.earlier_copy(previous, current));
        let is_second_copy = history.is_some_and(|(previous, _)| self.copies_in(previous).next().is_some());
        let old_version = old.and_then(|(_, record)| record.version.clone());
        Change {
            name: self.key.name.clone(),
            path: readable(&self.package),
            key: self.package.clone(),
            old_key: old.map(|(key, _)| key.clone()),
            moved_from: None,
            status: if (self.is_new || is_second_copy) && old_version.is_none() {
                Status::Added
            } else {
                Status::Changed
            },
            needs_review: true,
            version: Transition { from: old_version, to: self.version.clone() },
            gained: self.gains(),
            lost: Vec::new(),
            files: ChangedFiles::default(),
            facts: PackageFacts::default(),
        }
    }

    fn copies_in<'a>(&self, generator: &'a Generator) -> impl Iterator<Item = (&'a String, &'a PackageRecord)> {
        generator.records().filter(|(key, record)| record.version.is_some() && name_of(key) == self.key.name)
    }

    /// The package's key and record in the previous manifest. Under pnpm, each version has a directory of its own.
    /// Another version that is still installed is not this copy's past.
    fn earlier_copy<'a>(
        &self,
        previous: &'a Generator,
        current: &Generator,
    ) -> Option<(&'a String, &'a PackageRecord)> {
        let major = |version: &Option<String>| Some(version.as_deref()?.split('.').next()?.to_owned());
        let is_replaced = |old: &PackageRecord| {
            old.version == self.version || self.copies_in(current).all(|(_, record)| record.version != old.version)
        };
        let copies = self.copies_in(previous).filter(|(_, record)| is_replaced(record));
        copies.max_by_key(|(key, record)| (**key == self.package, major(&record.version) == major(&self.version)))
    }

    /// The packages with the `chosen` keys, and those that need approval only because they use them.
    pub fn with_followers<'a>(all: &'a [Self], chosen: &BTreeSet<ApprovalKey>) -> Vec<&'a Self> {
        let mut kept: Vec<&Self> =
            all.iter().filter(|each| each.follows_others || chosen.contains(&each.key)).collect();
        loop {
            let (lent, count) = (kinds_lent_by(kept.iter().copied()), kept.len());
            kept.retain(|each| chosen.contains(&each.key) || each.only_borrows(&lent));
            if kept.len() == count {
                return kept;
            }
        }
    }

    fn only_borrows(&self, lent: &BTreeSet<(String, Kind)>) -> bool {
        self.registry.is_none()
            && self.revoked.is_empty()
            && !self.must_be_named
            && self.powers.iter().all(|requested| requested.gain.is_lent_by(lent))
    }

    fn add(&mut self, request: &Request, power: &RequestedPower, revoked_kinds: &BTreeSet<Kind>) {
        if self.powers.is_empty() && self.revoked.is_empty() {
            (self.package, self.version) = (request.package.clone(), request.version.clone());
        }
        self.must_be_named |=
            matches!(power.gain.power.subject, Subject::Borrowed(kind) if revoked_kinds.contains(&kind));
        if revoked_kinds.contains(&power.kind()) {
            if !self.revoked.iter().any(|other| other.power == power.gain.power) {
                self.revoked.push(power.gain.clone());
            }
        } else if !self.powers.iter().any(|other| other.is_same_as(power)) {
            self.powers.push(power.clone());
        }
    }
}

/// Each package's name, paired with each kind of power that it would lend to others once it is approved.
fn kinds_lent_by<'a>(all: impl Iterator<Item = &'a Pending>) -> BTreeSet<(String, Kind)> {
    all.flat_map(|each| {
        each.powers.iter().filter_map(|requested| Some((each.key.name.clone(), requested.gain.power.lent_kind()?)))
    })
    .collect()
}

impl Approvals {
    /// The packages that ask for more than was approved, starting with the most alarming.
    pub fn pending(&self, requests: &[Request]) -> Vec<Pending> {
        let mut by_key: BTreeMap<ApprovalKey, Pending> = BTreeMap::new();
        for request in requests {
            self.add_request(request, &mut by_key);
        }
        let mut all: Vec<Pending> = by_key.into_values().collect();
        all.sort_by_key(|each| each.powers.first().map_or(Kind::File, RequestedPower::kind));
        // A registry is reported once, with a package that needs approval anyway if there is one.
        let mut registries = BTreeSet::new();
        for each in &mut all {
            each.registry.take_if(|name| !registries.insert(name.clone()));
        }
        all.retain(|each| each.registry.is_some() || !each.powers.is_empty() || !each.revoked.is_empty());
        let lent = kinds_lent_by(all.iter());
        // Two copies with one name could follow each other, and then the report would show neither.
        if !all.iter().all(|each| each.only_borrows(&lent)) {
            for each in &mut all {
                each.follows_others = each.only_borrows(&lent);
            }
        }
        all
    }

    fn add_request(&self, request: &Request, by_key: &mut BTreeMap<ApprovalKey, Pending>) {
        let (identity, key) = (&request.identity, request.identity.key());
        let entries = self.entries_for(identity, &key);
        let pending = by_key.entry(key.clone()).or_insert_with(|| Pending {
            key,
            package: request.package.clone(),
            version: request.version.clone(),
            follows_others: false,
            revoked: Vec::new(),
            must_be_named: false,
            registry: None,
            powers: Vec::new(),
            current_digests: BTreeSet::new(),
            is_new: entries.is_empty(),
        });
        pending.current_digests.extend(request.powers.iter().filter_map(|power| power.digest.clone()));
        let revoked = self.revoked_kinds(identity);
        for power in &request.powers {
            if revoked.contains(&power.kind())
                || !entries.iter().any(|entry| self.allows(entry, request, power, &revoked))
            {
                pending.add(request, power, &revoked);
            }
        }
        let unapproved_registry = identity.registry.clone().filter(|name| !self.registries.contains(name));
        pending.registry = pending.registry.take().or(unapproved_registry);
    }

    /// The entries that can approve a package. Without a lockfile its source is unknown, so every entry with its name
    /// counts, except those for an alias.
    fn entries_for(&self, identity: &Identity, key: &ApprovalKey) -> Vec<&ApprovedPowers> {
        if identity.is_locked {
            return self.packages.get(key).into_iter().collect();
        }
        let may_be_it = |other: &ApprovalKey| other == key || identity.may_have_key(other);
        self.packages.iter().filter(|(other, _)| may_be_it(other)).map(|(_, entry)| entry).collect()
    }

    fn allows(
        &self,
        entry: &ApprovedPowers,
        request: &Request,
        requested: &RequestedPower,
        revoked: &BTreeSet<Kind>,
    ) -> bool {
        let power = &requested.gain.power;
        // The entry's key already says where the package comes from.
        if power.kind == Kind::Source {
            return true;
        }
        // A package that may have a power may also borrow it.
        if matches!(power.subject, Subject::Borrowed(kind) if entry.contains_key(&kind) && !revoked.contains(&kind)) {
            return true;
        }
        let Some(names) = entry.get(&power.kind) else { return false };
        // A pruned copy lacks some files, so only a script's command can be compared, and not all the code that it
        // runs.
        let is_pruned_script = self.has_lockfile && !request.identity.is_locked && power.kind == Kind::InstallScript;
        match &requested.digest {
            // The digest is checked on the machines where the package is installed.
            Some(_) if request.is_absent => true,
            Some(digest) => names.get(&requested.name).into_iter().flatten().any(|approved| {
                approved == digest || (is_pruned_script && serialization::has_same_command(approved, digest))
            }),
            None if power.kind == Kind::Env => {
                names.keys().any(|name| *name == requested.name || Power::named(Kind::Env, name).covers_variable(power))
            }
            None => names.keys().any(|name| serialization::is_same_approval_name(name, &requested.name)),
        }
    }
}
