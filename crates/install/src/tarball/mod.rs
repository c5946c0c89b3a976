//! A locked package's tarball, which is proven against the lockfile and then read in memory.

mod checksum;
mod npm;
mod unpack;

use std::collections::BTreeMap;

use policy_resolve::{path, read_regular};

use self::checksum::Checksum;
use crate::lockfile::{Locked, Lockfile, Origin};
use crate::{Error, Result, files};

const MAX_TARBALL_BYTES: u64 = 256 << 20;

pub struct Tarballs<'a> {
    lockfile: &'a Lockfile,
    is_offline: bool,
    caches: Vec<String>,
    /// By integrity string, the tarballs that npm's cache files under another hash.
    packed: BTreeMap<String, String>,
    scratch: Option<tempfile::TempDir>,
}

impl Locked {
    /// Why there is no tarball to prove it against.
    pub fn why_unprovable(&self) -> Option<&'static str> {
        match self.origin {
            Origin::Git => Some("git"),
            Origin::Folder => Some("linked"),
            _ if self.integrity.as_deref().is_none_or(|text| text.trim().is_empty()) => Some("no integrity"),
            _ => None,
        }
    }
}

impl<'a> Tarballs<'a> {
    pub fn new(lockfile: &'a Lockfile, is_offline: bool) -> Self {
        let caches = Vec::from_iter(npm::usual_cache(lockfile.folder()));
        Self { lockfile, is_offline, caches, packed: BTreeMap::new(), scratch: None }
    }

    pub fn has(&self, locked: &Locked) -> bool {
        self.place_of(locked).is_ok_and(|place| place.is_some())
    }

    /// Has npm get those that are not at hand.
    pub fn fetch(&mut self, packages: &[&Locked]) -> Result<()> {
        let mut absent = Vec::new();
        for locked in packages {
            if self.place_of(locked)?.is_none() {
                absent.push(*locked);
            }
        }
        let Some(first) = absent.first() else { return Ok(()) };
        if self.is_offline {
            let others = if absent.len() > 1 { format!(", nor are {} more", absent.len() - 1) } else { String::new() };
            return Err(self.error(first, &format!("is not in npm's cache{others}. Run this again without --offline")));
        }
        let folder = self.lockfile.folder();
        self.caches.extend(npm::configured_cache(folder));
        absent.retain(|locked| !self.has(locked));
        npm::add_to_cache(folder, &absent.iter().filter_map(|locked| npm::spec_of(locked)).collect::<Vec<_>>());
        for locked in absent {
            if !self.has(locked) {
                self.pack(locked)?;
            }
        }
        Ok(())
    }

    /// Calls `visit` with the path in the package and the content of each file. A path may come twice: the last counts.
    pub fn read(&self, locked: &Locked, visit: impl FnMut(&str, &[u8])) -> Result<()> {
        let file = self.place_of(locked)?.ok_or_else(|| self.error(locked, "has left npm's cache. Run this again"))?;
        let bytes = self.proven_bytes(locked, &file)?.ok_or_else(|| {
            let fix = if file.contains("_cacache") { "Run `npm cache verify` to drop it" } else { "Restore it" };
            self.error(locked, &format!("in {} does not match its integrity string. {fix}", policy::printable(&file)))
        })?;
        unpack::each_file(&bytes, visit).map_err(|cause| {
            self.error(locked, &format!("cannot be read: {cause}. Use another version of the package"))
        })
    }

    fn pack(&mut self, locked: &Locked) -> Result<()> {
        let spec = npm::spec_of(locked).ok_or_else(|| {
            self.error(locked, "is neither at its path nor at a tarball's URL. Install the package anew")
        })?;
        let scratch = match self.scratch.take() {
            Some(scratch) => scratch,
            None => tempfile::tempdir().map_err(crate::while_trying("make a folder in", "TMPDIR"))?,
        };
        let into = self.scratch.insert(scratch).path().join(self.packed.len().to_string());
        let file = npm::pack(self.lockfile.folder(), &spec, &into).map_err(|cause| {
            self.error(
                locked,
                &format!("cannot be had: {cause}\nCheck npm's registry and credentials, and run this again"),
            )
        })?;
        if self.proven_bytes(locked, &file)?.is_none() {
            return Err(self.error(
                locked,
                "that npm got does not match its integrity string. Find out whether the lockfile or the registry was changed",
            ));
        }
        self.packed.extend(locked.integrity.clone().map(|integrity| (integrity, file)));
        Ok(())
    }

    fn place_of(&self, locked: &Locked) -> Result<Option<String>> {
        let checksum = self.checksum(locked)?;
        let local = locked.resolved.as_deref().filter(|_| locked.origin == Origin::File).map(|resolved| {
            path::resolve(
                self.lockfile.folder(),
                resolved.trim_start_matches("file:").split('#').next().unwrap_or_default(),
            )
        });
        let cached = self.caches.iter().flat_map(|cache| checksum.places_in(cache));
        let packed = locked.integrity.as_ref().and_then(|integrity| self.packed.get(integrity)).cloned();
        Ok(cached.chain(local).chain(packed).find(|file| files::exists(file)))
    }

    fn proven_bytes(&self, locked: &Locked, file: &str) -> Result<Option<Vec<u8>>> {
        if std::fs::metadata(file).is_ok_and(|metadata| metadata.len() > MAX_TARBALL_BYTES) {
            let limit = MAX_TARBALL_BYTES >> 20;
            return Err(
                self.error(locked, &format!("is past the limit of {limit} MiB. Use another version of the package"))
            );
        }
        let bytes = read_regular(file).map_err(crate::while_trying("read", file))?;
        Ok(self.checksum(locked)?.matches(&bytes).then_some(bytes))
    }

    fn checksum(&self, locked: &Locked) -> Result<Checksum> {
        locked.integrity.as_deref().and_then(Checksum::parse).ok_or_else(|| {
            self.error(locked, "has a damaged integrity string. Restore the lockfile, or install the package anew")
        })
    }

    fn error(&self, locked: &Locked, problem: &str) -> Error {
        let id = policy::printable(&format!("{}@{}", locked.name, locked.version));
        Error::Input { file: self.lockfile.file.clone(), problem: format!("the tarball of {id} {problem}.") }
    }
}
