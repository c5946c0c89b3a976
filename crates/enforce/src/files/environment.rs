//! What the lists of files take from the environment of the first process: the home directory, the temporary directory,
//! and the paths in `$VARIABLE` entries.
//!
//! Child processes inherit this instead of reading their own environment, from which a variable may have been removed.

use std::collections::BTreeMap;
use std::env;

use policy::Manifest;
use policy::files::{Base, FileList, PathEntry, TEMPORARY};
use policy::outbound::is_variable_name;
use policy_resolve::path;
use serde::{Deserialize, Serialize};

/// A variable whose name has one of these words may hold a relative path with no slash, such as `uploads`.
const PATH_WORDS: [&str; 6] = ["DIR", "DIRECTORY", "FILE", "FOLDER", "PATH", "ROOT"];
/// The variables that shells and package managers set, which say nothing about an application's files.
const INCIDENTAL: [&str; 9] = ["_", "HOME", "INIT_CWD", "NODE", "OLDPWD", "PWD", "SHELL", "TEMP", "TMP"];

/// Every path in here is absolute.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PathEnvironment {
    /// The URL of the manifest that this was read for.
    manifest: String,
    pub home: Option<String>,
    /// What `os.tmpdir()` gives.
    pub temporary: String,
    /// The path in each listed variable that is set.
    pub variables: BTreeMap<String, String>,
    /// The private directory for the compile cache of this process and its children.
    pub(super) cache_parent: Option<String>,
}

pub(super) fn path_in_variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty()).map(|value| path::absolute(&value))
}

impl PathEnvironment {
    pub fn of_this_process(manifest: &Manifest) -> Self {
        let entries = FileList::ALL.into_iter().filter_map(|list| manifest.file_list(list)).flatten();
        let variable = |entry: &String| match PathEntry::parse(entry)?.base {
            Base::Variable(name) => Some((name.to_owned(), path_in_variable(name)?)),
            _ => None,
        };
        let home = env::home_dir().and_then(|home| home.into_os_string().into_string().ok());
        Self {
            manifest: manifest.url().to_owned(),
            home: home.filter(|home| path::is_absolute(home)).map(|home| path::absolute(&home)),
            temporary: [TEMPORARY, "TMP", "TEMP"]
                .into_iter()
                .find_map(path_in_variable)
                .unwrap_or_else(|| "/tmp".to_owned()),
            variables: entries.filter_map(variable).collect(),
            cache_parent: None,
        }
    }

    /// Parses the parent's value. Returns `None` if the parent ran under another manifest.
    pub(super) fn inherited(text: &str, manifest: &Manifest) -> Option<Self> {
        serde_json::from_str::<Self>(text).ok().filter(|first| first.manifest == manifest.url())
    }

    /// Adds each variable that seems to hold a path, so that `learn` can propose it as an entry.
    pub(super) fn with_every_path_variable(mut self) -> Self {
        for (name, value) in env::vars_os() {
            let (Some(name), Some(value)) = (name.to_str(), value.to_str()) else { continue };
            let is_incidental =
                INCIDENTAL.contains(&name) || name.starts_with("npm_") || name.starts_with("POLICY_HOOK_");
            let is_named_like_path = name.split('_').any(|word| PATH_WORDS.contains(&word));
            let is_path = path::is_absolute(value) || path::is_relative(value) || is_named_like_path;
            if is_path && is_variable_name(name) && !is_incidental && !value.is_empty() && !value.contains([':', '\n'])
            {
                self.variables.insert(name.to_owned(), path::absolute(value));
            }
        }
        self
    }

    /// The absolute path of an entry, or `None` if its variable is not set. `directory` is the manifest's.
    pub fn resolve(&self, entry: &PathEntry, directory: &str) -> Option<String> {
        let base = match entry.base {
            Base::Manifest => directory,
            Base::Root => "/",
            Base::Home => self.home.as_ref()?,
            Base::Variable(TEMPORARY) => &self.temporary,
            Base::Variable(name) => self.variables.get(name)?,
        };
        Some(path::resolve(base, entry.rest))
    }
}
