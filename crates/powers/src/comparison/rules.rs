//! What a manifest's rules let each package do.

use std::collections::{BTreeMap, BTreeSet};

use policy::{AllowedContent, Dependencies, EntryView, Manifest, Section, Specifier, Verdict, builtins, href, path};
use policy_install::Result;
use policy_install::layout::{Layout, readable};

use crate::{Kind, Power, Subject, is_harmless_variable};

/// The key under which the rules for every module are compared, as if they were a package's.
pub const EVERY_MODULE: &str = "";

/// The entries of one manifest that belong to one package.
#[derive(Default)]
pub struct PackageRules<'a> {
    key: String,
    /// Each file's `integrity`, by its path in the package.
    pub files: BTreeMap<String, AllowedContent<'a>>,
    /// For each entry that has rules, by its label, the URL of one module that those rules apply to.
    sample_modules: BTreeMap<String, String>,
    rules: Vec<policy::Rule<'a>>,
    /// The powers that come from fields other than `dependencies` and `globals`.
    other_powers: BTreeSet<Power>,
}

/// A specifier to ask the manifest about, and the conditions to ask under.
pub type Probe = (String, Vec<String>);

pub fn by_package<'a>(manifest: &'a Manifest, layout: &Layout) -> BTreeMap<String, PackageRules<'a>> {
    let mut packages: BTreeMap<String, PackageRules> = BTreeMap::new();
    for entry in manifest.all_entries() {
        let has_rules = !matches!(entry.dependencies(), Dependencies::Listed(rules) if rules.is_empty())
            || entry.unhashed().next().is_some()
            || entry.bindings().next().is_some()
            || entry.globals().is_some();
        if entry.is_top_level() && !has_rules && manifest.compile_caches().next().is_none() {
            continue;
        }
        let url = entry.url();
        let key = href::relative_to(&url, manifest.folder());
        let package_key = layout.package_of(&key);
        let package = packages
            .entry(package_key.to_owned())
            .or_insert_with(|| PackageRules { key: package_key.to_owned(), ..PackageRules::default() });
        package.add_entry(entry, &key[package_key.len()..], manifest.folder());
        let cascade = manifest.cascade_of(&url);
        let is_plain_file = entry.section() == Some(Section::Resources) && !has_rules;
        let nearest_rules = cascade.get(usize::from(is_plain_file)).map_or_else(String::new, EntryView::label);
        if package.sample_modules.insert(nearest_rules, url).is_none() {
            for entry in cascade.into_iter().chain([manifest.top_level()]) {
                if let Dependencies::Listed(rules) = entry.dependencies() {
                    package.rules.extend(rules);
                }
            }
        }
    }
    // No scan reads compiled code, and it can run in place of any module's source.
    for (file, hash) in manifest.compile_caches() {
        let cache = Subject::CompileCache { file: file.to_owned(), hash: hash.to_owned() };
        packages.entry(EVERY_MODULE.to_owned()).or_default().other_powers.insert(Power::new(Kind::Unscanned, cache));
    }
    packages
}

impl<'a> PackageRules<'a> {
    /// `name` is the entry's key relative to the package, and `folder` is the URL of the manifest's directory.
    fn add_entry(&mut self, entry: EntryView<'a>, name: &str, folder: &str) {
        let patterns = entry.unhashed().map(|url| href::relative_to(&url, folder));
        let unhashed = patterns.chain((entry.allowed_content() == AllowedContent::Anything).then(|| name.to_owned()));
        self.other_powers.extend(unhashed.map(|name| Power::new(Kind::Unhashed, Subject::UnhashedCode(name))));
        self.other_powers
            .extend(entry.bindings().map(|name| Power::new(Kind::of_binding(name), Subject::Binding(name.to_owned()))));
        if entry.section() == Some(Section::Resources) {
            if path::extension(href::without_suffix(name)) == ".node" {
                self.other_powers.insert(Power::new(Kind::Native, Subject::Addon(readable(name))));
            }
            self.files.insert(name.to_owned(), entry.allowed_content());
        }
    }

