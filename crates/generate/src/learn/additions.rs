//! Finds the narrowest grants that allow what a run lacked.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use policy::files::FileList;
use policy::{ANONYMOUS, EVALUATED, Manifest, Section, href, matches_name};
use policy_enforce::journal::Record;
use policy_install::ProjectBounds;
use policy_install::layout::readable;
use policy_powers::OutboundList;
use policy_resolve::path;

use super::{names, outbound};
use crate::draft::literal_key;
use crate::packages::Packages;

/// The entry of the overrides that receives a grant.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Holder {
    TopLevel,
    /// A package, by its key in `packages`.
    Package(String),
    Resource(String),
    Scope(String),
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grant {
    /// The entry itself is enough: it makes `generate` hash the file.
    Hash,
    Unhashed(String),
    Dependency(String),
    Binding(String),
    Variable(String),
    WholeEnv,
    Fetch,
    /// Creates this list of `outbound`, even if it stays empty.
    List(OutboundList),
    Host(String),
    Program(String),
    /// Creates this list of `files`, even if it stays empty.
    FileList(FileList),
    Path(FileList, String),
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Addition {
    pub holder: Holder,
    pub grant: Grant,
}

/// The run, or the log, that is being learned from.
pub struct Run<'a> {
    pub manifest: &'a Manifest,
    pub bounds: &'a ProjectBounds<'a>,
    pub packages: &'a Packages,
    pub started: SystemTime,
}

impl Addition {
    pub fn at_top_level(grant: Grant) -> Self {
        Self { holder: Holder::TopLevel, grant }
    }
}

