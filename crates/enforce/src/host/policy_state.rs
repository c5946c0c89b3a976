//! What all threads of a process share: the manifest, and which files are trusted without it.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::{HashMap, HashSet};
use policy::{Error, Manifest, Result, href};
use policy_resolve::path::{self, Spellings};

use super::launchers::Launchers;
use crate::cache::{CacheFile, Unverified, Warming};
use crate::globals::process_module;
use crate::journal::Record;
use crate::outbound::OutboundState;
use crate::violations::Reported;
use crate::{NodeOptions, Preloader, variables};

const OWN_FILES: [&str; 5] = ["policy-hook.js", "loader.mjs", "index.js", "package.json", "bin/policy-hook.js"];
const OWN_FOLDERS: [&str; 2] = ["lib/", "native/"];

/// Mostly the values of the [`variables`].
#[derive(Debug, Default, Clone)]
#[expect(clippy::struct_excessive_bools, reason = "each mirrors a variable")]
pub struct Settings {
    /// The folder of this package.
    pub home: String,
    pub manifest: Option<String>,
    pub pin: Option<String>,
    pub launchers: Option<String>,
    pub inherited: Option<String>,
    pub journal: Option<String>,
    pub learns_outbound: bool,
    pub first_start: Option<String>,
    pub log: Option<String>,
    pub cache: Option<String>,
    pub has_warned_of_cache: bool,
    pub warm: Option<String>,
    pub allows_untested_node: bool,
    pub is_command: bool,
    /// Gives every violation to the caller, whatever `onerror` says.
    pub always_throw: bool,
}

pub struct Policy {
    pub manifest: Manifest,
    pub preloader: Preloader,
    pub(crate) settings: Settings,
    /// Those of the first thread, which stand for the process.
    pub(crate) options: NodeOptions,
    pub(crate) launchers: Launchers,
    /// Whether the file system that holds the manifest does.
    pub(crate) ignores_case: bool,
    /// The compile cache, or why it cannot be used.
    pub(crate) cache: Option<std::result::Result<CacheFile, String>>,
    pub(crate) warming: Option<Warming>,
    home_url: String,
    /// Whether another tool has module hooks. It is shared, because one request can pass through two threads.
    hooked: AtomicBool,
    pub(crate) reported: Reported,
    pub(crate) outbound: OutboundState,
    /// By parent and resolved URL, the specifier of each `require` that Node will pass off as an import.
    pub(crate) required_as_import: Mutex<HashMap<(String, String), String>>,
    /// The URLs of the CommonJS modules whose source came from the loader thread.
    pub(crate) supplied_commonjs: Mutex<HashSet<String>>,
    /// By URL, the module that last asked for each module that has no hash.
    pub(crate) unhashed_parents: Mutex<HashMap<String, String>>,
}

impl Policy {
    pub fn load(mut settings: Settings) -> Result<Self> {
        for file in [&mut settings.cache, &mut settings.log] {
            *file = file.take().filter(|file| !file.is_empty()).map(|file| path::to_native(path::absolute(&file)));
        }
        let file = settings.manifest.as_deref().filter(|file| !file.is_empty()).unwrap_or("policy.json");
        let (manifest, cache) = std::thread::scope(|scope| {
            let read = || settings.cache.as_deref().map(Unverified::read);
            let reader =
                settings.cache.as_ref().and_then(|_| std::thread::Builder::new().spawn_scoped(scope, read).ok());
            let manifest = Manifest::load(Path::new(file), settings.pin.as_deref());
            (manifest, reader.and_then(|reader| reader.join().ok()).unwrap_or_else(read))
        });
        let (manifest, mut spellings) = (manifest?, Spellings::default());
        spellings.of(&href::to_path(manifest.url()).unwrap_or_default());
        let policy = Self {
            cache: cache.map(|cache| cache.verify(&manifest)),
            warming: settings.warm.as_deref().map(Warming::new),
            manifest,
            ignores_case: spellings.ignores_case(),
            preloader: Preloader::new(&settings.home),
            home_url: href::from_path(&path::child(&spellings.of(&path::tidy(&settings.home)), "")),
            settings,
            options: NodeOptions::default(),
            launchers: Launchers::default(),
            hooked: AtomicBool::default(),
            reported: Reported::default(),
            outbound: OutboundState::default(),
            required_as_import: Mutex::default(),
            supplied_commonjs: Mutex::default(),
            unhashed_parents: Mutex::default(),
        };
        policy.verify_inheritance()?;
        Ok(policy)
    }

