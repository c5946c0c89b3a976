//! Turns what a package needs into its scope.

use std::collections::{BTreeMap, BTreeSet};

use policy::{builtins, href};
use policy_install::layout::{is_installed, name_of, relative_key};
use policy_powers::{HARMLESS_BINDINGS, Kind};
use policy_project::{Needs, Survey};
use policy_resolve::path;
use policy_scan::Use;
use serde_json::Value;

use super::draft::{Draft, Entry, literal_key};

/// These run or wrap other packages' modules, and fetch each builtin for them with a `require` of their own.
/// What they need cannot be read from their source.
const MODULE_HOSTS: [&str; 5] = ["import-in-the-middle", "jest-runtime", "jiti", "vite-node", "vitest"];

/// What the summary and the approvals need to know of the grants.
#[derive(Default)]
pub struct Listed {
    pub computing: Vec<String>,
    pub hosting: Vec<String>,
    /// By package, those that it names itself.
    pub builtins: BTreeMap<String, BTreeSet<String>>,
}

#[derive(Default)]
struct Keys {
    builtins: BTreeSet<String>,
    packages: BTreeSet<String>,
    /// Keys that are written as they are.
    others: BTreeSet<String>,
}

impl Keys {
    fn of(package: &str, needs: &Needs, survey: &Survey) -> Self {
        let mut keys = Self::default();
        for (specifier, file) in &needs.specifiers {
            keys.add(specifier, file, package);
        }
        keys.builtins.extend(needs.builtins.keys().cloned());
        // A file that nothing was seen to reach may yet be loaded by a computed path. It gets no grave power.
        keys.builtins.extend(
            needs
                .unreached_builtins
                .iter()
                .filter(|name| !Kind::of_builtin(name).needs_approval() && *name != "test")
                .cloned(),
        );
        if let Some(descriptor) = survey.inventory.packages.get(package) {
            descriptor.aliased.iter().for_each(|specifier| keys.add(specifier, package, package));
            keys.packages.extend(descriptor.declared(is_installed(package)).cloned());
        }
        keys
    }

    /// A specifier is the package's to choose, so it must never become a pattern.
    fn add(&mut self, specifier: &str, file: &str, package: &str) {
        if href::is_relative(specifier) {
            let key = relative_key(specifier, file);
            if !key.starts_with("//")
                && (!key.starts_with(package) || !owns_folder(package) || key[package.len()..].starts_with("../"))
            {
                self.others.insert(literal_key(&key));
            }
        } else if specifier.ends_with('*') || specifier.is_empty() || specifier.starts_with("//") {
            // No module has such a name.
        } else if specifier.starts_with('#') {
            // An exact key would also grant any builtin that the name leads to.
            self.others.insert("#*".to_owned());
        } else if let Some(name) = builtins::name(specifier) {
            self.builtins.insert(name.to_owned());
        } else if let Some((name, _)) =
            path::split_package(specifier).filter(|(name, _)| !name.contains(['*', ':', '#']))
        {
            self.packages.insert(name.to_owned());
        } else if !href::parse(specifier).is_some_and(|url| builtins::name(&url).is_some() || url.ends_with('*')) {
            // Node gives its own error for what it cannot load, such as `bun:sqlite`, and packages rely on that.
            self.others.insert(specifier.to_owned());
        }
    }
}

pub fn add_scopes<'a>(
    draft: &mut Draft,
    survey: &Survey,
    needs: impl Iterator<Item = (&'a String, &'a Needs)>,
    strict: bool,
) -> Listed {
    let packages: Vec<_> = needs.map(|(package, needs)| (package, needs, Keys::of(package, needs, survey))).collect();
    let all_builtins: BTreeSet<&String> = packages.iter().flat_map(|(.., named)| &named.builtins).collect();
    let mut listed = Listed::default();
    for (package, needs, named) in &packages {
        let is_host = !strict && is_installed(package) && MODULE_HOSTS.contains(&name_of(package).as_str());
        let hosted = all_builtins.iter().copied().filter(|_| is_host);
        let mut keys: Vec<String> =
            named.builtins.iter().chain(hosted).flat_map(|name| builtins::spellings(name)).collect();
        for name in &named.packages {
            // A package that is named like a builtin is reached as `name/`, and must not bring the builtin.
            keys.extend(builtins::name(name).is_none().then(|| name.clone()));
            keys.push(format!("{name}/*"));
        }
        keys.extend(owns_folder(package).then(|| literal_key(package) + "*"));
        keys.extend((needs.computes && !strict).then(|| "*".to_owned()));
        // The URL is the content, and it stands in a file that is hashed.
        for url in named.others.iter().filter(|key| key.starts_with("data:")).filter_map(|key| href::parse(key)) {
            draft.resources.insert(url, Entry { integrity: Some(Value::Bool(true)), ..Entry::cascading() });
        }
        keys.extend(named.others.iter().cloned());
        listed.computing.extend(needs.computes.then(|| (*package).clone()));
        listed.builtins.insert((*package).clone(), named.builtins.clone());
        listed.hosting.extend(is_host.then(|| (*package).clone()));
        let dependencies = keys.into_iter().map(|key| (key, Value::Bool(true))).collect();
        let bindings = HARMLESS_BINDINGS
            .map(String::from)
            .into_iter()
            .filter(|name| needs.uses.contains_key(&Use::Binding(name.clone())));
        draft
            .scopes
            .insert((*package).clone(), Entry { dependencies, bindings: bindings.collect(), ..Entry::default() });
    }
    listed
}

/// Not so for files that lie loose in `node_modules`, beside other packages.
fn owns_folder(package: &str) -> bool {
    !package.ends_with("/node_modules/") && !path::name_of(package.trim_end_matches('/')).starts_with('@')
}
