//! Warnings about rules that are valid, but probably do not do what their author meant.

pub(crate) mod file_lists;
pub(crate) mod outbound;

use std::collections::BTreeSet;

use policy::{
    AllowedContent, Dependencies, EntryView, Manifest, ManifestWarning, Section, Specifier, Target, Verdict, builtins,
    quote,
};
use policy_install::Result;
use policy_powers::approvals::ApprovalKey;

use crate::overrides::Overrides;
use crate::packages::Packages;

/// The top-level fields that the overrides have and a manifest does not.
const OVERRIDES_FIELDS: [&str; 3] = ["accept", "exclude", "packages"];
/// The fields of a manifest and of its entries, for suggestions.
const MANIFEST_FIELDS: [&str; 13] = [
    "bindings",
    "cascade",
    "dependencies",
    "env",
    "fetch",
    "files",
    "globals",
    "integrity",
    "onerror",
    "outbound",
    "resources",
    "scopes",
    "unhashed",
];

/// Every warning about a manifest. Returns an error for a rule that would fail when the hook uses it.
pub fn warnings(manifest: &Manifest) -> Result<Vec<String>> {
    let mut warnings = typing_mistakes(manifest, &[])?;
    for entry in manifest.all_entries() {
        let (label, url) = (|| entry.label(), || entry.url());
        let mut warn = |text: String| warnings.push(format!("{}: {text}", entry.place()));
        match entry.allowed_content() {
            // A data: URL is its own content.
            AllowedContent::Anything
                if !(entry.section() == Some(Section::Resources) && url().starts_with("data:")) =>
            {
                warn(format!("{} has \"integrity\": true, so any content runs there. Give each file a hash.", label()));
            }
            AllowedContent::Unset
                if entry.section() == Some(Section::Resources)
                    && !entry.cascades()
                    && !url().ends_with(policy::EVALUATED) =>
            {
                warn(format!("{} has neither \"integrity\" nor \"cascade\", so it never loads.", label()));
            }
            _ => {}
        }
        if entry.section() == Some(Section::Scopes) && !url().is_empty() && !url().ends_with(['/', ':']) {
            warn(format!("{} matches nothing. End a directory with a slash.", label()));
        }
        match entry.globals() {
            Some(_) if !manifest.guards_globals() => {
                warn(format!("the \"globals\" of {} have no effect. Add \"globals\" at the top level.", label()));
            }
            Some(globals) if entry.is_top_level() && (globals.has_whole_env() || globals.fetch) => {
                let what = if globals.has_whole_env() { "the whole environment" } else { "fetch" };
                warn(format!(
                    "the top-level \"globals\" give every module {what}. Give it to the packages that need it."
                ));
            }
            _ => {}
        }
        warnings.extend(one_sided_rules(manifest, entry)?);
    }
    warnings.extend(outbound::warnings(manifest));
    warnings.extend(file_lists::warnings(manifest));
    Ok(warnings)
}

/// Warns of unknown fields, repeated keys and unknown packages in the overrides.
pub(crate) fn mistakes_in_overrides(overrides: &Overrides, packages: &Packages) -> Result<Vec<String>> {
    let mut warnings = typing_mistakes(&overrides.parsed, &OVERRIDES_FIELDS)?;
    // A copy for deployment has only some of the packages that the shared overrides name.
    for entry in overrides.parsed.entries(Section::Packages).filter(|_| !overrides.is_outside_project) {
        let key = ApprovalKey::parse(entry.key());
        if !packages.granted_by(&key).is_empty() {
            continue;
        }
        let written = &overrides.written["packages"][entry.key()];
        let mut rules = written["dependencies"].as_object().into_iter().flat_map(|rules| rules.values());
        let has_grant = written.get("install").is_some() || rules.any(|rule| !rule.is_null());
        if let Some(other) = packages.denied_by(&key.name).next().filter(|_| key.text == key.name) {
            warnings.extend(has_grant.then(|| {
                format!(
                    "{}: the grants for {} have no effect, because the installed copy only has that name. To grant them to \
                     it, use the key {}.",
                    entry.place(),
                    quote(entry.key()),
                    quote(&other.key.text)
                )
            }));
        } else {
            warnings.push(format!(
                "{}: the project has no package called {}, so its rules have no effect.{}",
                entry.place(),
                quote(entry.key()),
                suggestion(entry.key(), packages.copies.iter().map(|copy| copy.key.text.as_str())),
            ));
        }
    }
    Ok(warnings)
}

