//! The verified compile cache. Node's own cache hands V8 the code, from a folder that gets an entry only when the
//! cache's hash is in the manifest, and the source has just been verified to be the one that it was compiled from.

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

/// What cached code is good for, as three lines: the build of Node, V8's flags, and the manifest's folder.
type Target = String;

/// Hands Node a folder, and gives the reason if it declines.
pub type Enable<'a> = &'a dyn Fn(&str) -> Option<String>;

/// One thread's use of the cache.
pub(crate) struct ThreadCache {
    target: Target,
    folder: CacheFolder,
}

impl Policy {
    /// Said once, and not at all if a parent has said it.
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
    /// Gives whether this thread now has the cache. An older Node has no `enable`.
    pub fn start_cache(&self, build: &str, flags: &str, enable: Option<Enable>) -> bool {
        let Some(enable) = enable else {
            self.policy
                .warn_of_cache("it needs Node 22.22.3, 24.14 or 26. Use one of those, or unset POLICY_HOOK_CACHE.");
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
        let folder = CacheFolder::create(self.policy.warming.is_some(), |folder| {
            declined = enable(folder);
            if declined.is_none() { Ok(()) } else { Err(io::ErrorKind::Unsupported.into()) }
        });
        match folder {
            Ok(folder) => *self.cache.borrow_mut() = Some(ThreadCache { target, folder }),
            Err(cause) => self.policy.warn_of_cache(&declined.unwrap_or_else(|| no_folder(&cause))),
        }
        self.cache.borrow().is_some()
    }

    /// Removes Node's folder until the next module is read. `for_good` ends this thread's use of the cache.
    pub fn close_cache(&self, permanently: bool) {
        let mut cache = self.cache.borrow_mut();
        if let Some(cache) = &mut *cache {
            cache.folder.close();
        }
        // Node keeps the path, so the descriptor that it leads through must stay taken.
        std::mem::forget(cache.take_if(|_| permanently));
    }

    /// Lets Node find the code for a source that it is about to compile.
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
                let code = cache.code_at(entry).ok_or_else(|| format!("it has changed since the start. {RERUN_WARM}"));
                let put = |code: Cow<[u8]>| {
                    folder.put(&entry.file_name, &code, is_read_at_once).map_err(|cause| no_folder(&cause))
                };
                if let Err(cause) = code.and_then(put) {
                    folder.close();
                    self.policy.warn_of_cache(&cause);
                }
            }
            // Node looks for every module's code, and must find none that we have not just put there.
            None if is_read_at_once && path::extension(&source.url) != ".json" => folder.close(),
            None => {}
        }
        if self.policy.warming.is_none() && entry.is_some_and(|entry| entry.source_hash != *hash) {
            let file = printable(&href::to_path(&source.url).map(path::to_native).unwrap_or_default());
            self.policy.warn_of_cache(&format!("it is stale for {file}, which has changed since. {RERUN_WARM}"));
        }
        if let Some(warming) = self.policy.warming.as_ref().filter(|_| !self.policy.is_trusted(&source.url)) {
            warming.note(source, hash.clone(), is_required);
        }
    }
}

fn no_folder(cause: &io::Error) -> String {
    format!("no temporary folder can be written: {cause}. Set TMPDIR to one that can, and that has room.")
}

/// Why the cache has nothing for `target`, if it has not.
fn explain_mismatch(cache: &CacheFile, target: &str) -> Option<String> {
    let shared_lines =
        |other: &&str| other.lines().zip(target.lines()).take_while(|(theirs, own)| theirs == own).count();
    let nearest = cache.targets().max_by_key(shared_lines).unwrap_or_default();
    let line = |at| printable(nearest.lines().nth(at).unwrap_or_default());
    match shared_lines(&nearest) {
        0 => Some(format!("it is from another Node ({}). Run `policy-hook warm` with this one.", line(0))),
        1 => Some(
            "it was made with other V8 flags, or another build of Node. Run `policy-hook warm` with these.".to_owned(),
        ),
        2 => Some(format!("it was made in another folder ({}). Run `policy-hook warm` in this one.", line(2))),
        _ => None,
    }
}
