//! From what a run lacked to the narrowest grants that serve.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::SystemTime;

use policy::{ANONYMOUS, EVALUATED, Manifest, Section, href, matches_name, quote};
use policy_enforce::journal::Record;
use policy_install::ProjectBounds;
use policy_install::layout::readable;

use super::{names, outbound};
use policy_generate::literal_key;

/// An entry of the overrides, by its section and key. Both are empty for the top level.
pub type Holder = (&'static str, String);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grant {
    /// The entry's file is to be hashed.
    Hash,
    Unhashed(String),
    Dependency(String),
    Binding(String),
    Variable(String),
    WholeEnv,
    Fetch,
    /// This list of `outbound` is to exist, even if it stays empty.
    Limit(&'static str),
    Host(String),
    Program(String),
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Addition {
    pub holder: Holder,
    pub grant: Grant,
}

pub struct Run<'a> {
    pub manifest: &'a Manifest,
    pub bounds: &'a ProjectBounds<'a>,
    pub started: SystemTime,
}

impl Addition {
    pub fn at_top_level(grant: Grant) -> Self {
        Self { holder: ("", String::new()), grant }
    }
}

impl fmt::Display for Addition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let holder = match self.holder.1.as_str() {
            "" => "every module".to_owned(),
            ANONYMOUS => "code that belongs to no file".to_owned(),
            key => match key.strip_suffix(EVALUATED) {
                Some(runner) => format!("code that belongs to no file, run by {},", readable(runner)),
                None => readable(key),
            },
        };
        match &self.grant {
            Grant::Hash => write!(f, "the file {holder}"),
            Grant::Unhashed(name) => write!(f, "{holder} may run code with no hash under the name {}", readable(name)),
            Grant::Dependency(key) => write!(f, "{holder} may load {}", quote(key)),
            Grant::Variable(name) => write!(f, "{holder} may use the variable {}", quote(name)),
            Grant::WholeEnv => write!(f, "{holder} may use the whole environment"),
            Grant::Fetch => write!(f, "{holder} may use fetch, WebSocket and EventSource"),
            Grant::Limit(list) => write!(f, "the process is held to a list of {list}"),
            Grant::Host(host) => write!(f, "the process may reach {}", quote(host)),
            Grant::Program(program) => write!(f, "the process may start {}", quote(program)),
            Grant::Binding(name) => write!(f, "{holder} may use process.binding({})", quote(name)),
        }
    }
}

impl Run<'_> {
    /// The grants, and a note for each file that is left out.
    pub fn additions(&self, records: &BTreeSet<Record>) -> (BTreeSet<Addition>, Vec<String>) {
        let (entries, mut notes) = outbound::additions(records);
        let mut additions = BTreeSet::from_iter(entries);
        // By URL, the parent of each piece of code that cannot be hashed.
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
                additions.insert(Addition { holder: ("resources", key), grant: Grant::Hash });
            }
        }
        let patterns = self.unhashed_patterns(&made);
        // Such code has the rules of its parent, unless it lies in a scope.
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
                    // Such code that no package runs has the top level's rights only.
                    additions.insert(Addition {
                        holder: if parent == ANONYMOUS { ("", String::new()) } else { holder_of(parent) },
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
                        is_made && self.manifest_would_allow(&patterns, &holder_of(parent), parent, &made, &url);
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
        (additions, notes)
    }

    /// A grant of unhashed code lets its holder, and that code itself, name it.
    fn manifest_would_allow(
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

    /// A file that is gone, or that was written during the run, will not have the same hash next time.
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
            // A build loads some of its output while it runs, and the rest later.
            let whole = (folder.is_some() && names.len() > 2).then(|| names::common_folder(&names));
            for url in urls {
                // Node reads a package.json for no module in particular, and any grant serves for it.
                let is_covered = whole.is_some() && url.ends_with("/package.json");
                for parent in made[url].iter().filter(|parent| !(is_covered && **parent == ANONYMOUS)) {
                    patterns.insert((self.holder_of(parent), whole.clone().unwrap_or_else(|| names::pattern_for(url))));
                }
            }
        }
        patterns
    }

    /// The outermost folder of the project around `url` that has no hashed file.
    fn output_folder<'u>(&self, url: &'u str) -> Option<&'u str> {
        let inside = url.strip_prefix(self.manifest.folder())?;
        let mut folders = inside.match_indices('/').map(|(slash, _)| &url[..=url.len() - inside.len() + slash]);
        folders.find(|folder| !folder.ends_with("/node_modules/") && !self.manifest.lists_any_in(folder))
    }

    fn holder_of(&self, module: &str) -> Holder {
        let key_of = |url: &str| self.bounds.location.key_of_url(url);
        match self.package_scope(module) {
            _ if module == ANONYMOUS => ("scopes", ANONYMOUS.to_owned()),
            Some(scope) if !module.ends_with(EVALUATED) => ("scopes", key_of(&scope)),
            _ => ("resources", key_of(module)),
        }
    }

    fn package_scope(&self, url: &str) -> Option<String> {
        let last = self.manifest.cascade_of(href::without_suffix(url)).pop()?;
        (last.section() == Some(Section::Scopes) && href::to_path(&last.url()).is_some()).then(|| last.url())
    }
}

/// A tool's query changes from run to run. A star from the application must not become a pattern.
fn dependency_key(key: &str) -> Option<String> {
    match key.split_once('?').filter(|_| href::is_relative(key)) {
        Some((file, _)) => Some(literal_key(file) + "?*"),
        None if href::is_relative(key) => Some(literal_key(key)),
        None if key.ends_with('*') => None,
        None => Some(key.to_owned()),
    }
}