    /// Adds what is known only once Node's options have been read.
    pub(crate) fn for_process(mut self, options: NodeOptions, entry: Option<&str>) -> Result<Self> {
        let is_ours =
            entry.is_some_and(|entry| self.is_own(&href::from_path(&path::canonical(entry).unwrap_or_default())));
        let entry = entry.filter(|_| !is_ours);
        self.launchers = Launchers::new(&self.manifest, self.settings.launchers.as_deref().unwrap_or_default(), entry)?;
        if self.settings.is_command {
            self.launchers.adopt_candidate();
        } else if self.is_learning() && !entry.is_some_and(is_temporary) {
            // Such a program's files are no part of the project, so there is nothing to learn of them.
            if let Some(folder) = self.launchers.adopt_candidate() {
                self.record(&Record::Launcher { folder })?;
            }
        }
        self.start_outbound(is_ours);
        Ok(Self { options, ..self })
    }

    pub fn manifest_path(&self) -> String {
        path::to_native(href::to_path(self.manifest.url()).unwrap_or_default())
    }

    /// The variables that lead a child to this policy from any working folder.
    pub(crate) fn variables(&self) -> [(&'static str, Option<String>); 11] {
        let launchers = &self.launchers.folders;
        [
            (variables::MANIFEST, Some(self.manifest_path())),
            (variables::INTEGRITY, self.settings.pin.clone()),
            (variables::LAUNCHERS, (!launchers.is_empty()).then(|| path::join_list(launchers))),
            (variables::JOURNAL, self.settings.journal.clone()),
            (variables::LEARNS_OUTBOUND, self.settings.learns_outbound.then(|| "1".to_owned())),
            (variables::FIRST_START, self.first_start()),
            (variables::LOG, self.settings.log.clone()),
            (variables::CACHE, self.settings.cache.clone()),
            (variables::CACHE_WARNED, self.has_warned_of_cache().then(|| "1".to_owned())),
            (variables::WARM, self.settings.warm.clone()),
            (variables::ALLOW_UNTESTED_NODE, self.settings.allows_untested_node.then(|| "1".to_owned())),
        ]
    }

    /// The value of [`variables::INHERITED`] for children.
    pub fn inheritance(&self) -> String {
        format!("{} {}", self.manifest.own_hash(), self.manifest_path())
    }

    /// From now on, the query of a URL may be one that a hook added.
    pub fn note_hooks(&self) {
        self.hooked.store(true, Ordering::Release);
    }

    pub(crate) fn is_hooked(&self) -> bool {
        self.hooked.load(Ordering::Acquire)
    }

    fn verify_inheritance(&self) -> Result<()> {
        match self.settings.inherited.as_deref().and_then(|inherited| inherited.split_once(' ')) {
            Some((hash, file)) if file == self.manifest_path() && hash != self.manifest.own_hash() => {
                Err(Error::PinMismatch {
                    file: format!("{file}, which has changed since the parent process started,"),
                    expected: hash.to_owned(),
                    found: self.manifest.own_hash().to_owned(),
                })
            }
            _ => Ok(()),
        }
    }

    /// Whether `url` is one of this package's files.
    pub(crate) fn is_own(&self, url: &str) -> bool {
        let is_own =
            |file: &str| OWN_FILES.contains(&file) || OWN_FOLDERS.iter().any(|folder| file.starts_with(folder));
        url == process_module::OWN_MODULE
            || url.strip_prefix(&self.home_url).map(href::without_suffix).is_some_and(is_own)
    }

    /// Whether it is that, or in a launcher one of the launcher's.
    pub(crate) fn trusts(&self, url: &str) -> bool {
        self.is_own(url)
            || (self.launchers.is_active()
                && href::to_path(url).is_some_and(|file| self.launchers.owns_path(&file))
                && !self.manifest.lists(href::without_suffix(url)))
    }
}

/// A script that a tool has written for a child of its own lies loose, in no package.
fn is_temporary(entry: &str) -> bool {
    let (temporary, entry) = (path::temp_folder(), &path::canonical(entry).unwrap_or_else(|_| entry.to_owned()));
    let mut folders = path::ancestors(entry).take_while(|folder| *folder != temporary);
    path::contains(&temporary, entry)
        && !folders
            .any(|folder| path::name_of(folder) == "node_modules" || Path::new(folder).join("package.json").exists())
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
