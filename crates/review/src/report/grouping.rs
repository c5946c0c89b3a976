//! Decides what a report shows together: packages under the direct dependency that brought them, and hosts under their
//! domain.

use std::net::IpAddr;

use policy_powers::{Change, Concern, Gain, Kind, Status, Subject};

use crate::facts::is_secret;

/// Labels that many countries put before their own, as in `co.uk`.
const SECOND_LEVEL_LABELS: [&str; 8] = ["ac", "co", "com", "edu", "gov", "ne", "net", "org"];
/// How many domains or variables get an item each. An upgrade that gains a few is worth reading line by line.
const SEPARATE_IN_UPGRADE: usize = 8;
const SEPARATE_IN_ADDED: usize = 2;

/// Groups `items` by key, in the order in which the keys first appear.
pub fn group_by<T, K: Ord + Clone>(items: impl IntoIterator<Item = T>, key_of: impl Fn(&T) -> K) -> Vec<(K, Vec<T>)> {
    let (mut groups, mut indexes) = (Vec::new(), std::collections::BTreeMap::new());
    for item in items {
        let key = key_of(&item);
        let index = *indexes.entry(key.clone()).or_insert_with(|| {
            groups.push((key, Vec::new()));
            groups.len() - 1
        });
        groups[index].1.push(item);
    }
    groups
}

/// The packages of each direct dependency. Suspicious packages are grouped apart, so that no others come before them.
pub fn by_direct_dependency<'a>(changes: &[&'a Change]) -> Vec<(Option<&'a str>, Vec<&'a Change>)> {
    let key_of = |change: &&'a Change| (!change.needs_review, can_be_folded(change), change.direct_dependency());
    group_by(changes.iter().copied(), key_of).into_iter().map(|((.., name), group)| (name, group)).collect()
}

/// True if the package may be cut down to one line. An install script or obfuscated code never is.
pub fn can_be_folded(change: &Change) -> bool {
    change.facts.concern > Concern::ExistingPackage
}

pub fn host_of(gain: &Gain) -> Option<&str> {
    match (gain.power.kind, &gain.power.subject) {
        (Kind::Host, Subject::Name(host)) => Some(host),
        _ => None,
    }
}

/// The name that a host is shown under, such as `example.com` for `api.example.com`.
pub fn domain_of(host: &str) -> &str {
    let labels: Vec<&str> = host.rsplit('.').take(3).collect();
    let count = match labels[..] {
        _ if host.parse::<IpAddr>().is_ok() => return host,
        [country, second, _] if country.len() == 2 && SECOND_LEVEL_LABELS.contains(&second) => 3,
        _ => 2,
    };
    host.rmatch_indices('.').nth(count - 1).map_or(host, |(dot, _)| &host[dot + 1..])
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum ItemKey<'a> {
    Single(usize),
    Domain(&'a str),
    Hosts,
    Variables,
    BorrowedFrom(Vec<&'a String>),
}

/// The gains of one package, with similar ones together. The first of each item is the one whose code is shown.
pub fn items<'a>(change: &Change, gains: &[&'a Gain]) -> Vec<Vec<&'a Gain>> {
    let limit = if change.status == Status::Added { SEPARATE_IN_ADDED } else { SEPARATE_IN_UPGRADE };
    let domains = group_by(gains.iter().filter_map(|gain| host_of(gain)), |host| domain_of(host)).len();
    let variables = gains.iter().filter(|gain| gain.power.variable().is_some()).count();
    let key_of = |(index, gain): &(usize, &'a Gain)| match host_of(gain) {
        Some(_) if domains > limit => ItemKey::Hosts,
        Some(host) => ItemKey::Domain(domain_of(host)),
        None if gain.power.variable().is_some() && variables > limit => ItemKey::Variables,
        None if gain.power.kind == Kind::Borrowed => ItemKey::BorrowedFrom(gain.through.iter().collect()),
        None => ItemKey::Single(*index),
    };
    let item_of = |(_, item): (_, Vec<(usize, &'a Gain)>)| {
        let mut item: Vec<&Gain> = item.into_iter().map(|(_, gain)| gain).collect();
        item.sort_by_key(|gain| !is_secret(&gain.power));
        item
    };
    group_by(gains.iter().copied().enumerate(), key_of).into_iter().map(item_of).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_host_goes_under_its_domain() {
        let cases = [
            ("sts.eu-west-1.amazonaws.com", "amazonaws.com"),
            ("*.amazonaws.com.cn", "amazonaws.com.cn"),
            ("example.co.uk", "example.co.uk"),
            ("example.com", "example.com"),
            ("192.0.2.1", "192.0.2.1"),
        ];
        for (host, domain) in cases {
            assert_eq!(super::domain_of(host), domain);
        }
    }
}
