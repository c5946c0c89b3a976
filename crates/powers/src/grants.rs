//! What a manifest lets each package do.

use std::collections::{BTreeMap, BTreeSet};

use policy::{Allowance, Dependencies, EntryView, Manifest, Section, Specifier, Verdict, builtins, href};
use policy_install::Result;
use policy_install::layout::{Layout, readable};

use crate::{Kind, Power, is_harmless_variable};

/// One package of one manifest.
#[derive(Default)]
pub struct Package<'a> {
    /// Each file's `integrity`, by its name in the package.
    pub files: BTreeMap<String, String>,
    /// The URLs to ask about: one for each distinct set of rules in the package.
    askers: BTreeMap<String, String>,
    rules: Vec<policy::Rule<'a>>,
    inherent: BTreeSet<Power>,
    key: String,
}

/// A specifier to try, and the conditions to try it under.
pub type Probe = (String, Vec<String>);

pub fn packages<'a>(manifest: &'a Manifest, layout: &Layout) -> BTreeMap<String, Package<'a>> {
    let mut packages: BTreeMap<String, Package> = BTreeMap::new();
    for entry in manifest.all_entries() {
        let has_rules = !matches!(entry.dependencies(), Dependencies::Listed(rules) if rules.is_empty());
        let has_grants =
            entry.unhashed().next().is_some() || entry.bindings().next().is_some() || entry.globals().is_some();
        if entry.is_top_level() && !has_rules && !has_grants && manifest.compile_caches().next().is_none() {
            continue;
        }
        let url = entry.url();
        let key = href::relative_to(&url, manifest.folder());
        let package_key = layout.package_of(&key);
        let package = packages
            .entry(package_key.to_owned())
            .or_insert_with(|| Package { key: package_key.to_owned(), ..Package::default() });
        package.note(entry, &key[package_key.len()..], manifest.folder());
        let cascade = manifest.cascade_of(&url);
        let skipped = usize::from(entry.section() == Some(Section::Resources) && !has_rules && !has_grants);
        let nearest = cascade.get(skipped).map_or_else(String::new, EntryView::label);
        if package.askers.insert(nearest, url).is_none() {
            for entry in cascade.into_iter().chain([manifest.top_level()]) {
                if let Dependencies::Listed(rules) = entry.dependencies() {
                    package.rules.extend(rules);
                }
            }
        }
    }
    // No scan reads compiled code, and it runs in the place of any module's source.
    for (key, hash) in manifest.compile_caches() {
        let name = format!("the compile cache {} ({hash})", readable(key));
        packages.entry(String::new()).or_default().inherent.insert(Power { kind: Kind::Unscanned, name });
    }
    packages
}

impl Package<'_> {
    fn note(&mut self, entry: EntryView, name: &str, folder: &str) {
        let unhashed = entry
            .unhashed()
            .map(|url| (Kind::Unhashed, format!("unhashed code {}", readable(&href::relative_to(&url, folder)))));
        let bindings =
            entry.bindings().map(|binding| (Kind::of_binding(binding), format!("process.binding {binding}")));
        self.inherent.extend(unhashed.chain(bindings).map(|(kind, name)| Power { kind, name }));
        let mut gain = |kind, text: &str| {
            self.inherent.insert(Power { kind, name: format!("{text} {}", readable(name)).trim_end().to_owned() })
        };
        if entry.allowance() == Allowance::Anything {
            gain(Kind::Unhashed, "unhashed code");
        }
        if entry.section() == Some(Section::Resources) {
            if policy::path::extension(href::without_suffix(name)) == ".node" {
                gain(Kind::Native, "native addon");
            }
            self.files.insert(name.to_owned(), format!("{:?}", entry.allowance()));
        }
    }

    /// Each key that the package's rules name. Its own folder is left out, since that moves with it.
    pub fn probes(&self, manifest: &Manifest) -> Result<BTreeSet<Probe>> {
        let own = href::resolve(&self.key, manifest.folder()).map(|folder| folder + "*");
        let mut probes = BTreeSet::new();
        for rule in self.rules.iter().filter(|rule| Some(rule.canonical_key()) != own) {
            for (conditions, _) in rule.targets()? {
                probes.insert((rule.canonical_key(), conditions.into_iter().map(String::from).collect()));
            }
        }
        Ok(probes)
    }

    /// Its rights to globals, without those that every module has. They count only if both manifests guard them.
    pub fn globals(&self, manifest: &Manifest) -> BTreeSet<Power> {
        let entries = self.askers.values().filter_map(|asker| manifest.globals_entry(asker));
        let top_level = self.key.is_empty().then(|| manifest.top_level());
        let mut powers = BTreeSet::new();
        for rights in entries.chain(top_level).filter_map(|entry| entry.globals()) {
            let variables = rights.env.iter().filter(|name| !is_harmless_variable(name));
            powers.extend(variables.map(|name| Power { kind: Kind::Env, name: (*name).to_owned() }));
            powers.extend(rights.fetch.then(|| Power { kind: Kind::Network, name: "fetch".to_owned() }));
        }
        powers
    }

    /// Asks the rules themselves about each probe, so that precedence and cascades count as they do at run time.
    pub fn powers(&self, manifest: &Manifest, probes: &BTreeSet<Probe>) -> Result<BTreeSet<Power>> {
        let mut powers = self.inherent.clone();
        for asker in self.askers.values() {
            for (key, conditions) in probes {
                let kinds: &[&str] = if conditions.is_empty() { &["require"] } else { &["require", "import"] };
                for kind in kinds {
                    let conditions = [&conditions[..], &["node".to_owned(), (*kind).to_owned()]].concat();
                    let decision = manifest.decide(asker, &Specifier::new(key, "", false), &conditions)?;
                    // A file in the package's own folder is no power, whichever side names it.
                    let is_own = href::relative_to(key, manifest.folder()).starts_with(&self.key)
                        && self.key.starts_with('.')
                        && decision.by_pattern()
                        && decision.step.rule.is_some_and(|rule| rule.canonical_key() != *key);
                    match decision.verdict {
                        Verdict::Search if !is_own => drop(powers.insert(power(key, manifest))),
                        Verdict::Redirect(url) => {
                            let (from, to) = (power(key, manifest), power(&url, manifest));
                            powers.insert(Power {
                                kind: Kind::Redirect,
                                name: format!("{} redirected to {}", from.name, to.name),
                            });
                            powers.extend(url.starts_with("node:").then_some(to));
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(powers)
    }
}

/// What `dependencies: true` and broad patterns grant without naming it.
pub fn standard_probes() -> impl Iterator<Item = Probe> {
    let builtins = builtins::UNPREFIXED.iter().chain(&["ffi", "sqlite"]).flat_map(|name| builtins::spellings(name));
    builtins.chain(["*".to_owned()]).map(|key| (key, Vec::new()))
}

fn power(key: &str, manifest: &Manifest) -> Power {
    let (kind, name) = match builtins::name(key) {
        Some(name) if name.ends_with('*') => (Kind::Builtin, key.to_owned()),
        Some(name) => (Kind::of_builtin(name), name.to_owned()),
        None if key == "*" => (Kind::AnyFile, "any hashed file".to_owned()),
        None if key.contains(':') || key.starts_with(['.', '#']) => {
            (Kind::File, readable(&href::relative_to(key, manifest.folder())))
        }
        None => (Kind::Package, format!("package {}", key.strip_suffix("/*").unwrap_or(key))),
    };
    Power { kind, name }
}
