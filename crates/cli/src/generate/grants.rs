//! Turns what a package's files ask for into its scope.

use std::collections::{BTreeMap, BTreeSet};

use policy::{builtins, href};
use policy_resolve::path;
use serde_json::Value;

use super::draft::{Draft, Entry, literal_key};
use crate::project::Inventory;
use crate::project::layout::{is_installed, name_of};
use crate::project::scan::Asks;

/// These run or wrap other packages' modules, and fetch each builtin for them. What they
/// need cannot be read from their source.
const MODULE_HOSTS: [&str; 5] = ["import-in-the-middle", "jest-runtime", "jiti", "vite-node", "vitest"];

#[derive(Default)]
pub struct Needs {
    builtins: BTreeSet<String>,
    passed_on: BTreeSet<String>,
    packages: BTreeSet<String>,
    /// Keys that are written as they are.
    others: BTreeSet<String>,
    computes: bool,
    makes_alias: bool,
}

/// The packages that the summary lists.
#[derive(Default)]
pub struct Listed {
    pub computing: Vec<String>,
    pub hosting: Vec<String>,
}

impl Needs {
    pub fn add(&mut self, file: &str, package: &str, asks: Asks) {
        self.computes |= asks.computes;
        self.makes_alias |= asks.makes_alias;
        self.passed_on.extend(asks.passed_on);
        for specifier in &asks.specifiers {
            self.name(specifier, file, package);
        }
    }

    /// A specifier is the package's to choose, so it must never become a pattern.
    fn name(&mut self, specifier: &str, file: &str, package: &str) {
        if href::is_relative(specifier) {
            let key = relative_key(specifier, file);
            if !key.starts_with("//")
                && (!key.starts_with(package) || !owns_folder(package) || key[package.len()..].starts_with("../"))
            {
                self.others.insert(literal_key(&key));
            }
        } else if specifier.ends_with('*') {
            // No module has such a name.
        } else if specifier.starts_with('#') {
            // An exact key would also grant any builtin that the name leads to.
            self.others.insert("#*".to_owned());
        } else if let Some(name) = builtins::name(specifier) {
            self.builtins.insert(name.to_owned());
        } else if matches!(specifier, "." | "..") || specifier.starts_with("data:") || specifier.starts_with("file:") {
            self.others.insert(specifier.to_owned());
        } else if let Some((name, _)) =
            path::split_package(specifier).filter(|(name, _)| !name.contains(['*', ':', '#']))
        {
            self.packages.insert(name.to_owned());
        }
    }
}

pub fn add_scopes(draft: &mut Draft, inventory: &Inventory, mut needs: BTreeMap<&str, Needs>, strict: bool) -> Listed {
    for (package, needs) in &mut needs {
        let descriptor = inventory.packages.get(*package);
        let passed_on = if needs.makes_alias { std::mem::take(&mut needs.passed_on) } else { BTreeSet::new() };
        let aliased = descriptor.into_iter().flat_map(|descriptor| &descriptor.aliased);
        passed_on.iter().chain(aliased).for_each(|specifier| needs.name(specifier, package, package));
        needs
            .packages
            .extend(descriptor.into_iter().flat_map(|descriptor| descriptor.declared(is_installed(package))).cloned());
    }
    let all_builtins: BTreeSet<String> = needs.values().flat_map(|needs| needs.builtins.iter().cloned()).collect();

    let mut listed = Listed::default();
    for (package, needs) in needs {
        let is_host = !strict && is_installed(package) && MODULE_HOSTS.contains(&name_of(package).as_str());
        let mut keys: Vec<String> = if is_host { &all_builtins } else { &needs.builtins }
            .iter()
            .flat_map(|name| builtins::spellings(name))
            .collect();
        for name in &needs.packages {
            // A package that is named like a builtin is reached as `name/`, and must not bring the builtin.
            keys.extend(builtins::name(name).is_none().then(|| name.clone()));
            keys.push(format!("{name}/*"));
        }
        keys.extend(owns_folder(package).then(|| literal_key(package) + "*"));
        keys.extend((needs.computes && !strict).then(|| "*".to_owned()));
        // The URL is the content, and it stands in a file that is hashed.
        for url in needs.others.iter().filter(|key| key.starts_with("data:")).filter_map(|key| href::parse(key)) {
            draft.resources.insert(url, Entry { integrity: Some(Value::Bool(true)), ..Entry::cascading() });
        }
        keys.extend(needs.others);
        listed.computing.extend(needs.computes.then(|| package.to_owned()));
        listed.hosting.extend(is_host.then(|| package.to_owned()));
        let dependencies = keys.into_iter().map(|key| (key, Value::Bool(true))).collect();
        draft.scopes.insert(package.to_owned(), Entry { dependencies, ..Entry::default() });
    }
    listed
}

/// Not so for files that lie loose in `node_modules`, beside other packages.
fn owns_folder(package: &str) -> bool {
    !package.ends_with("/node_modules/") && !path::name_of(package.trim_end_matches('/')).starts_with('@')
}

/// The key for a relative specifier in the file `key`. It is worked out by spelling alone, so that it does not
/// depend on how deep the project lies.
fn relative_key(specifier: &str, key: &str) -> String {
    let target = href::without_suffix(specifier);
    // Percent escapes mean something to `import` only, which is where they are written.
    let encoded = href::encode_path(&crate::project::layout::readable(target));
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
