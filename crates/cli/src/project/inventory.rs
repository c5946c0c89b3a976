//! Finds every file of a project that Node could load, by its real path.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Read;

use policy_resolve::path;
use rayon::prelude::*;

use super::layout::{Layout, is_installed};
use super::{Descriptor, Site, real_path, scan};
use crate::error::{Result, while_trying};

const DATA_EXTENSIONS: [&str; 3] = [".json", ".node", ".wasm"];
const DECLARATIONS: [&str; 3] = [".d.ts", ".d.cts", ".d.mts"];
const VERSION_CONTROL: [&str; 4] = [".git", ".hg", ".jj", ".svn"];
/// Enough of a file without an extension to see its first line.
const HEAD_BYTES: u64 = 256;

pub struct Inventory {
    /// Paths by key.
    pub files: BTreeMap<String, String>,
    /// By key, each package that has a file.
    pub packages: BTreeMap<String, Descriptor>,
    pub layout: Layout,
}

#[derive(Default)]
struct Findings {
    files: Vec<String>,
    /// The real paths of linked folders.
    links: Vec<String>,
}

impl Inventory {
    /// Covers `root`, and the folders elsewhere that it links to or takes packages from. `home` is this
    /// package's folder, which is trusted and so not followed into.
    pub fn take(root: &str, site: &Site, home: &str) -> Result<Self> {
        let mut inventory = Self { files: BTreeMap::new(), packages: BTreeMap::new(), layout: Layout(BTreeSet::new()) };
        let mut walked: Vec<String> = Vec::new();
        let mut pending = vec![root.to_owned()];
        while let Some(folder) = pending.pop() {
            let is_known = walked.iter().any(|done| contains(done, &folder));
            if is_known || (folder != root && (folder == home || contains(&folder, root))) {
                continue;
            }
            inventory.layout.0.insert(site.key_of_folder(&folder));
            let findings = walk(&folder)?;
            walked.push(folder);
            pending.extend(findings.links);
            for package in inventory.add(findings.files, site) {
                // Packages inside the project's node_modules find theirs in the same tree or through a link.
                let is_inside = site.path_of(&package).is_some_and(|folder| contains(root, &folder));
                if !(is_inside && is_installed(&package)) {
                    let names = inventory.packages[&package].declared(is_installed(&package));
                    pending.extend(names.filter_map(|name| locate(&site.path_of(&package)?, name)));
                }
            }
        }
        for own in [&site.manifest, &site.overrides(), &path::child(root, "policy.json")] {
            inventory.files.remove(&site.key_of_path(own));
        }
        Ok(inventory)
    }

    /// Gives the keys of the packages that are new with `files`.
    fn add(&mut self, files: Vec<String>, site: &Site) -> Vec<String> {
        let keyed: Vec<(String, String)> = files.into_par_iter().map(|file| (site.key_of_path(&file), file)).collect();
        let workspaces = keyed.iter().filter(|(key, file)| {
            key.ends_with("/package.json") && !is_installed(key) && Descriptor::read(path::folder_of(file)).has_name
        });
        self.layout.0.extend(workspaces.map(|(key, _)| key.trim_end_matches("package.json").to_owned()));
        let mut keys: BTreeSet<&str> = keyed.iter().map(|(key, _)| self.layout.package_of(key)).collect();
        keys.retain(|key| !self.packages.contains_key(*key));
        let described: Vec<(String, Descriptor)> = keys
            .into_par_iter()
            .map(|key| (key.to_owned(), site.path_of(key).map(|folder| Descriptor::read(&folder)).unwrap_or_default()))
            .collect();
        let added = described.iter().map(|(key, _)| key.clone()).collect();
        self.packages.extend(described);
        self.files.extend(keyed);
        added
    }
}

fn contains(folder: &str, inner: &str) -> bool {
    std::path::Path::new(inner).starts_with(folder)
}

/// The real folder of the package `name`, as seen from `folder`.
fn locate(folder: &str, name: &str) -> Option<String> {
    let candidates = path::package_folders(folder.trim_end_matches('/')).map(|modules| path::child(&modules, name));
    candidates.filter_map(|candidate| real_path(&candidate).ok()).find(|real| std::path::Path::new(real).is_dir())
}

fn walk(folder: &str) -> Result<Findings> {
    let mut findings = Findings::default();
    let mut folders = Vec::new();
    let in_modules = path::name_of(folder) == "node_modules";
    for entry in fs::read_dir(folder).map_err(while_trying("list", folder))? {
        let entry = entry.map_err(while_trying("list", folder))?;
        // Node cannot name a file whose name is not UTF-8.
        let Ok(name) = entry.file_name().into_string() else { continue };
        let file = path::child(folder, &name);
        let kind = entry.file_type().map_err(while_trying("inspect", &file))?;
        // Package managers and tools keep their state here, with times and absolute paths in it.
        let is_bookkeeping =
            in_modules && (matches!(name.as_str(), ".bin" | ".cache") || (name.starts_with('.') && kind.is_file()));
        if is_bookkeeping || VERSION_CONTROL.contains(&name.as_str()) {
            continue;
        }
        if kind.is_dir() {
            folders.push(file);
        } else if kind.is_file() && is_loadable(&file) {
            findings.files.push(file);
        } else if let Some(real) = kind.is_symlink().then(|| real_path(&file).ok()).flatten() {
            let target = std::path::Path::new(&real);
            if target.is_dir() {
                findings.links.push(real);
            } else if target.is_file() && is_loadable(&file) {
                findings.files.push(real);
            }
        }
    }
    for inner in folders.par_iter().map(|inner| walk(inner)).collect::<Result<Vec<_>>>()? {
        findings.files.extend(inner.files);
        findings.links.extend(inner.links);
    }
    Ok(findings)
}

fn is_loadable(file: &str) -> bool {
    match path::extension(file) {
        "" => is_script(file),
        extension if DATA_EXTENSIONS.contains(&extension) => true,
        extension => scan::EXTENSIONS.contains(&extension) && !DECLARATIONS.iter().any(|ending| file.ends_with(ending)),
    }
}

/// Whether a file without an extension is JavaScript: its `#!` line says so, or it has none and parses as code.
fn is_script(file: &str) -> bool {
    let mut bytes = Vec::new();
    let Ok(mut opened) = fs::File::open(file) else { return false };
    if opened.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes).is_err() || bytes.contains(&0) {
        return false;
    }
    if bytes.starts_with(b"#!") {
        let line = String::from_utf8_lossy(bytes.split(|byte| *byte == b'\n').next().unwrap_or_default()).into_owned();
        return line.contains("node") || line.contains("tsx");
    }
    !path::name_of(file).starts_with('.') && opened.read_to_end(&mut bytes).is_ok() && scan::is_code(&bytes)
}
