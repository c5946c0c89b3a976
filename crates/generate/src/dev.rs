//! `generate --dev`: the project's own files may change, appear and load anything. Installed packages stay pinned.

use std::collections::BTreeSet;

use policy::{EVALUATED, Section};
use policy_install::ManifestLocation;
use policy_install::layout::{is_installed, name_of};

use crate::draft::{Draft, Entry, rules_for_anything};
use crate::overrides::Overrides;

/// Vite compiles the project's config file into this directory, and runs the result.
const OWN_CODE_IN_MODULES: &str = "node_modules/.vite-temp/";

/// These packages run the project's files through `eval`.
const DEV_SERVERS: [&str; 5] = ["jiti", "next", "vite", "vite-node", "vitest"];

fn is_own(key: &str) -> bool {
    key.starts_with('.') && !is_installed(key)
}

/// Lifts the limits on the project's own code. `hosts` are the packages that load builtins on behalf of that code.
pub fn free_own_code(draft: &mut Draft, hosts: &[String]) {
    let own: Vec<String> = draft.scopes.keys().filter(|key| is_own(key)).cloned().collect();
    for key in hosts.iter().chain(&own) {
        draft.scopes.entry(key.clone()).or_default().dependencies.extend(rules_for_anything());
    }
    let globals = own.first().and_then(|key| draft.scopes[key].globals.clone());
    for server in draft.scopes.keys().filter(|key| is_installed(key) && DEV_SERVERS.contains(&name_of(key).as_str())) {
        let entry = Entry { dependencies: rules_for_anything(), globals: globals.clone(), ..Entry::default() };
        draft.resources.insert([server, EVALUATED].concat(), entry);
    }
    let around_packages =
        draft.scopes.keys().filter_map(|key| Some(format!("{}/", key.split_once("/node_modules/")?.0)));
    for folder in around_packages.chain(own.iter().cloned()).collect::<BTreeSet<_>>() {
        // A package that is installed later must not be taken for the project's own code.
        draft
            .scopes
            .entry(format!("{folder}node_modules/"))
            .or_insert_with(|| Entry { integrity: Some(serde_json::Value::Null), ..Entry::default() });
    }
    for key in own {
        let scope = draft.scopes.entry(key.clone()).or_default();
        scope.integrity = Some(true.into());
        let copy = scope.clone();
        draft.scopes.insert([&key, OWN_CODE_IN_MODULES].concat(), copy);
    }
}

/// Removes the hashes of the project's own files, except those that the overrides pin.
pub fn drop_own_hashes(draft: &mut Draft, overrides: &[Overrides], location: &ManifestLocation) {
    let resources =
        overrides.iter().flat_map(|each| each.parsed.entries(Section::Resources).map(move |entry| (each, entry)));
    let pinned = resources.filter(|(each, entry)| each.written["resources"][entry.key()].get("integrity").is_some());
    let pinned: BTreeSet<String> = pinned.map(|(_, entry)| location.key_of_url(&entry.url())).collect();
    draft.resources.retain(|key, entry| {
        let is_freed = is_own(key) && !pinned.contains(key);
        entry.integrity.take_if(|_| is_freed);
        !is_freed || entry.has_rules()
    });
}
