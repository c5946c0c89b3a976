//! A snapshot of what the outbound lists take from the environment of the first process: the hosts in `$VARIABLE`
//! entries, and where `PATH` finds each listed program.
//!
//! Child processes inherit the snapshot instead of reading their own environment, which the code that starts them
//! controls.

use std::collections::{BTreeMap, BTreeSet};

use policy::Manifest;
use policy::outbound::HostEntry;
use policy_resolve::{path, working_folder};
use serde::{Deserialize, Serialize};

use super::connection_strings::hosts_in;
use super::host_variables::{HostVariable, host_variables};
use super::programs;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct EnvironmentSnapshot {
    /// The URL of the manifest that the snapshot was taken for.
    manifest: String,
    /// The hosts in each environment variable that the allowlist names.
    pub(super) variables: BTreeMap<String, Vec<String>>,
    /// The names of the listed variables that have a value in which no host was understood.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) unreadable: BTreeSet<String>,
    /// The path of each listed program name that was found on `PATH`.
    pub(super) programs: BTreeMap<String, String>,
    /// Every variable that contains a host. Filled only under `learn` or with a log, to suggest `$VARIABLE` entries.
    #[serde(rename = "holders")]
    pub(super) host_variables: Vec<HostVariable>,
    pub(super) search_path: Option<String>,
}

impl EnvironmentSnapshot {
    pub fn of_this_process(manifest: &Manifest, suggests_entries: bool) -> Self {
        let outbound = manifest.outbound().cloned().unwrap_or_default();
        let search_path = std::env::var("PATH").ok();
        let variable = |entry: &String| match HostEntry::parse(entry)? {
            HostEntry::Variable(name) => Some((name.to_owned(), hosts_in(&std::env::var(name).unwrap_or_default()))),
            _ => None,
        };
        let program =
            |name: &String| Some((name.clone(), programs::find(name, search_path.as_deref(), &working_folder())?));
        let names = outbound.programs.iter().flatten().filter(|entry| !path::has_separator(entry));
        let variables: BTreeMap<_, _> = outbound.hosts.iter().flatten().filter_map(variable).collect();
        let has_value = |name: &String| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let unreadable = variables.iter().filter(|(name, hosts)| hosts.is_empty() && has_value(name));
        Self {
            manifest: manifest.url().to_owned(),
            unreadable: unreadable.map(|(name, _)| name.clone()).collect(),
            variables,
            programs: names.filter_map(program).collect(),
            host_variables: if suggests_entries { host_variables() } else { Vec::new() },
            search_path: search_path.filter(|_| suggests_entries),
        }
    }

    /// Parses the parent's snapshot. Returns `None` if the parent ran under another manifest.
    pub(super) fn inherited(text: &str, manifest: &Manifest) -> Option<Self> {
        serde_json::from_str::<Self>(text).ok().filter(|first| first.manifest == manifest.url())
    }
}
