//! Denies the powers that the approvals list as revoked. This comes after the overrides, so that no grant can undo it.

use std::collections::BTreeSet;

use policy::{builtins, quote};
use policy_powers::Kind;
use policy_powers::approvals::Approvals;
use policy_resolve::path;

use crate::draft::{Draft, Entry, Rule};
use crate::globals::GlobalsRules;
use crate::packages::{Packages, Role};

/// The builtins with a power that can be loaded only with the `node:` prefix.
const PREFIXED_BUILTINS: [&str; 5] = ["bench", "ffi", "quic", "sqlite", "test"];

pub fn apply(draft: &mut Draft, packages: &Packages, approvals: &Approvals, warnings: &mut Vec<String>) {
    let has_globals = draft.globals.is_some();
    for copy in packages.copies.iter().filter(|copy| copy.role == Role::Dependency) {
        let kinds = approvals.revoked_kinds(&copy.identity);
        if kinds.is_empty() {
            continue;
        }
        let denials = denials_for(&kinds, has_globals);
        let mut overrules_a_grant = false;
        for (key, entry) in draft.entries_of_package(&copy.directory) {
            if kinds.contains(&Kind::Unhashed) {
                overrules_a_grant |= require_hashes(entry);
            }
            if *key == copy.directory || entry.has_rules() {
                overrules_a_grant |= revoke(entry, &kinds, &denials, *key == copy.directory);
            }
        }
        if overrules_a_grant {
            warnings.push(format!(
                "The overrides grant {} a power that is revoked, so that grant has no effect. Remove the grant, or remove the \
                 power from the package's \"revoked\" list in {}.",
                quote(&copy.identity.name),
                path::name_of(&approvals.file)
            ));
        }
    }
}

fn denials_for(kinds: &BTreeSet<Kind>, has_globals: bool) -> Entry {
    let revoked =
        builtins::UNPREFIXED.iter().chain(&PREFIXED_BUILTINS).filter(|name| kinds.contains(&Kind::of_builtin(name)));
    let globals = GlobalsRules::denying(kinds.contains(&Kind::Env), kinds.contains(&Kind::Network));
    Entry {
        dependencies: revoked.flat_map(|name| builtins::spellings(name)).map(|key| (key, Rule::Deny)).collect(),
        globals: globals.filter(|_| has_globals),
        ..Entry::default()
    }
}

/// Returns true if the entry allowed code without a hash. Only the overrides can have done that.
fn require_hashes(entry: &mut Entry) -> bool {
    let allowed_any_content = entry.integrity.take_if(|integrity| *integrity == true).is_some();
    !std::mem::take(&mut entry.unhashed).is_empty() || allowed_any_content
}

/// Returns true if the overrides had granted one of the powers.
fn revoke(entry: &mut Entry, kinds: &BTreeSet<Kind>, denials: &Entry, is_package_scope: bool) -> bool {
    let is_revoked = |key: &str| builtins::name(key).is_some_and(|name| kinds.contains(&Kind::of_builtin(name)));
    let mut denials = denials.clone();
    for (key, rule) in &entry.dependencies {
        if is_revoked(key) || rule.targets().into_iter().any(is_revoked) {
            denials.dependencies.insert(key.clone(), Rule::Deny);
        }
    }
    // A file with no `globals` of its own has those of the package, and must keep the ones that are not revoked.
    denials.globals.take_if(|_| !is_package_scope && entry.globals.is_none());
    let is_granted = |key: &String| entry.dependencies.get(key).is_some_and(|rule| *rule != Rule::Deny);
    let binding_count = entry.bindings.len();
    let was_granted = denials.dependencies.keys().any(|key| entry.overridden_keys.contains(key) && is_granted(key))
        || denials.globals.as_ref().is_some_and(|denied| entry.overridden_globals.grants_any_of(denied));
    entry.bindings.retain(|name| !kinds.contains(&Kind::of_binding(name)));
    entry.merge(&denials);
    was_granted || entry.bindings.len() < binding_count
}
