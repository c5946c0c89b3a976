//! The grave powers that one copy of a package would have, in the words of the approvals. Those hold no version, path
//! or line.

use policy::path;
use policy_install::lockfile::short_digest;

use crate::record::without_versions;
use crate::{Gain, Kind, MARKED_SCRIPT, PackageRecord, Power, records};

/// Stands between the two parts of an install script's digest: that of its command, and that of all that it runs.
pub(super) const SCRIPT_PARTS: char = '.';
const COMMAND_DIGEST_LENGTH: usize = 8;
const MAX_HOSTS: usize = 1000;

/// Which package it is. A name alone can be given to any.
#[derive(Default, Clone)]
pub struct Identity {
    pub name: String,
    /// The package that it really is.
    pub alias: Option<String>,
    pub bundled_in: Option<String>,
    /// Where it comes from, if that is no registry.
    pub source: Option<String>,
    /// The host or name of its registry, if that is not the default one.
    pub registry: Option<String>,
    /// Whether a lockfile has said all this. Else its `package.json` has.
    pub is_locked: bool,
}

impl Identity {
    pub fn of(name: String, record: &PackageRecord) -> Self {
        let registry = record.source.as_deref().and_then(|source| source.strip_prefix("the registry "));
        Self {
            name,
            alias: record.alias.clone(),
            bundled_in: record.bundled_in.clone(),
            source: record.source.clone().filter(|_| registry.is_none()),
            registry: registry.map(|rest| rest.strip_prefix("at ").unwrap_or(rest).to_owned()),
            is_locked: true,
        }
    }

    /// As in `ms`, `ms (npm:other)` or `ms (bundled in other)`.
    pub fn key(&self) -> String {
        let alias = self.alias.as_ref().map(|real| format!("npm:{real}"));
        let bundled = self.bundled_in.as_ref().map(|outer| format!("bundled in {outer}"));
        let source = self.source.as_ref().map(|source| format!("from {}", source.replace(['(', ')'], "")));
        let parts: Vec<String> = [alias, bundled, source].into_iter().flatten().collect();
        if parts.is_empty() { self.name.clone() } else { format!("{} ({})", self.name, parts.join(", ")) }
    }

    pub fn bundler_in(key: &str) -> Option<&str> {
        key.split_once("bundled in ")?.1.split([',', ')']).next()
    }

    pub fn name_in(key: &str) -> &str {
        key.split(" (").next().unwrap_or(key)
    }
}

#[derive(Clone)]
pub(super) struct Needed {
    pub name: String,
    pub digest: Option<String>,
    /// The same in the words of a report.
    pub gain: Gain,
}

pub struct Request {
    pub identity: Identity,
    /// Its key in the manifest.
    pub package: String,
    pub version: Option<String>,
    pub(super) is_absent: bool,
    pub(super) needed: Vec<Needed>,
}

impl Request {
    /// `granted` are its powers that only the rules show. `command_of` gives an install script's command.
    pub fn new(
        identity: Identity,
        package: &str,
        record: &PackageRecord,
        granted: Vec<Power>,
        command_of: &dyn Fn(&str) -> String,
    ) -> Self {
        let mut record = record.clone();
        record.limit_hosts(MAX_HOSTS);
        let source = |name: String| Power { kind: Kind::Source, name };
        let origins = [
            record.source.clone().filter(|_| identity.source.is_some()),
            record.alias.as_ref().map(|real| format!("the package {real}")),
        ];
        let without_digest =
            granted.into_iter().chain(origins.into_iter().flatten().map(source)).map(|power| (power, ""));
        let needed = |(power, digest): (Power, &str)| {
            let digest = (!digest.is_empty()).then(|| digest.to_owned());
            let (name, digest) = match power.kind {
                Kind::InstallScript if power.name != MARKED_SCRIPT => {
                    let command = short_digest(command_of(&power.name).as_bytes());
                    (
                        power.name.clone(),
                        digest.map(|all| format!("{}{SCRIPT_PARTS}{all}", &command[..COMMAND_DIGEST_LENGTH])),
                    )
                }
                // The name of such a file often has a hash in it.
                Kind::Obfuscated | Kind::Unscanned if digest.is_some() => ("code".to_owned(), digest),
                Kind::Executable => (without_versions(path::name_of(&power.name)), None),
                Kind::Native => (without_versions(path::name_of(power.name.trim_start_matches("native addon "))), None),
                _ => (power.name.trim_end_matches("/promises").to_owned(), digest),
            };
            Needed { name, digest, gain: Gain::new(power, package, Some(&record)) }
        };
        let all = records::powers(&record).into_iter().chain(without_digest).filter(|(power, _)| power.kind.is_grave());
        let mut needed: Vec<Needed> = all.map(needed).collect();
        needed.sort_by(|first, second| first.gain.power.cmp(&second.gain.power));
        Self {
            identity,
            package: package.to_owned(),
            version: record.version.clone(),
            is_absent: record.absent,
            needed,
        }
    }

    /// Drops each power of which `is_settled` holds.
    pub fn leave_out(&mut self, is_settled: impl Fn(&Power) -> bool) {
        self.needed.retain(|needed| !is_settled(&needed.gain.power));
        // The whole environment covers each name.
        if self.needed.iter().any(|needed| needed.gain.power.kind == Kind::Env && needed.name == "*") {
            self.needed.retain(|needed| needed.gain.power.kind != Kind::Env || needed.name == "*");
        }
    }

    pub fn needs_approval(&self) -> bool {
        !self.needed.is_empty()
    }
}
