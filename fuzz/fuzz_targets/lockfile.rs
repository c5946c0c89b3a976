//! The check that the fuzz targets of all the lockfile readers share.

use policy_install::lockfile::graph::Target;
use policy_install::managers::ALL;

/// Checks that the reader does not panic, that each dependency points to an entry, and that no source shows a password.
pub fn read(manager: &str, text: &str) {
    let manager = ALL.into_iter().find(|each| each.name() == manager).expect("a manager of that name");
    let Ok(graph) = manager.parse(text) else { return };
    let edges =
        graph.nodes.iter().flat_map(|node| &node.edges).chain(graph.importers.iter().flat_map(|each| &each.edges));
    for edge in edges {
        assert!(!matches!(edge.target, Target::Package(at) if at >= graph.nodes.len()));
    }
    for node in &graph.nodes {
        assert!(
            node.locked
                .source()
                .is_none_or(|source| node.locked.registry_name.is_some() || !format!("{source:?}").contains('@'))
        );
        manager.expected_folder(&graph, "/app", "/app", "name", node);
    }
}
