//! Which package a file belongs to. That follows from where it lies, never from what a package calls itself.

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;
use policy::{Manifest, Section, href};
use policy_resolve::path;

use crate::store;

const MODULES: &str = "/node_modules/";
const TOOL_FOLDERS: [&str; 8] = [".astro", ".bin", ".cache", ".tmp", ".vite", ".vite-temp", ".vitest", ".vitest-cache"];

/// The keys of the packages that are not in a `node_modules` folder: the project, workspaces and linked folders.
pub struct Layout(pub BTreeSet<String>);

impl Layout {
    /// Takes each folder scope that does not cascade for a package.
    pub fn of_manifest(manifest: &Manifest) -> Self {
        let scopes = manifest.entries(Section::Scopes).filter(|scope| !scope.cascades());
        let keys = scopes.map(|scope| href::relative_to(&scope.url(), manifest.folder()));
        let folders = keys.filter(|key| key.starts_with('.') && key.ends_with('/') && !is_installed(key));
        Self(folders.chain(["./".to_owned()]).collect())
    }

    /// The key of the package that holds the file or folder `key`.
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

pub fn is_installed(key: &str) -> bool {
    key.contains(MODULES)
}

/// The name that loads an installed package, or the folder of any other.
pub fn name_of(package: &str) -> String {
    match package.rsplit_once(MODULES) {
        Some((_, rest)) if store::yarn_package_in(rest).is_some() => readable(store::name_in_yarn_store(rest)),
        Some((_, name)) if !name.is_empty() => readable(name.trim_end_matches('/')),
        // Loose files in a package's own `node_modules`. The way to that package may have its version in it.
        Some((owner, _)) if is_installed(owner) => format!("{}/node_modules", name_of(owner)),
        _ if package == "./" => "(project)".to_owned(),
        _ if package.is_empty() => "(any module)".to_owned(),
        _ => readable(package.trim_start_matches("./").trim_end_matches('/')),
    }
}

/// A key as the path that it stands for.
pub fn readable(key: &str) -> String {
    if key.starts_with("data:") { key.to_owned() } else { percent_decode_str(key).decode_utf8_lossy().into_owned() }
}

/// The key for a relative specifier in the file `key`. It is worked out by spelling alone, so that it does not
/// depend on how deep the project lies.
pub fn relative_key(specifier: &str, key: &str) -> String {
    let target = href::without_suffix(specifier);
    // Percent escapes mean something to `import` only, which is where they are written.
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

/// The names of the packages in a `node_modules` folder.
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

/// Package managers and tools keep their state in these, with times and absolute paths in it.
pub fn is_bookkeeping(file: &str, is_file: bool) -> bool {
    let name = path::name_of(file);
    name.starts_with('.')
        && (is_file || TOOL_FOLDERS.contains(&name))
        && path::name_of(path::folder_of(file)) == "node_modules"
}
