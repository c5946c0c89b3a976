//! The state that all threads of a process share: the manifest, and which files are trusted without being in it.

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use foldhash::{HashMap, HashSet};
use policy::{Error, Manifest, Result, href};
use policy_resolve::path::{self, Spellings};

use super::launchers::Launchers;
use super::options::NodeOptions;
use super::preload::Preloader;
use super::settings::Settings;
use crate::cache::{CacheFile, UnverifiedCache, Warming};
use crate::files::FilesState;
use crate::outbound::OutboundState;
use crate::violations::Reported;

/// The URL of the module that wraps `node:process` (see `globals/process_module.rs`). Importers that are granted the
/// whole environment share it. If a hook added a query to `node:process`, a slash and the escaped query follow. For an
/// importer that is granted only some variables, `?` and the importer's URL come last.
pub(crate) const PROCESS_WRAPPER: &str = "policy-hook:process";
const OWN_FILES: [&str; 5] = ["policy-hook.js", "loader.mjs", "index.js", "package.json", "bin/policy-hook.js"];
const OWN_FOLDERS: [&str; 2] = ["lib/", "native/"];

/// The manifest of this process, with the state that enforcing it needs.
pub struct Policy {
    pub manifest: Manifest,
    pub preloader: Preloader,
    pub(crate) settings: Settings,
    /// The options of the first thread, which are used for the whole process.
    pub(crate) options: NodeOptions,
    pub(crate) launchers: Launchers,
    /// True if the manifest is on a case-insensitive file system.
    pub(crate) ignores_case: bool,
    /// The compile cache, or why it cannot be used.
    pub(crate) cache: Option<std::result::Result<CacheFile, String>>,
    pub(crate) warming: Option<Warming>,
    home_url: String,
    /// True if another tool has registered module hooks. Threads share it, because one import can pass through two.
    hooked: AtomicBool,
    pub(crate) reported: Reported,
    pub(crate) outbound: OutboundState,
    pub(crate) files: FilesState,
    /// The specifier of each `require` that Node will present as an import, keyed by parent and resolved URL.
    pub(crate) required_as_import: Mutex<HashMap<(String, String), String>>,
    /// The URLs of the CommonJS modules whose source came from the loader thread.
    pub(crate) supplied_commonjs: Mutex<HashSet<String>>,
    /// For the URL of each module that has no hash, the module that last requested it.
    pub(crate) unhashed_parents: Mutex<HashMap<String, String>>,
}

impl Policy {
    pub fn load(mut settings: Settings) -> Result<Self> {
        for file in [&mut settings.cache, &mut settings.log] {
            *file = file.take().filter(|file| !file.is_empty()).map(|file| path::to_native(path::absolute(&file)));
        }
        let file = settings.manifest.as_deref().filter(|file| !file.is_empty()).unwrap_or("policy.json");
        let (manifest, cache) = std::thread::scope(|scope| {
            let read = || settings.cache.as_deref().map(UnverifiedCache::read);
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
            files: FilesState::default(),
            required_as_import: Mutex::default(),
            supplied_commonjs: Mutex::default(),
            unhashed_parents: Mutex::default(),
        };
        policy.verify_inheritance()?;
        Ok(policy)
    }

    pub fn manifest_path(&self) -> String {
        path::to_native(href::to_path(self.manifest.url()).unwrap_or_default())
    }

    /// Records that another tool has module hooks, which may add a query to a module's URL.
    pub fn note_hooks(&self) {
        self.hooked.store(true, Ordering::Release);
    }

    pub(crate) fn is_hooked(&self) -> bool {
        self.hooked.load(Ordering::Acquire)
    }

    /// Fails if the manifest has changed since the parent process loaded it.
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

    /// True if `url` is one of policy-hook's own files.
    pub(crate) fn is_own_file(&self, url: &str) -> bool {
        let is_own =
            |file: &str| OWN_FILES.contains(&file) || OWN_FOLDERS.iter().any(|folder| file.starts_with(folder));
        url == PROCESS_WRAPPER || url.strip_prefix(&self.home_url).map(href::without_suffix).is_some_and(is_own)
    }

    /// True for policy-hook's own files and, in a launcher process, for the launcher's files.
    pub(crate) fn is_trusted(&self, url: &str) -> bool {
        self.is_own_file(url)
            || (self.launchers.is_active()
                && href::to_path(url).is_some_and(|file| self.launchers.owns_path(&file))
                && !self.manifest.lists(href::without_suffix(url)))
    }
}