/// A sentence that suggests the name which is most like `typed`, with a leading space. It is empty if there is none.
pub fn suggestion<'a>(typed: &str, known: impl Iterator<Item = &'a str>) -> String {
    let nearest =
        known.filter(|name| *name != typed).min_by_key(|name| strsim::damerau_levenshtein(name, &typed.to_lowercase()));
    nearest.map(|name| format!(" Did you mean {}?", quote(name))).unwrap_or_default()
}

/// Warns of unknown fields and repeated keys. `own_fields` are known fields beyond those of a manifest.
fn typing_mistakes(manifest: &Manifest, own_fields: &[&str]) -> Result<Vec<String>> {
    let duplicate = |place, key| format!("{place}: duplicate key {}. Only the last one counts.", quote(key));
    let mut warnings: Vec<String> = manifest
        .warnings()
        .filter(|(warning_kind, key, _)| !(*warning_kind == ManifestWarning::UnknownField && own_fields.contains(key)))
        .map(|(warning_kind, key, place)| match warning_kind {
            ManifestWarning::UnknownField if key == "install" => format!(
                "{place}: unknown field \"install\", which has no effect here. It belongs to a package's entry under \
                 \"packages\" in the overrides."
            ),
            ManifestWarning::UnknownField => {
                let nearest = suggestion(key, MANIFEST_FIELDS.iter().chain(own_fields).copied().chain(["install"]));
                format!("{place}: unknown field {}, which has no effect.{nearest}", quote(key))
            }
            ManifestWarning::DuplicateKey => duplicate(place, key),
        })
        .collect();
    for entry in manifest.all_entries().chain(manifest.entries(Section::Packages)) {
        entry.hashes()?;
        let Dependencies::Listed(rules) = entry.dependencies() else { continue };
        let mut seen = BTreeSet::new();
        for rule in rules {
            rule.targets()?;
            if !seen.insert(rule.canonical_key()) {
                warnings.push(duplicate(rule.place(), rule.key()));
            }
        }
    }
    Ok(warnings)
}

/// Warns of a builtin that is denied or redirected as `fs` and not as `node:fs`, or the other way round.
fn one_sided_rules(manifest: &Manifest, entry: EntryView) -> Result<Vec<String>> {
    let Dependencies::Listed(rules) = entry.dependencies() else { return Ok(Vec::new()) };
    let mut warnings = Vec::new();
    for rule in &rules {
        let Some(name) = builtins::name(rule.key()).filter(|_| !rule.is_pattern()) else { continue };
        let Some(other) = builtins::spellings(name).find(|other| other != rule.key()) else { continue };
        let targets = rule.targets()?;
        if targets.iter().any(|(_, target)| *target == Target::Allow) {
            continue;
        }
        let conditions = ["node", "require", "import"].map(String::from);
        let decision = manifest.decide(&entry.url(), &Specifier::new(&other, "", true), &conditions)?;
        let is_denied = targets.iter().all(|(_, target)| *target == Target::Deny);
        let consequence = match decision.verdict {
            Verdict::Search => "still loads",
            Verdict::Unlisted if is_denied => "is merely not listed",
            _ => continue,
        };
        let action = if is_denied { "denied" } else { "redirected" };
        warnings.push(format!(
            "{}: the builtin {} is {action} under one spelling only, and {} {consequence}. Give both the same rule.",
            rule.place(),
            quote(rule.key()),
            quote(&other),
        ));
    }
    Ok(warnings)
}
