//! Resolves a dependency that its package also lists as a peer, as `ajv-formats` does with `ajv`.
//!
//! Yarn 4 gives such a package the version that its dependent has. The package's own range is only a default, which is
//! locked even if it is never installed.

use std::collections::{BTreeMap, BTreeSet};

use super::yarn4_rules::Declared;
use crate::model::graph::{Edge, Group, Target};

/// An entry of the lockfile, with its dependencies resolved.
pub(super) struct Entry {
    pub target: Target,
    pub declared: Declared,
    pub edges: Vec<Edge>,
}

impl Entry {
    fn edges_named<'e>(&'e self, name: &'e str) -> impl Iterator<Item = &'e Edge> {
        self.edges.iter().filter(move |edge| edge.name == name)
    }

    /// Yarn also takes `@types/x` as a peer of each package that has the peer `x`.
    fn takes_as_peer(&self, name: &str) -> bool {
        let typed = name.strip_prefix("@types/").map(|rest| match rest.split_once("__") {
            Some((scope, inner)) => format!("@{scope}/{inner}"),
            None => rest.to_owned(),
        });
        self.declared.peers.contains_key(name) || typed.is_some_and(|typed| self.declared.peers.contains_key(&typed))
    }
}

/// Replaces the edges of each such dependency with edges to what the dependents provide.
pub(super) fn resolve_peers_with_defaults(entries: &mut [Entry]) {
    let mut dependents: BTreeMap<&Target, Vec<usize>> = BTreeMap::new();
    for (index, entry) in entries.iter().enumerate() {
        for edge in &entry.edges {
            dependents.entry(&edge.target).or_default().push(index);
        }
    }
    let mut replacements = Vec::new();
    for (index, entry) in entries.iter().enumerate().filter(|(_, entry)| matches!(entry.target, Target::Package(_))) {
        for (name, is_certain) in &entry.declared.peers {
            let Some(default) = entry.edges_named(name).next() else { continue };
            let (mut targets, may_be_unprovided) = provided(entries, &dependents, index, name);
            if may_be_unprovided || !is_certain {
                targets.extend(entry.edges_named(name).map(|edge| &edge.target));
            }
            let group = if targets.len() == 1 { default.group } else { Group::Possible };
            let edges = targets.into_iter().map(|target| Edge { name: name.clone(), target: target.clone(), group });
            replacements.push((index, name.clone(), edges.collect::<Vec<_>>()));
        }
    }
    for (index, name, edges) in replacements {
        entries[index].edges.retain(|edge| edge.name != name);
        entries[index].edges.extend(edges);
    }
}

/// What the dependents of an entry can give it as the peer `name`, and whether some install may give it nothing.
fn provided<'e>(
    entries: &'e [Entry],
    dependents: &BTreeMap<&Target, Vec<usize>>,
    index: usize,
    name: &'e str,
) -> (BTreeSet<&'e Target>, bool) {
    let (mut targets, mut may_be_unprovided) = (BTreeSet::new(), false);
    let (mut seen, mut pending) = (BTreeSet::from([index]), vec![index]);
    while let Some(index) = pending.pop() {
        for at in dependents.get(&entries[index].target).into_iter().flatten() {
            let dependent = &entries[*at];
            targets.extend(dependent.edges_named(name).map(|edge| &edge.target));
            let always_provides = dependent.edges_named(name).any(|edge| edge.group == Group::Required);
            if dependent.declared.name == name && !always_provides {
                targets.insert(&dependent.target);
            }
            let passes_on = dependent.takes_as_peer(name);
            if passes_on && seen.insert(*at) {
                pending.push(*at);
            }
            may_be_unprovided |= !always_provides;
        }
    }
    let is_empty = targets.is_empty();
    (targets, may_be_unprovided || is_empty)
}
