//! Applies the `resolutions` of a Yarn 1 project that name a path, such as `parent/child` or `parent/**/child`.
//!
//! The lockfile shows a resolution that holds everywhere. When other packages keep the original version, it still lists
//! that version for the parent too.

use std::collections::BTreeSet;

use super::{resolutions_in, split_id};
use crate::model::graph::{Edge, Graph, Group, Target};

/// `importer_names` has the name of each of the graph's importers.
pub(super) fn apply(graph: &mut Graph, root: &str, importer_names: &[Option<&str>]) {
    for (path, replacement) in resolutions_in(root) {
        let [above @ .., name] = &path[..] else { continue };
        let Some(&replacement) = graph.patterns.get(&format!("{name}@{replacement}")) else { continue };
        let Some(named) = above.iter().rposition(|part| !part.contains('*')) else { continue };
        let is_parent = |id: &str| split_id(id).is_some_and(|(own, _)| own == above[named]);
        let mut nodes: BTreeSet<usize> = (0..graph.nodes.len()).filter(|at| is_parent(&graph.nodes[*at].id)).collect();
        let importers: Vec<usize> =
            (0..importer_names.len()).filter(|at| importer_names[*at] == Some(&above[named])).collect();
        if named + 1 < above.len() {
            add_descendants(graph, &mut nodes, &importers);
        }
        // Yarn resolves a package once, for the first path that reaches it. So the rule is certain to apply only if it
        // matches every path.
        let only_of_project = |at: usize| {
            let mut others =
                graph.nodes.iter().map(|node| &node.edges).chain(graph.importers[1..].iter().map(|each| &each.edges));
            !others.any(|edges| edges.iter().any(|edge| edge.target == Target::Package(at)))
        };
        let is_certain = |at: usize| match above {
            [first, _] if named == 1 => first == "**",
            [_] => only_of_project(at) && importer_names.len() == 1,
            _ => false,
        };
        for (at, is_certain) in nodes.into_iter().map(|at| (at, is_certain(at))).collect::<Vec<_>>() {
            redirect(&mut graph.nodes[at].edges, name, replacement, is_certain);
        }
        for at in importers {
            redirect(&mut graph.importers[at].edges, name, replacement, false);
        }
    }
}

fn add_descendants(graph: &Graph, nodes: &mut BTreeSet<usize>, importers: &[usize]) {
    let mut pending: Vec<&Edge> = nodes.iter().flat_map(|at| &graph.nodes[*at].edges).collect();
    pending.extend(importers.iter().flat_map(|at| &graph.importers[*at].edges));
    while let Some(edge) = pending.pop() {
        if let Target::Package(at) = edge.target
            && nodes.insert(at)
        {
            pending.extend(&graph.nodes[at].edges);
        }
    }
}

fn redirect(edges: &mut Vec<Edge>, name: &str, replacement: usize, is_certain: bool) {
    let target = Target::Package(replacement);
    if edges.iter().any(|edge| edge.name == name && edge.target == target) {
        return;
    }
    match edges.iter_mut().find(|edge| edge.name == name) {
        Some(edge) if is_certain => edge.target = target,
        Some(edge) => {
            edge.group = Group::Possible;
            edges.push(Edge { name: name.to_owned(), target, group: Group::Possible });
        }
        None => {}
    }
}
