//! Words the rule that a refusal suggests for an installed package.
//!
//! A generated manifest is changed through policy.override.json. A rule there must name the package and not its
//! directory, because the directory changes with an upgrade: pnpm's store, for example, has the version in each path.

use std::collections::HashMap;

use foldhash::HashSet;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::{Dependencies, EntryView, Manifest, Section, href, path, quote};

const MODULES: &str = "/node_modules/";
/// The directories in `node_modules` where pnpm, Bun, and the isolated modes of npm and Yarn keep each package version.
const STORES: [&str; 3] = [".bun/", ".pnpm/", ".store/"];
/// What can follow the package's name in an entry of Yarn's store.
const YARN_PROTOCOLS: [&str; 6] = ["-npm-", "-virtual-", "-patch-", "-file-", "-https-", "-http-"];

const ADD: &str = "add this rule to policy.override.json and run `policy-hook generate`, or run \
    `policy-hook learn -- COMMAND`";
const REPLACE: &str = "remove the rule that denies it from policy.override.json, add this one, and run \
    `policy-hook generate`";
const REVOKED: &str = "If there is no such rule, the power was revoked, and no override lifts that. Remove it from the \
    package's \"revoked\" list in policy.approved.json, and run `policy-hook approve` with the package's name.";
const LONGER_KEY: &str =
    r#"If policy.approved.json has a longer key for this copy, such as "ms (bundled in other)", use that key."#;

/// A grant that a module lacks.
pub struct MissingGrant<'a> {
    /// The field of an entry that holds the grant, such as `dependencies`.
    pub field: &'static str,
    /// The JSON to put in that field.
    pub value: &'a str,
    /// True if a rule denies it explicitly.
    pub is_denied: bool,
}

impl Manifest {
    /// The sentences that say how to give `module` a grant by its package's name. Returns `None` unless the manifest is
    /// generated and the module is in an installed package.
    pub fn advice_by_name(&self, module: &str, grant: &MissingGrant) -> Option<String> {
        if !self.parsed.generator.is_generated {
            return None;
        }
        let scope = self.cascade_of(module).into_iter().rfind(is_package_scope).map(|scope| scope.key());
        let key = scope.map_or_else(|| href::relative_to(module, self.folder()), str::to_owned);
        // The scope of a generated directory, such as `.prisma`, is named after that directory.
        let by_directory = || Some(scope?.rsplit_once(MODULES)?.1.trim_end_matches('/').to_owned());
        let name = self.split_at_package(&key).map(|(name, _)| name).or_else(by_directory)?;
        let name = quote(&percent_encoding::percent_decode_str(&name).decode_utf8_lossy());
        let MissingGrant { field, value, is_denied } = grant;
        let step = if *is_denied { REPLACE } else { ADD };
        let mut advice = format!("To allow it, {step}:\n  \"packages\": {{ {name}: {{ \"{field}\": {value} }} }}");
        if self.unusual_copies.get_or_init(|| unusual_copies(self.source()).unwrap_or_default()).contains(&key) {
            advice = format!("{advice}\n{LONGER_KEY}");
        }
        Some(advice + &self.note_on_revoking(*is_denied))
    }

    /// The line to append to the advice for a denial under a generated manifest. It is empty in any other case.
    pub fn note_on_revoking(&self, is_denied: bool) -> String {
        if is_denied && self.parsed.generator.is_generated { format!("\n{REVOKED}") } else { String::new() }
    }

    /// How a suggested rule spells `key`. In the overrides, `./node_modules/NAME/FILE` stands for that file in a store.
    pub fn key_for_advice(&self, key: &str) -> String {
        let without_store = || {
            let (project, inside) = key.split_once(MODULES)?;
            STORES.iter().find(|store| inside.starts_with(*store))?;
            let (name, file) = self.split_at_package(key)?;
            Some([project, MODULES, &name, file].concat())
        };
        self.parsed.generator.is_generated.then(without_store).flatten().unwrap_or_else(|| key.to_owned())
    }

    /// How a suggested rule names `entry`, as in `scopes["./lib/"]`.
    pub fn label_for_advice(&self, entry: EntryView) -> String {
        let label = |section: Section| format!("{}[{}]", section.name(), quote(&self.key_for_advice(entry.key())));
        entry.section().map_or_else(|| entry.label(), label)
    }

    /// Splits a key into the name of the installed package that it is in, and the rest, which starts with a slash.
    fn split_at_package<'k>(&self, key: &'k str) -> Option<(String, &'k str)> {
        let (_, inside) = path::split_installed(key).filter(|_| key.starts_with('.') || key.starts_with("file:"))?;
        let Some(in_store) = inside.strip_prefix(".store/") else {
            let (name, rest) = path::split_package(inside).filter(|(_, rest)| !rest.is_empty())?;
            return Some((name.to_owned(), rest));
        };
        let (entry, rest) = in_store.split_once("/package")?;
        let end = YARN_PROTOCOLS.iter().filter_map(|protocol| entry.rfind(protocol)).max()?;
        Some((self.name_behind_yarn_entry(&entry[..end]), rest))
    }

    /// Yarn's store spells `@scope/name` as `@scope-name`. The rules of the package's dependents have the real name.
    fn name_behind_yarn_entry(&self, spelled: &str) -> String {
        let rules = self.entries(Section::Scopes).flat_map(|scope| match scope.dependencies() {
            Dependencies::Listed(rules) => rules,
            Dependencies::Any => Vec::new(),
        });
        let mut scoped_names = rules.map(|rule| rule.key()).filter(|key| key.starts_with('@'));
        scoped_names.find(|name| name.replace('/', "-") == spelled).unwrap_or(spelled).to_owned()
    }
}

fn is_package_scope(entry: &EntryView) -> bool {
    let directory = path::split_installed(entry.key()).map(|(_, directory)| directory);
    entry.section() == Some(Section::Scopes)
        && directory.is_some_and(|directory| !["", ".vite-temp/"].contains(&directory))
}

/// The keys of the packages that are aliases, are bundled or have another source. Their names alone do not identify them.
fn unusual_copies(source: &str) -> Option<HashSet<String>> {
    let member = |json, name| serde_json::from_str::<HashMap<String, &RawValue>>(json).ok()?.remove(name);
    let records: HashMap<String, Value> =
        serde_json::from_str(member(member(source, "generator")?.get(), "packages")?.get()).ok()?;
    let is_unusual = |record: &Value| ["alias", "bundledIn", "source"].iter().any(|field| record.get(field).is_some());
    Some(records.into_iter().filter(|(_, record)| is_unusual(record)).map(|(key, _)| key).collect())
}