impl Run<'_> {
    /// The grants, and a note for each file that is left out.
    pub fn additions(&self, records: &BTreeSet<Record>) -> (BTreeSet<Addition>, Vec<String>) {
        let (entries, mut notes) = outbound::additions(records);
        let mut additions = BTreeSet::from_iter(entries);
        // For each piece of code that the run created, and that therefore cannot be hashed, the modules that loaded it.
        let mut made: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
        for record in records {
            let Record::File { url, parent, is_compiled } = record else { continue };
            let key = self.bounds.location.key_of_url(url);
            if *is_compiled || self.is_made_by_run(url) {
                made.entry(if url.starts_with("file:") { href::without_suffix(url) } else { url })
                    .or_default()
                    .insert(parent);
            } else if href::to_path(url).is_some_and(|file| self.bounds.excludes(&file)) {
                notes.push(format!(
                    "Left out {}, which the overrides exclude. To approve it, take it out of \"exclude\".",
                    readable(&key)
                ));
            } else {
                additions.insert(Addition { holder: Holder::Resource(key), grant: Grant::Hash });
            }
        }
        let patterns = self.unhashed_patterns(&made);
        // Code with no hash has the rules of the module that loaded it, unless it is inside a scope.
        let holder_of = |module: &str| {
            let parent = made
                .get(href::without_suffix(module))
                .and_then(BTreeSet::first)
                .filter(|_| self.package_scope(module).is_none());
            self.holder_of(parent.map_or(module, |parent| parent))
        };
        for record in records {
            let (parent, grant) = match record {
                Record::Binding { parent, name } => (parent, Some(Grant::Binding(name.clone()))),
                Record::Global { parent, variable } => {
                    let whole = Record::Global { parent: parent.clone(), variable: Some("*".to_owned()) };
                    let grant = match variable.as_deref() {
                        None => Grant::Fetch,
                        Some(name) if name.is_empty() || name.contains('*') || records.contains(&whole) => {
                            Grant::WholeEnv
                        }
                        Some(name) => Grant::Variable(name.to_owned()),
                    };
                    // Code with no file that no package runs can use only the top level's globals.
                    additions.insert(Addition {
                        holder: if parent == ANONYMOUS { Holder::TopLevel } else { holder_of(parent) },
                        grant,
                    });
                    continue;
                }
                Record::Dependency { parent, key } => {
                    let url = href::resolve(key, self.manifest.url()).unwrap_or_default();
                    let is_made = ["", ".js", ".json", ".node"]
                        .iter()
                        .any(|ending| made.contains_key(&*[href::without_suffix(&url), ending].concat()));
                    let is_granted =
                        is_made && self.is_allowed_as_unhashed(&patterns, &holder_of(parent), parent, &made, &url);
                    (parent, dependency_key(key).filter(|_| !is_granted).map(Grant::Dependency))
                }
                _ => continue,
            };
            additions.extend(grant.map(|grant| Addition { holder: holder_of(parent), grant }));
        }
        let key_of = |pattern: &str| self.bounds.location.key_of_url(pattern);
        additions.extend(
            patterns.into_iter().map(|(holder, pattern)| Addition { holder, grant: Grant::Unhashed(key_of(&pattern)) }),
        );
        (additions.into_iter().map(|addition| self.by_package_name(addition)).collect(), notes)
    }

    /// The same addition with package names in place of directories, so that it still applies after an upgrade.
    fn by_package_name(&self, Addition { holder, grant }: Addition) -> Addition {
        let Self { packages, bounds, .. } = self;
        let holder = match holder {
            Holder::Scope(key) => {
                packages.override_key(&key).map_or(Holder::Scope(key), |name| Holder::Package(name.text.clone()))
            }
            Holder::Resource(key) => Holder::Resource(packages.without_store(&key)),
            other => other,
        };
        let grant = match grant {
            Grant::Dependency(key) => Grant::Dependency(packages.without_store(&key)),
            Grant::Unhashed(pattern) => Grant::Unhashed(packages.without_store(&pattern)),
            Grant::Program(entry) if path::has_separator(&entry) => {
                let file = path::resolve(path::folder_of(&bounds.location.manifest), &entry);
                let is_in_project = path::contains(&bounds.root, &file) && !path::is_root(&bounds.root);
                let key = is_in_project.then(|| packages.without_store(&bounds.location.key_of_path(&file)));
                Grant::Program(key.map_or(entry, |key| readable(&key)))
            }
            other => other,
        };
        Addition { holder, grant }
    }

    /// True if `patterns` already let `parent` load `url`. Unhashed code may be loaded by the holder of its grant, and by
    /// other code under the same grant.
    fn is_allowed_as_unhashed(
        &self,
        patterns: &BTreeSet<(Holder, String)>,
        holder: &Holder,
        parent: &str,
        made: &BTreeMap<&str, BTreeSet<&str>>,
        url: &str,
    ) -> bool {
        let grandparents = made.get(href::without_suffix(parent)).into_iter().flatten();
        let holders: Vec<Holder> =
            grandparents.map(|grandparent| self.holder_of(grandparent)).chain([holder.clone()]).collect();
        let matches = |pattern: &str| {
            ["", ".js", ".json", ".node"]
                .iter()
                .any(|ending| matches_name(pattern, &[href::without_suffix(url), ending].concat()))
        };
        patterns.iter().any(|(owner, pattern)| holders.contains(owner) && matches(pattern))
    }

    /// True for a file that is gone or was written during the run. It would not have the same hash next time.
    fn is_made_by_run(&self, url: &str) -> bool {
        let Some(file) = href::to_path(url) else { return !url.starts_with("data:") };
        !std::fs::metadata(file).and_then(|metadata| metadata.modified()).is_ok_and(|modified| modified <= self.started)
    }

    fn unhashed_patterns(&self, made: &BTreeMap<&str, BTreeSet<&str>>) -> BTreeSet<(Holder, String)> {
        let mut by_folder: BTreeMap<Option<&str>, Vec<&str>> = BTreeMap::new();
        for url in made.keys() {
            by_folder.entry(self.output_folder(url)).or_default().push(url);
        }
        let mut patterns = BTreeSet::new();
        for (folder, urls) in by_folder {
            let names: BTreeSet<String> = urls.iter().map(|url| names::pattern_for(url)).collect();
            // A build tool loads only some of its output during the run, so the whole directory is granted.
            let whole = (folder.is_some() && names.len() > 2).then(|| names::common_folder(&names));
            for url in urls {
                // Node reads a package.json on behalf of no particular module, so any module's grant covers it.
                let is_covered = whole.is_some() && url.ends_with("/package.json");
                for parent in made[url].iter().filter(|parent| !(is_covered && **parent == ANONYMOUS)) {
                    patterns.insert((self.holder_of(parent), whole.clone().unwrap_or_else(|| names::pattern_for(url))));
                }
            }
        }
        patterns
    }

    /// The outermost directory in the project that contains `url` and no hashed file.
    fn output_folder<'u>(&self, url: &'u str) -> Option<&'u str> {
        let inside = url.strip_prefix(self.manifest.folder())?;
        let mut folders = inside.match_indices('/').map(|(slash, _)| &url[..=url.len() - inside.len() + slash]);
        folders.find(|folder| !folder.ends_with("/node_modules/") && !self.manifest.lists_any_in(folder))
    }

    fn holder_of(&self, module: &str) -> Holder {
        let key_of = |url: &str| self.bounds.location.key_of_url(url);
        match self.package_scope(module) {
            _ if module == ANONYMOUS => Holder::Scope(ANONYMOUS.to_owned()),
            Some(scope) if !module.ends_with(EVALUATED) => Holder::Scope(key_of(&scope)),
            _ => Holder::Resource(key_of(module)),
        }
    }

    fn package_scope(&self, url: &str) -> Option<String> {
        let last = self.manifest.cascade_of(href::without_suffix(url)).pop()?;
        (last.section() == Some(Section::Scopes) && href::to_path(&last.url()).is_some()).then(|| last.url())
    }
}

/// The key that grants a specifier. A query becomes a pattern, because tools change it on each run. A star in the
/// specifier itself must never become one.
fn dependency_key(key: &str) -> Option<String> {
    match key.split_once('?').filter(|_| href::is_relative(key)) {
        Some((file, _)) => Some(literal_key(file) + "?*"),
        None if href::is_relative(key) => Some(literal_key(key)),
        None if key.ends_with('*') => None,
        None => Some(key.to_owned()),
    }
}
