//! The verified compile cache, which speeds up start-up without running any code that was not hashed.
//!
//! `policy-hook warm` collects V8's compiled code (`warming`, `signals`), stores it in one file (`file`), and puts that
//! file's hash in the manifest. A later process checks that hash (`verified`), and points Node's own compile cache at
//! an empty private directory (`folder`). When a module has been read and its source matches the source of a cached
//! entry, that entry is written to the directory, just before Node looks for it.

pub mod file;
mod folder;
mod reusable_file;
#[cfg(unix)]
pub mod signals;
pub mod temporary;
mod verified;
mod warming;

use std::borrow::Cow;
use std::cell::LazyCell;
use std::io;

use policy::{Algorithm, href, printable};
use policy_resolve::path;

use self::folder::CacheFolder;
pub(crate) use self::verified::{CacheFile, UnverifiedCache};
pub use self::warming::LoadedModule;
pub(crate) use self::warming::Warming;
use crate::modules::content::Source;
use crate::violations::Warning;
use crate::{Enforcer, Policy};

const RERUN_WARM: &str = "Run `policy-hook warm` again.";

/// What cached code is valid for, as three lines: the Node build, V8's flags, and the manifest's directory.
type Target = String;

/// Turns on Node's compile cache in a directory. Returns the reason if Node declines.
pub type Enable<'a> = &'a dyn Fn(&str) -> Option<String>;

/// One thread's use of the cache.
pub(crate) struct ThreadCache {
    target: Target,
    folder: CacheFolder,
}

impl Policy {
    /// Warns that the cache is not used, unless this process or its parent already has.
    pub fn warn_of_cache(&self, cause: &str) {
        if let (Some(file), false) = (&self.settings.cache, self.settings.has_warned_of_cache) {
            let message = format!("the compile cache {} is not used: {cause}", printable(file));
            self.warn_once(Warning::CacheNotUsed, &message);
        }
    }

    pub(crate) fn has_warned_of_cache(&self) -> bool {
        self.settings.cache.is_some() && (self.settings.has_warned_of_cache || self.has_warned(Warning::CacheNotUsed))
    }
}

impl Enforcer {
    /// Returns true if this thread now uses the cache. `enable` is `None` on a Node release that is too old.
    pub fn start_cache(&self, build: &str, flags: &str, enable: Option<Enable>) -> bool {
        let Some(enable) = enable else {
            self.policy
                .warn_of_cache("it needs Node 22.22.3, 24.14, 26 or later. Upgrade Node, or unset POLICY_HOOK_CACHE.");
            return false;
        };
        let target = [build, flags, self.policy.manifest.folder()].join("\n");
        let problem = match &self.policy.cache {
            Some(Ok(cache)) => explain_mismatch(cache, &target),
            Some(Err(cause)) => Some(cause.clone()),
            None => None,
        };
        if let Some(cause) = problem.filter(|_| self.policy.warming.is_none()) {
            self.policy.warn_of_cache(&cause);
            return false;
        }
        if self.policy.warming.is_none() && self.policy.cache.iter().flatten().any(|cache| cache.slows_start(&target)) {
            return false;
        }
        let mut declined = None;
        let usual_parents = || temporary::parents(self.policy.warming.is_some());
        let parents = self.policy.cache_parent().map_or_else(usual_parents, |parent| vec![parent.into()]);
        let folder = CacheFolder::create(parents, |folder| {
            declined = enable(folder);
            if declined.is_none() { Ok(()) } else { Err(io::ErrorKind::Unsupported.into()) }
        });
        match folder {
            Ok(folder) => *self.cache.borrow_mut() = Some(ThreadCache { target, folder }),
            Err(cause) => self.policy.warn_of_cache(&declined.unwrap_or_else(|| no_folder(&cause))),
        }
        self.cache.borrow().is_some()
    }

    /// Removes the cache directory until the next module is read or, with `permanently`, for the rest of the thread.
    pub fn close_cache(&self, permanently: bool) {
        let mut cache = self.cache.borrow_mut();
        if let Some(cache) = &mut *cache {
            cache.folder.close();
        }
        // Node still has the path `/proc/self/fd/N`, so the descriptor must never be closed and reused.
        std::mem::forget(cache.take_if(|_| permanently));
    }

    /// Writes the cached code for `source`, if there is any, to where Node is about to look for it.
    pub(crate) fn offer_cached_code(&self, source: &Source, is_required: bool) {
        let Some(ThreadCache { target, folder }) = &mut *self.cache.borrow_mut() else { return };
        let cache = self.policy.cache.iter().flatten().next();
        let entry = cache.and_then(|cache| cache.get(target, &source.url));
        let hash = LazyCell::new(|| {
            let pinned = self.policy.manifest.sole_hash_of(&source.url).filter(|_| source.is_approved);
            pinned.map_or_else(|| Algorithm::default().integrity_of(&source.bytes), str::to_owned)
        });
        // Node 22 reads the sources of several imports before it compiles one.
        let is_read_at_once = is_required || self.thread.version.0 > 22;
        match cache.zip(entry).filter(|(_, entry)| entry.source_hash == *hash) {
            Some((cache, entry)) => {
                let code = cache
                    .code_at(entry)
                    .ok_or_else(|| format!("it has changed since the start of this process. {RERUN_WARM}"));
                let put = |code: Cow<[u8]>| {
                    folder.put(&entry.file_name, &code, is_read_at_once).map_err(|cause| no_folder(&cause))
                };
                if let Err(cause) = code.and_then(put) {
                    folder.close();
                    self.policy.warn_of_cache(&cause);
                }
            }
            // Node looks up every module in the directory, and must not find the code left by an earlier one.
            None if is_read_at_once && path::extension(&source.url) != ".json" => folder.close(),
            None => {}
        }
        if self.policy.warming.is_none() && entry.is_some_and(|entry| entry.source_hash != *hash) {
            let file = printable(&href::to_path(&source.url).map(path::to_native).unwrap_or_default());
            self.policy.warn_of_cache(&format!(
                "it is stale for {file}, which changed after the cache was made. {RERUN_WARM}"
            ));
        }
        if let Some(warming) = self.policy.warming.as_ref().filter(|_| !self.policy.is_trusted(&source.url)) {
            warming.note(source, hash.clone(), is_required);
        }
    }
}

fn no_folder(cause: &io::Error) -> String {
    format!("no temporary directory can be written: {cause}. Set TMPDIR to a writable directory with free space.")
}

/// Explains why the cache has no code for `target`. Returns `None` if it has some.
fn explain_mismatch(cache: &CacheFile, target: &str) -> Option<String> {
    let shared_lines =
        |other: &&str| other.lines().zip(target.lines()).take_while(|(theirs, own)| theirs == own).count();
    let nearest = cache.targets().max_by_key(shared_lines).unwrap_or_default();
    let line = |at| printable(nearest.lines().nth(at).unwrap_or_default());
    match shared_lines(&nearest) {
        0 => Some(format!(
            "it was made by another Node release ({}). Run `policy-hook warm` with the Node that you use here.",
            line(0)
        )),
        1 => Some(
            "it was made with other V8 flags, or by another build of Node. Run `policy-hook warm` with the Node and \
             the flags that you use here."
                .to_owned(),
        ),
        2 => Some(format!(
            "it was made in another directory ({}). Run `policy-hook warm` in the directory where the application \
             runs.",
            line(2)
        )),
        _ => None,
    }
}
