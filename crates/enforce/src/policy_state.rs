//! What all threads of a process share: the manifest, and the reaction to a violation.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::{HashMap, HashSet};
use policy::{Error, Manifest, OnError, Result, href};

use crate::Preloader;
use crate::journal::{self, Lesson};

/// Environment variables. The last two are private to this package.
pub mod variables {
    pub const MANIFEST: &str = "POLICY_HOOK_MANIFEST";
    pub const INTEGRITY: &str = "POLICY_HOOK_INTEGRITY";
    /// The hash and path of the manifest that the parent process started with.
    pub const INHERITED: &str = "POLICY_HOOK_INHERITED";
    /// The journal of `policy-hook learn`.
    pub const JOURNAL: &str = "POLICY_HOOK_JOURNAL";
}

const OWN_FILES: [&str; 5] = ["policy-hook.js", "loader.mjs", "index.js", "package.json", "bin/policy-hook.js"];
const OWN_FOLDERS: [&str; 2] = ["lib/", "native/"];

#[derive(Debug, Default, Clone)]
pub struct Settings {
    /// The folder of this package.
    pub home: String,
    pub manifest: Option<String>,
    pub pin: Option<String>,
    pub inherited: Option<String>,
    pub journal: Option<String>,
    /// Gives every violation to the caller, whatever `onerror` says.
    pub always_throw: bool,
}

pub struct Policy {
    pub manifest: Manifest,
    pub(crate) settings: Settings,
    pub(crate) aborts_on_exit: bool,
    home_url: String,
    /// Whether another tool has module hooks. It is shared, because one request can pass through two threads.
    hooked: AtomicBool,
    pub preloader: Preloader,
    reported: Mutex<HashSet<String>>,
    /// By parent and resolved URL, the specifier of each `require` that Node will pass off as an import.
    pub(crate) disguised: Mutex<HashMap<(String, String), String>>,
}

impl Policy {
    pub fn load(settings: Settings) -> Result<Self> {
        let file = settings.manifest.as_deref().filter(|file| !file.is_empty()).unwrap_or("policy.json");
        let manifest = Manifest::load(Path::new(file), settings.pin.as_deref())?;
        let home_url = href::from_path(&settings.home) + "/";
        let preloader = Preloader::new(&settings.home);
        let policy = Self {
            manifest,
            settings,
            aborts_on_exit: false,
            hooked: AtomicBool::default(),
            home_url,
            preloader,
            reported: Mutex::default(),
            disguised: Mutex::default(),
        };
        policy.check_inheritance()?;
        Ok(policy)
    }

    pub fn manifest_path(&self) -> String {
        href::to_path(self.manifest.url()).unwrap_or_default()
    }

    /// The value of [`variables::INHERITED`] for children.
    pub fn bequest(&self) -> String {
        format!("{} {}", self.manifest.own_hash(), self.manifest_path())
    }

    /// From now on, the query of a URL may be one that a hook added.
    pub fn note_hooks(&self) {
        self.hooked.store(true, Ordering::Release);
    }

    pub(crate) fn is_hooked(&self) -> bool {
        self.hooked.load(Ordering::Acquire)
    }

    pub fn is_child(&self) -> bool {
        self.settings.inherited.is_some()
    }

    fn check_inheritance(&self) -> Result<()> {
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

    /// Whether `url` is one of this package's files, which are trusted.
    pub(crate) fn owns(&self, url: &str) -> bool {
        url.strip_prefix(&self.home_url)
            .map(href::without_suffix)
            .is_some_and(|file| OWN_FILES.contains(&file) || OWN_FOLDERS.iter().any(|folder| file.starts_with(folder)))
    }

    /// Carries out `onerror`. `Ok` lets the load go on.
    pub(crate) fn react(&self, error: Error) -> Result<()> {
        if !error.is_violation() || self.settings.always_throw {
            return Err(error);
        }
        if self.settings.journal.is_some() {
            match &error {
                Error::Unlisted { url, .. } if self.learn(&Lesson::File { url: url.clone() })? => return Ok(()),
                Error::Changed { url, .. } | Error::Deleted { url, .. } => {
                    self.learn(&Lesson::Changed { url: url.clone() })?;
                    return Err(error);
                }
                _ => {}
            }
        }
        let report = format!("Error [{}]: {error}", error.code());
        match self.manifest.on_error() {
            OnError::Throw => Err(error),
            OnError::Log => {
                // Several hooks can meet one violation, under conditions that they list differently.
                let identity = match error {
                    Error::DependencyMissing { parent, specifier, .. } => format!("{parent} {specifier}"),
                    _ => report.clone(),
                };
                self.say_once(identity, &report);
                Ok(())
            }
            OnError::Exit => {
                say(&report);
                if self.aborts_on_exit {
                    std::process::abort();
                }
                // SAFETY: `_exit` takes no pointers. Unlike `exit`, it runs no destructors under other threads.
                unsafe { libc::_exit(1) }
            }
        }
    }

    /// Records `lesson` if this process runs under `policy-hook learn`, and returns whether it does.
    pub(crate) fn learn(&self, lesson: &Lesson) -> Result<bool> {
        let Some(file) = &self.settings.journal else { return Ok(false) };
        if lock(&self.reported).insert(format!("{lesson:?}")) {
            journal::append(file, lesson).map_err(|cause| {
                lock(&self.reported).remove(&format!("{lesson:?}"));
                Error::AccessDenied(format!("Cannot write to {file}: {cause}. Unset {}.", variables::JOURNAL))
            })?;
        }
        Ok(true)
    }

    pub fn say_once(&self, identity: String, message: &str) {
        if lock(&self.reported).insert(identity) {
            say(message);
        }
    }
}

/// Goes straight to the descriptor: a worker's `process.stderr` would lose the text on exit.
fn say(message: &str) {
    let _ = std::io::stderr().write_all(format!("{message}\n").as_bytes());
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
