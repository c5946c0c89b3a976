//! Turns the hosts and programs that a run used into entries of `outbound`.

use std::collections::{BTreeSet, HashSet};

use policy::outbound::{Host, HostIndex, HostRule};
use policy::quote;
use policy_enforce::journal::Record;
use policy_enforce::outbound::hosts_in;

use super::additions::{Addition, Grant};
use crate::lint;

/// The grants, and a note for each thing that no entry can name.
pub fn additions(records: &BTreeSet<Record>) -> (Vec<Addition>, Vec<String>) {
    let (mut hosts, mut programs, mut notes) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
    let spellings = records.iter().flat_map(|record| match record {
        Record::Host { subject, entries } => entries.iter().chain([subject]).collect(),
        _ => Vec::new(),
    });
    let with_ports = spellings.filter_map(|text| HostRule::parse(text)).filter(|rule| rule.port.is_some());
    let connected: HashSet<Option<Host>> = with_ports.map(|rule| rule.host().cloned()).collect();
    for record in records {
        match record {
            Record::Host { subject, entries } | Record::Program { subject, entries } if entries.is_empty() => {
                notes.push(format!("Left out {}, which no entry can name.", quote(subject)));
            }
            Record::Host { subject, entries } => {
                // An entry for a connection allows the lookup before it.
                let lookup = HostRule::parse(subject).filter(|rule| rule.port.is_none());
                if !lookup.is_some_and(|lookup| connected.contains(&lookup.host().cloned())) {
                    hosts.extend(entries.iter().map(|entry| without_free_port(entry, records)));
                }
            }
            Record::Program { entries, .. } => programs.extend(entries.iter().cloned()),
            _ => {}
        }
    }
    let index = HostIndex::of_entries(&hosts);
    let needed = hosts.iter().enumerate().filter(|(own, host)| index.covering(host).iter().all(|other| other == own));
    let grants = needed.map(|(_, host)| Grant::Host(host.clone())).chain(programs.into_iter().map(Grant::Program));
    (grants.map(Addition::at_top_level).collect(), notes)
}

/// Warns of entries that allow more than they seem to: a shell, say, or a variable that holds several hosts.
pub fn warnings(additions: &BTreeSet<Addition>) -> Vec<String> {
    let several = |entry: &str| {
        let hosts = hosts_in(&std::env::var(entry.strip_prefix('$')?).ok()?);
        (hosts.len() > 1)
            .then(|| format!("{entry} allows each host that it holds. Here those are {}.", hosts.join(", ")))
    };
    let warning = |addition: &Addition| match &addition.grant {
        Grant::Host(entry) => several(entry).or_else(|| lint::outbound::host_warning(entry)),
        Grant::Program(entry) => lint::outbound::program_warning(entry, true),
        _ => None,
    };
    additions.iter().filter_map(warning).map(|warning| format!("warning: {warning}")).collect()
}

/// Drops the port of a server that the command started on a free port, since it will have another one next time.
fn without_free_port(entry: &str, records: &BTreeSet<Record>) -> String {
    let rule = HostRule::parse(entry)
        .filter(|rule| rule.port.is_some_and(|port| records.contains(&Record::FreePort { port })));
    rule.as_ref()
        .and_then(HostRule::host)
        .filter(|host| host.is_local())
        .map_or_else(|| entry.to_owned(), Host::to_string)
}
