//! Looks up the entries of a `hosts` list, in a time that does not grow with the list.

use std::collections::{BTreeMap, HashMap};

use super::host::Pattern;
use super::{Host, HostEntry, HostRule};

/// Gives the positions of entries in the list that it was made from.
#[derive(Default)]
pub struct HostIndex {
    /// The first position of each pattern and port.
    rules: HashMap<Pattern, BTreeMap<Option<u16>, usize>>,
    /// The first position of each socket and variable.
    others: HashMap<String, usize>,
    has_ranges: bool,
}

impl HostIndex {
    pub fn of_entries<'a>(entries: impl IntoIterator<Item = &'a String>) -> Self {
        let mut index = Self::default();
        for (position, entry) in entries.into_iter().enumerate() {
            match HostEntry::parse(entry) {
                Some(HostEntry::Rule(rule)) => index.add(&rule, position),
                Some(_) => drop(index.others.entry(entry.clone()).or_insert(position)),
                None => {}
            }
        }
        index
    }

    pub fn add(&mut self, rule: &HostRule, position: usize) {
        self.has_ranges |= matches!(rule.pattern, Pattern::Range(_));
        self.rules.entry(rule.pattern.normalized()).or_default().entry(rule.port).or_insert(position);
    }

    /// The first rule that allows the host and port. `port` is `None` for a DNS lookup, which a rule for any port allows.
    pub fn first_allowing(&self, host: &Host, port: Option<u16>) -> Option<usize> {
        let first_of = |ports: &BTreeMap<Option<u16>, usize>| match port {
            None => ports.values().min().copied(),
            Some(_) => [None, port].iter().filter_map(|port| ports.get(port)).min().copied(),
        };
        self.around(&Pattern::One(host.clone())).filter_map(first_of).min()
    }

    /// The entries that allow everything that `entry` allows, whatever the values of the environment variables.
    pub fn covering(&self, entry: &str) -> Vec<usize> {
        let Some(rule) = HostEntry::parse(entry).and_then(HostEntry::into_rule) else {
            return Vec::from_iter(self.others.get(entry).copied());
        };
        self.around(&rule.pattern)
            .flat_map(|ports| [ports.get(&None), ports.get(&rule.port)])
            .flatten()
            .copied()
            .collect()
    }

    /// The ports of each listed pattern that matches every host which `pattern` matches.
    fn around(&self, pattern: &Pattern) -> impl Iterator<Item = &BTreeMap<Option<u16>, usize>> + use<'_> {
        pattern.with_wider(self.has_ranges).into_iter().filter_map(|wider| self.rules.get(&wider))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_agrees_with_comparing_each_pair() {
        let hosts = "a.test b.a.test *.a.test *.test *.b.a.test 10.0.0.1 10.0.0.1/32 10.0.0.9/24 10.0.0.0/8 0.0.0.0/0 [::1] [fc00::]/7";
        let with_ports = hosts.split(' ').flat_map(|host| ["", ":1", ":2"].map(|port| format!("{host}{port}")));
        let entries: Vec<String> = with_ports.chain(["$A", "$B", "unix:/a"].map(String::from)).collect();
        for wide in &entries {
            let index = HostIndex::of_entries([wide]);
            for narrow in &entries {
                let [one, other] = [wide, narrow].map(|entry| HostEntry::parse(entry).unwrap());
                assert_eq!(!index.covering(narrow).is_empty(), one.covers(&other), "{wide} and {narrow}");
                if let (HostEntry::Rule(one), HostEntry::Rule(other)) = (one, other)
                    && let Some(host) = other.host()
                {
                    let found = index.first_allowing(host, other.port).is_some();
                    assert_eq!(found, one.allows(host, other.port), "{wide} and {narrow}");
                }
            }
        }
    }
}
