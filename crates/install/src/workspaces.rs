//! Finds the workspaces of a monorepo, from the glob patterns in its `package.json` or `pnpm-workspace.yaml`.

use policy_resolve::path;

use crate::{PackageJson, managers};

/// The directories of the workspaces that `root` declares.
pub fn of(root: &str) -> Vec<String> {
    let patterns = [PackageJson::read(root).workspaces, managers::pnpm_workspace_patterns(root)].concat();
    matching(root, &patterns).iter().map(|workspace| path::resolve(root, workspace)).collect()
}

/// The nearest directory above `directory` that declares it as a workspace.
pub fn monorepo_of(directory: &str) -> Option<&str> {
    path::ancestors(directory).skip(1).find(|root| of(root).iter().any(|workspace| workspace == directory))
}

/// The directories under `root` that match the patterns and have a `package.json`, as sorted relative paths.
pub(crate) fn matching(root: &str, patterns: &[String]) -> Vec<String> {
    let normalize = |pattern: &str| pattern.trim_start_matches("./").trim_end_matches('/').to_owned();
    let (excluded, included): (Vec<&String>, Vec<&String>) =
        patterns.iter().partition(|pattern| pattern.starts_with('!'));
    let mut found = Vec::new();
    for pattern in included.into_iter().map(|pattern| normalize(pattern)) {
        let segments: Vec<&str> = pattern.split('/').collect();
        let literal_segments = segments.iter().take_while(|segment| !segment.contains(['*', '?', '[', '{'])).count();
        let depth = if pattern.contains("**") { usize::MAX } else { segments.len() - literal_segments };
        let mut pending = vec![(segments[..literal_segments].join("/"), depth)];
        while let Some((folder, depth)) = pending.pop() {
            let absolute = path::resolve(root, &folder);
            if fast_glob::glob_match(&pattern, &folder) && crate::files::exists(&path::child(&absolute, "package.json"))
            {
                found.push(folder.clone());
            }
            let entries = (depth > 0).then(|| std::fs::read_dir(&absolute)).into_iter().flatten().flatten().flatten();
            for entry in entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir())) {
                let name = entry.file_name().to_string_lossy().into_owned();
                if name != "node_modules" && !name.starts_with('.') {
                    pending.push((format!("{folder}/{name}").trim_start_matches('/').to_owned(), depth - 1));
                }
            }
        }
    }
    found.retain(|folder| {
        !folder.is_empty() && !excluded.iter().any(|pattern| fast_glob::glob_match(normalize(&pattern[1..]), folder))
    });
    found.sort();
    found.dedup();
    found
}
