//! Turns what a package needs into its scope.

use std::collections::{BTreeMap, BTreeSet};

use policy::{builtins, href};
use policy_install::layout::{is_installed, name_of, relative_key};
use policy_powers::{HARMLESS_BINDINGS, Kind};
use policy_project::{Needs, Survey};
use policy_resolve::path;
use policy_scan::Use;
use serde_json::Value;

use crate::draft::{Draft, Entry, Rule, literal_key};

/// These packages run or wrap other packages' modules, and load each builtin for them with their own `require`. So their
/// own source does not show what they need.
const MODULE_HOSTS: [&str; 5] = ["import-in-the-middle", "jest-runtime", "jiti", "vite-node", "vitest"];

/// What the summary and the approvals need to know about the scopes. Packages are given by their keys.
#[derive(Default)]
pub struct Findings {
    /// The packages that compute specifiers at run time.
    pub computing: Vec<String>,
    /// The packages that load builtins for other modules.
    pub hosting: Vec<String>,
    /// For each package, the builtins that its own code names.
    pub builtins: BTreeMap<String, BTreeSet<String>>,
}

/// What one package may load.
#[derive(Default)]
struct Keys {
    builtins: BTreeSet<String>,
    packages: BTreeSet<String>,
    /// Paths and URLs, which go into the manifest as they are.
    others: BTreeSet<String>,
}

impl Keys {
    fn of(package: &str, needs: &Needs, survey: &Survey) -> Self {
        let mut keys = Self::default();
        for (specifier, file) in &needs.specifiers {
            keys.add(specifier, file, package);
        }
        keys.builtins.extend(needs.builtins.keys().cloned());
        // A file that no import reaches may still be loaded by a computed path. It gets only the harmless builtins.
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

    /// The package chooses its specifiers, so none of them may become a pattern.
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
) -> Findings {
    let packages: Vec<_> = needs.map(|(package, needs)| (package, needs, Keys::of(package, needs, survey))).collect();
    let all_builtins: BTreeSet<&String> = packages.iter().flat_map(|(.., named)| &named.builtins).collect();
    let mut findings = Findings::default();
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
        // A data: URL is its own content, and the file that names it is hashed.
        for url in named.others.iter().filter(|key| key.starts_with("data:")).filter_map(|key| href::parse(key)) {
            draft.resources.insert(url, Entry { integrity: Some(Value::Bool(true)), ..Entry::cascading() });
        }
        keys.extend(named.others.iter().cloned());
        findings.computing.extend(needs.computes.then(|| (*package).clone()));
        findings.builtins.insert((*package).clone(), named.builtins.clone());
        findings.hosting.extend(is_host.then(|| (*package).clone()));
        let dependencies = keys.into_iter().map(|key| (key, Rule::Grant)).collect();
        let bindings = HARMLESS_BINDINGS
            .map(String::from)
            .into_iter()
            .filter(|name| needs.uses.contains_key(&Use::Binding(name.clone())));
        draft
            .scopes
            .insert((*package).clone(), Entry { dependencies, bindings: bindings.collect(), ..Entry::default() });
    }
    findings
}

/// False for the files directly in `node_modules` or in a scope's directory, which share it with other packages.
fn owns_folder(package: &str) -> bool {
    !package.ends_with("/node_modules/") && !path::name_of(package.trim_end_matches('/')).starts_with('@')
}
