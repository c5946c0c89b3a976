//! The powers that one installed copy of a package would receive, and that therefore need approval.

use super::{Approvals, Identity};
use crate::{Gain, Kind, PackageRecord, Power, Subject, serialization};

/// A package with more hosts than this is approved for the rest by one digest.
const MAX_HOSTS: usize = 1000;

/// One power that needs approval, and how the approvals would list it.
#[derive(Clone)]
pub(super) struct RequestedPower {
    pub gain: Gain,
    pub name: String,
    pub digest: Option<String>,
}

impl RequestedPower {
    pub fn kind(&self) -> Kind {
        self.gain.power.kind
    }

    /// True if one approval covers both.
    pub fn is_same_as(&self, other: &Self) -> bool {
        (self.kind(), &self.name, &self.digest) == (other.kind(), &other.name, &other.digest)
    }
}

/// The powers that one installed copy of a package would receive.
pub struct Request {
    pub identity: Identity,
    /// The package's key in the manifest.
    pub package: String,
    pub version: Option<String>,
    pub(super) is_absent: bool,
    pub(super) powers: Vec<RequestedPower>,
}

impl Request {
    /// `granted` has the powers that the manifest's rules give and the record does not show. `command_of` returns the
    /// command of an install script, given the script's name.
    pub fn new(
        identity: Identity,
        package: &str,
        record: &PackageRecord,
        granted: Vec<Power>,
        command_of: &dyn Fn(&str) -> String,
    ) -> Self {
        let mut record = record.clone();
        record.limit_hosts(MAX_HOSTS);
        let origins = [identity.source.clone().map(Subject::Source), record.alias.clone().map(Subject::AliasOf)];
        let origins = origins.into_iter().flatten().map(|subject| Power::new(Kind::Source, subject));
        let recorded = record.powers.iter().map(|(power, evidence)| (power.clone(), evidence.digest.clone()));
        let all = recorded.chain(granted.into_iter().chain(origins).map(|power| (power, None)));
        let request = |(power, digest): (Power, Option<String>)| {
            let digest = match (power.kind, &power.subject) {
                (Kind::InstallScript, Subject::Name(script)) => {
                    digest.map(|digest| serialization::script_approval_digest(&command_of(script), &digest))
                }
                _ => digest,
            };
            let name = serialization::approval_name(&power, digest.is_some());
            RequestedPower { name, digest, gain: Gain::new(power, package, Some(&record)) }
        };
        let mut powers: Vec<RequestedPower> =
            all.filter(|(power, _)| power.kind.needs_approval()).map(request).collect();
        powers.sort_by(|first, second| first.gain.power.cmp(&second.gain.power));
        Self { identity, package: package.to_owned(), version: record.version, is_absent: record.absent, powers }
    }

    /// Drops each power that the overrides already grant or deny, since that needs no approval.
    pub fn drop_overridden(&mut self, is_overridden: impl Fn(&Power) -> bool) {
        self.powers.retain(|requested| !is_overridden(&requested.gain.power));
        // The whole environment covers each single variable.
        if self.powers.iter().any(|requested| requested.gain.power.is_whole_env()) {
            self.powers.retain(|requested| requested.kind() != Kind::Env || requested.gain.power.is_whole_env());
        }
    }

    pub fn needs_approval(&self) -> bool {
        !self.powers.is_empty()
    }
}

impl Approvals {
    /// Makes `request` ask for a script's earlier digest, if that is the one which was approved. This keeps the
    /// approvals that 0.2.0 wrote valid, although a digest now covers more. `command_of` returns the command
    /// of an install script, given the script's name.
    pub fn honor_earlier_digests(
        &self,
        request: &mut Request,
        record: &PackageRecord,
        command_of: &dyn Fn(&str) -> String,
    ) {
        let (identity, key) = (&request.identity, request.identity.key());
        for requested in &mut request.powers {
            let evidence = record.powers.get(&requested.gain.power);
            let Some(earlier) = evidence.and_then(|evidence| evidence.earlier_digest.as_deref()) else { continue };
            let earlier = serialization::script_approval_digest(&command_of(&requested.name), earlier);
            let entries = self.packages.iter().filter(|(other, _)| **other == key || identity.may_have_key(other));
            let mut approved = entries.filter_map(|(_, entry)| entry.get(&requested.kind())?.get(&requested.name));
            if approved.any(|digests| digests.contains(&earlier)) {
                requested.digest = Some(earlier);
            }
        }
    }
}
