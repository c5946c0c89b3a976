//! The folders that the `workspaces` of a `package.json` name.

use policy_resolve::path;

/// Those under `root` that have a `package.json`, as relative paths.
pub(crate) fn matching(root: &str, patterns: &[String]) -> Vec<String> {
    let tidy = |pattern: &str| pattern.trim_start_matches("./").trim_end_matches('/').to_owned();
    let (left_out, named): (Vec<&String>, Vec<&String>) = patterns.iter().partition(|pattern| pattern.starts_with('!'));
    let mut found = Vec::new();
    for pattern in named.into_iter().map(|pattern| tidy(pattern)) {
        let steps: Vec<&str> = pattern.split('/').collect();
        let fixed = steps.iter().take_while(|step| !step.contains(['*', '?', '[', '{'])).count();
        let depth = if pattern.contains("**") { usize::MAX } else { steps.len() - fixed };
        let mut pending = vec![(steps[..fixed].join("/"), depth)];
        while let Some((folder, depth)) = pending.pop() {
            let place = path::resolve(root, &folder);
            if fast_glob::glob_match(&pattern, &folder) && crate::files::exists(&path::child(&place, "package.json")) {
                found.push(folder.clone());
            }
            let entries = (depth > 0).then(|| std::fs::read_dir(&place)).into_iter().flatten().flatten().flatten();
            for entry in entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir())) {
                let name = entry.file_name().to_string_lossy().into_owned();
                if name != "node_modules" && !name.starts_with('.') {
                    pending.push((format!("{folder}/{name}").trim_start_matches('/').to_owned(), depth - 1));
                }
            }
        }
    }
    found.retain(|folder| {
        !folder.is_empty() && !left_out.iter().any(|pattern| fast_glob::glob_match(tidy(&pattern[1..]), folder))
    });
    found.sort();
    found.dedup();
    found
}
