//! Tells which package a file belongs to.
//!
//! The answer depends only on the file's path. The name in a `package.json` is never used, because a package could
//! claim any name.

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;
use policy::{Manifest, Section, href};
use policy_resolve::path;

use crate::store;

const MODULES: &str = "/node_modules/";
/// The directory in `node_modules` where `sync` records which install scripts have run.
pub(crate) const SCRIPT_RECORD: &str = ".policy-hook";
/// The directories in `node_modules` that hold the output of tools, and not packages.
const TOOL_FOLDERS: [&str; 8] = [".astro", ".bin", ".cache", ".tmp", ".vite", ".vite-temp", ".vitest", ".vitest-cache"];
/// How the names begin of the directories in `node_modules` that package managers keep for themselves: what an earlier
/// install left, the state of `pnpm run`, the copies that `pnpm patch` makes, and pnpm's file cache.
const MANAGER_FOLDERS: [&str; 5] =
    [".ignored", ".old_modules-", ".pnpm-task-run-state-", ".pnpm_patches", ".pnpm-store"];

/// The keys of the packages outside `node_modules`: the project, its workspaces and linked directories.
pub struct Layout(pub BTreeSet<String>);

impl Layout {
    /// Recovers the layout from a manifest, in which each package is a directory scope that does not cascade.
    pub fn of_manifest(manifest: &Manifest) -> Self {
        let scopes = manifest.entries(Section::Scopes).filter(|scope| !scope.cascades());
        let keys = scopes.map(|scope| href::relative_to(&scope.url(), manifest.folder()));
        let folders = keys.filter(|key| key.starts_with('.') && key.ends_with('/') && !is_installed(key));
        Self(folders.chain(["./".to_owned()]).collect())
    }

    /// The key of the package that contains the file or directory `key`.
    pub fn package_of<'a>(&self, key: &'a str) -> &'a str {
        let key = href::without_suffix(key);
        if !key.starts_with('.') {
            return &key[..key.find(':').map_or(0, |colon| colon + 1)];
        }
        if let Some(modules) = key.rfind(MODULES).map(|at| at + MODULES.len()) {
            if let Some(package) = store::yarn_package_in(&key[modules..]) {
                return &key[..modules + package.len()];
            }
            let segments = if key[modules..].starts_with('@') { 2 } else { 1 };
            let end = key[modules..].match_indices('/').take(segments).last().map_or(0, |(slash, _)| slash + 1);
            return &key[..modules + end];
        }
        let mut folders = key.rmatch_indices('/').map(|(slash, _)| &key[..=slash]);
        folders.clone().find(|folder| self.0.contains(*folder)).or_else(|| folders.next()).unwrap_or(key)
    }
}

/// True if the key is inside a `node_modules` directory.
pub fn is_installed(key: &str) -> bool {
    key.contains(MODULES)
}

/// The name to show for a package's key: the import name of an installed package, or the directory of any other.
pub fn name_of(package: &str) -> String {
    match package.rsplit_once(MODULES) {
        Some((_, rest)) if store::yarn_package_in(rest).is_some() => readable(store::name_in_yarn_store(rest)),
        Some((_, name)) if !name.is_empty() => readable(name.trim_end_matches('/')),
        // These are loose files in a package's own `node_modules`. Use that package's name, because its path may
        // contain a version.
        Some((owner, _)) if is_installed(owner) => format!("{}/node_modules", name_of(owner)),
        _ if package == "./" => "(project)".to_owned(),
        _ if package.is_empty() => "(any module)".to_owned(),
        _ => readable(package.trim_start_matches("./").trim_end_matches('/')),
    }
}

/// Decodes the percent escapes in a key, so that it reads like a path.
pub fn readable(key: &str) -> String {
    if key.starts_with("data:") { key.to_owned() } else { percent_decode_str(key).decode_utf8_lossy().into_owned() }
}

/// Resolves a relative specifier that appears in the file `key`, and returns the target's key. Only the text is used,
/// so the result is the same wherever the project is on disk.
pub fn relative_key(specifier: &str, key: &str) -> String {
    let target = href::without_suffix(specifier);
    // Only `import` decodes percent escapes, but in practice they appear only in imports.
    let encoded = href::encode_path(&readable(target));
    let suffix = &specifier[target.len()..];
    if specifier.starts_with('/') {
        return encoded + suffix;
    }
    let mut segments: Vec<&str> = Vec::new();
    for segment in path::folder_of(key).split('/').chain(encoded.split('/')) {
        match segment {
            "" | "." => {}
            ".." if segments.last().is_some_and(|last| *last != "..") => drop(segments.pop()),
            _ => segments.push(segment),
        }
    }
    if segments.first() != Some(&"..") {
        segments.insert(0, ".");
    }
    let ends_in_folder = matches!(path::name_of(target), "" | "." | "..");
    [segments.join("/").as_str(), if ends_in_folder { "/" } else { "" }, suffix].concat()
}

/// The names of the packages in a `node_modules` directory, including scoped ones.
pub(crate) fn package_names_in(modules: &str) -> Vec<String> {
    let names_in = |folder: &str| {
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        entries
            .filter_map(|entry| entry.file_name().into_string().ok())
            .filter(|name| !name.starts_with('.'))
            .collect::<Vec<_>>()
    };
    let with_scope = |name: String| {
        if name.starts_with('@') {
            names_in(&path::child(modules, &name)).iter().map(|inner| format!("{name}/{inner}")).collect()
        } else {
            vec![name]
        }
    };
    names_in(modules).into_iter().flat_map(with_scope).collect()
}

/// True for the dot files and cache directories that package managers and tools keep in `node_modules`. They contain
/// timestamps and absolute paths, so they differ between machines.
pub fn is_bookkeeping(file: &str, is_file: bool) -> bool {
    let name = path::name_of(file);
    name.starts_with('.')
        && (is_file
            || name == SCRIPT_RECORD
            || TOOL_FOLDERS.contains(&name)
            || MANAGER_FOLDERS.iter().any(|start| name.starts_with(start)))
        && path::name_of(path::folder_of(file)) == "node_modules"
}
