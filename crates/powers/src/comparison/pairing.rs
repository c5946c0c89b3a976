//! Finds each package's earlier self.

use std::collections::BTreeMap;

use policy_install::layout::name_of;

use super::Side;

/// A package's key in each manifest. An added or removed package has only one.
#[derive(Clone, Copy)]
pub(super) struct Pair<'a> {
    pub old: Option<&'a str>,
    pub new: Option<&'a str>,
}

/// A package's path is not enough to recognize it: hoisting moves packages, and pnpm puts the version in the path. So
/// copies of one name are paired by version, then by major version, then by path, and last if only two are left.
pub(super) fn pairs<'a>(old: &'a Side, new: &'a Side) -> Vec<Pair<'a>> {
    let mut keys_by_name: BTreeMap<String, [Vec<&str>; 2]> = BTreeMap::new();
    for (index, side) in [old, new].into_iter().enumerate() {
        for key in side.packages.keys() {
            keys_by_name.entry(name_of(key)).or_default()[index].push(key);
        }
    }
    let versions = |old_key: &str, new_key: &str| {
        Some((old.record(old_key)?.version.as_deref()?, new.record(new_key)?.version.as_deref()?))
    };
    let same_version = |old_key: &str, new_key: &str| versions(old_key, new_key).is_some_and(|(from, to)| from == to);
    let same_major = |old_key: &str, new_key: &str| {
        versions(old_key, new_key).is_some_and(|(from, to)| from.split('.').next() == to.split('.').next())
    };
    let tests: [&dyn Fn(_, _) -> _; 5] = [
        &|old_key, new_key| old_key == new_key && same_version(old_key, new_key),
        &same_version,
        &|old_key, new_key| old_key == new_key && same_major(old_key, new_key),
        &same_major,
        &|old_key, new_key| old_key == new_key,
    ];
    let mut pairs = Vec::new();
    for [mut old_keys, mut new_keys] in keys_by_name.into_values() {
        for is_pair in tests {
            new_keys.retain(|new_key| {
                let found = old_keys.iter().position(|old_key| is_pair(old_key, new_key));
                pairs.extend(found.map(|index| Pair { old: Some(old_keys.remove(index)), new: Some(new_key) }));
                found.is_none()
            });
        }
        if let ([old_key], [new_key]) = (&old_keys[..], &new_keys[..]) {
            pairs.push(Pair { old: Some(old_key), new: Some(new_key) });
        } else {
            pairs.extend(old_keys.into_iter().map(|key| Pair { old: Some(key), new: None }));
            pairs.extend(new_keys.into_iter().map(|key| Pair { old: None, new: Some(key) }));
        }
    }
    pairs
}