    /// Each key that the package's rules name. The key for its own directory is left out, since that moves with it.
    pub fn probes(&self, manifest: &Manifest) -> Result<BTreeSet<Probe>> {
        let own_files = href::resolve(&self.key, manifest.folder()).map(|folder| folder + "*");
        let mut probes = BTreeSet::new();
        for rule in self.rules.iter().filter(|rule| Some(rule.canonical_key()) != own_files) {
            for (conditions, _) in rule.targets()? {
                probes.insert((rule.canonical_key(), conditions.into_iter().map(String::from).collect()));
            }
        }
        Ok(probes)
    }

    /// The variables and network globals that the package may use, apart from those that every module may use.
    pub fn globals(&self, manifest: &Manifest) -> BTreeSet<Power> {
        let entries = self.sample_modules.values().filter_map(|module| manifest.globals_entry(module));
        let top_level = (self.key == EVERY_MODULE).then(|| manifest.top_level());
        let mut powers = BTreeSet::new();
        for globals in entries.chain(top_level).filter_map(|entry| entry.globals()) {
            let variables = globals.env.iter().filter(|name| !is_harmless_variable(name));
            powers.extend(variables.map(|name| Power::named(Kind::Env, name)));
            powers.extend(globals.fetch.then(|| Power::named(Kind::Network, "fetch")));
        }
        powers
    }

    /// Asks the manifest about each probe, so that precedence and cascades count exactly as they do at run time.
    pub fn powers(&self, manifest: &Manifest, probes: &BTreeSet<Probe>) -> Result<BTreeSet<Power>> {
        let mut powers = self.other_powers.clone();
        for module in self.sample_modules.values() {
            for (key, conditions) in probes {
                let loaders: &[&str] = if conditions.is_empty() { &["require"] } else { &["require", "import"] };
                for loader in loaders {
                    let conditions = [&conditions[..], &["node".to_owned(), (*loader).to_owned()]].concat();
                    powers.extend(self.ask(manifest, module, key, &conditions)?);
                }
            }
        }
        Ok(powers)
    }

    /// The powers that `module` has because of what the manifest says about one specifier.
    fn ask(&self, manifest: &Manifest, module: &str, key: &str, conditions: &[String]) -> Result<Vec<Power>> {
        let decision = manifest.decide(module, &Specifier::new(key, "", false), conditions)?;
        let is_own_file = || {
            href::relative_to(key, manifest.folder()).starts_with(&self.key)
                && self.key.starts_with('.')
                && decision.by_pattern()
                && decision.step.rule.is_some_and(|rule| rule.canonical_key() != key)
        };
        Ok(match &decision.verdict {
            Verdict::Search if !is_own_file() => vec![power_to_load(key, manifest)],
            Verdict::Redirect(url) => {
                let (from, to) = (power_to_load(key, manifest), power_to_load(url, manifest));
                let redirect = Subject::Redirect { from: from.subject.into(), to: to.subject.clone().into() };
                let builtin = url.starts_with("node:").then_some(to);
                builtin.into_iter().chain([Power::new(Kind::Redirect, redirect)]).collect()
            }
            _ => Vec::new(),
        })
    }
}

/// The specifiers that `"dependencies": true` and broad patterns allow without naming them.
pub fn standard_probes() -> impl Iterator<Item = Probe> {
    let builtins = builtins::UNPREFIXED.iter().chain(&["ffi", "sqlite"]).flat_map(|name| builtins::spellings(name));
    builtins.chain(["*".to_owned()]).map(|key| (key, Vec::new()))
}

fn power_to_load(key: &str, manifest: &Manifest) -> Power {
    match builtins::name(key) {
        Some(name) if name.ends_with('*') => Power::named(Kind::Builtin, key),
        Some(name) => Power::of_builtin(name),
        None if key == "*" => Power::new(Kind::AnyFile, Subject::AnyFile),
        None if key.contains(':') || key.starts_with(['.', '#']) => {
            Power::new(Kind::File, Subject::File(href::relative_to(key, manifest.folder())))
        }
        None => Power::new(Kind::Package, Subject::Package(key.strip_suffix("/*").unwrap_or(key).to_owned())),
    }
}
