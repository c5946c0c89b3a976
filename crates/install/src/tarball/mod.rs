//! Gets the tarball of a locked package, checks it against the lockfile, and reads its files in memory.
//!
//! [`Tarballs::fetch`] looks in npm's cache, and has the user's own npm download what is missing. [`Tarballs::read`]
//! checks the integrity string on every read, so no cache has to be trusted. For Yarn 2 to 4, the zip file in Yarn's
//! cache takes the place of the tarball.

mod archive;
mod cached_versions;
mod checksum;
mod npm;
mod problem;
mod unpack;

use std::collections::{BTreeMap, BTreeSet};

use policy_resolve::{path, read_regular};

use self::archive::{Archive, Storage};
pub use self::cached_versions::{CachedArchive, CachedVersions};
use self::checksum::Checksum;
use self::npm::Npm;
use self::problem::Problem;
pub use self::unpack::Entry;
use crate::lockfile::{LockedPackage, Lockfile, Origin};
use crate::store::spelled;
use crate::{Error, Result, files, while_trying};

const MAX_TARBALL_BYTES: u64 = 256 << 20;

/// Access to the tarballs of one lockfile.
pub struct Tarballs<'a> {
    lockfile: &'a Lockfile,
    npm: Npm<'a>,
    /// The directories where npm's cache may be.
    caches: Vec<String>,
    /// The name and directory of each file in Yarn's caches.
    zips: BTreeSet<(String, String)>,
    /// The path of each tarball that `npm pack` downloaded in this run, by [`id_of`].
    downloaded: BTreeMap<String, String>,
    /// The directories that hold those downloads. They are deleted when this value is dropped.
    temporary_folders: Vec<tempfile::TempDir>,
}

fn id_of(locked: &LockedPackage) -> String {
    format!("{}@{} {}", locked.name, locked.version, locked.integrity.as_deref().unwrap_or_default())
}

impl<'a> Tarballs<'a> {
    pub fn new(lockfile: &'a Lockfile, is_offline: bool) -> Self {
        let project = lockfile.folder();
        let mut zips = BTreeSet::new();
        for folder in lockfile.manager.zip_cache_folders(project) {
            let entries = std::fs::read_dir(&folder).into_iter().flatten().flatten();
            zips.extend(entries.filter_map(|entry| Some((entry.file_name().into_string().ok()?, folder.clone()))));
        }
        let npm = Npm { project, settings: lockfile.manager.npm_settings(project), is_offline };
        Self {
            lockfile,
            npm,
            caches: Vec::from_iter(npm::usual_cache(project)),
            zips,
            downloaded: BTreeMap::new(),
            temporary_folders: Vec::new(),
        }
    }

    /// True if the tarball can be read without a download.
    pub fn has(&self, locked: &LockedPackage) -> bool {
        self.locate(locked).is_ok_and(|cache_file| cache_file.is_some())
    }

    /// Downloads the tarballs that are not on this machine yet. It tries batches first, because starting npm is slow.
    /// Whatever is still missing is then tried alone, which gives an error for that package.
    pub fn fetch(&mut self, packages: &[&LockedPackage]) -> Result<()> {
        let mut missing = Vec::new();
        for locked in packages {
            if self.locate(locked)?.is_none() {
                missing.push(*locked);
            }
        }
        if let Some(locked) = missing.iter().find(|locked| locked.is_in_zip()) {
            return Err(self.error(locked, &Problem::NotInYarnCache));
        }
        let verifiable: Vec<_> = missing.iter().filter(|locked| !locked.has_no_checksum()).collect();
        if let (true, [first, others @ ..]) = (self.npm.is_offline, &verifiable[..]) {
            return Err(self.error(first, &Problem::NotCachedWhileOffline { others: others.len() }));
        }
        if !verifiable.is_empty() {
            self.caches.extend(self.npm.configured_cache());
        }
        let (by_sha512, others): (Vec<&LockedPackage>, Vec<&LockedPackage>) = verifiable
            .into_iter()
            .filter(|locked| !self.has(locked))
            .partition(|locked| self.checksum(locked).is_ok_and(|checksum| checksum.is_key_in_npm_cache()));
        self.npm.add_to_cache(&self.preferred_specs(&by_sha512));
        for batch in others.chunks(npm::SPECS_AT_ONCE) {
            let folder = self.new_temporary_folder()?;
            for file in self.npm.pack(&self.preferred_specs(batch), &folder).unwrap_or_default() {
                let is_its_tarball = |locked: &&&LockedPackage| {
                    file.ends_with(&format!("{}-{}.tgz", path::name_of(&locked.name), locked.version))
                };
                batch
                    .iter()
                    .filter(is_its_tarball)
                    .try_for_each(|locked| self.keep_if_matching(locked, &file).map(drop))?;
            }
        }
        missing.into_iter().try_for_each(|locked| if self.has(locked) { Ok(()) } else { self.pack(locked) })
    }

    /// Calls `visit` for each file and symlink, with its path inside the package. If a path occurs twice, the last one
    /// is what a package manager installs.
    pub fn read(&self, locked: &LockedPackage, visit: impl FnMut(&str, Entry)) -> Result<()> {
        let Archive { file, storage } =
            self.locate(locked)?.ok_or_else(|| self.error(locked, &Problem::RemovedFromCache))?;
        let bytes = self
            .read_if_matching(locked, &file)?
            .ok_or_else(|| self.error(locked, &Problem::StoredCopyDiffers { file, storage }))?;
        let unpacked = if locked.is_in_zip() { unpack::zip(&bytes, visit) } else { unpack::tarball(&bytes, visit) };
        unpacked.map_err(|cause| self.error(locked, &Problem::Unreadable(cause)))
    }

    fn preferred_specs(&self, packages: &[&LockedPackage]) -> Vec<String> {
        packages.iter().filter_map(|locked| self.npm.specs_of(locked).into_iter().next()).collect()
    }

    fn new_temporary_folder(&mut self) -> Result<std::path::PathBuf> {
        let folder = tempfile::tempdir().map_err(while_trying("create a directory in", "TMPDIR"))?;
        Ok(self.temporary_folders.push_mut(folder).path().to_owned())
    }

    /// Downloads one tarball, trying each way to ask npm for it. On failure, reports the first attempt's problem.
    fn pack(&mut self, locked: &LockedPackage) -> Result<()> {
        let mut problems = Vec::new();
        for spec in self.npm.specs_of(locked) {
            let folder = self.new_temporary_folder()?;
            match self.npm.pack(&[spec], &folder) {
                Ok(files) if files.len() == 1 && self.keep_if_matching(locked, &files[0])? => return Ok(()),
                Ok(_) => problems.push(Problem::DownloadDiffers),
                Err(cause) => problems.push(Problem::DownloadFailed(cause)),
            }
        }
        Err(self.error(locked, problems.first().unwrap_or(&Problem::NoDownloadLocation)))
    }

    /// Returns true if `file` is the package's tarball, and then remembers it. A tarball that npm's cache cannot find
    /// by the lockfile's hash is also saved for later runs.
    fn keep_if_matching(&mut self, locked: &LockedPackage, file: &str) -> Result<bool> {
        let Some(bytes) = self.read_if_matching(locked, file)? else { return Ok(false) };
        self.downloaded.insert(id_of(locked), file.to_owned());
        let checksum = self.checksum(locked).ok().filter(|checksum| !checksum.is_key_in_npm_cache());
        if let Some(cache_file) =
            checksum.zip(self.caches.first()).map(|(checksum, cache)| checksum.cache_locations(cache).remove(0).file)
        {
            // Ignore a failure to write the cache. It only means that the next run downloads the tarball again.
            let _ = std::fs::create_dir_all(path::folder_of(&cache_file)).map(|()| files::rewrite(&cache_file, &bytes));
        }
        Ok(true)
    }

    fn locate(&self, locked: &LockedPackage) -> Result<Option<Archive>> {
        let downloaded =
            self.downloaded.get(&id_of(locked)).map(|file| Archive { file: file.clone(), storage: Storage::Download });
        if locked.has_no_checksum() {
            return Ok(downloaded);
        }
        let checksum = self.checksum(locked)?;
        if locked.is_zip {
            return Ok(self.find_zip(locked).map(|file| Archive { file, storage: Storage::YarnCache }));
        }
        let local =
            locked.resolved.as_deref().filter(|_| locked.origin == Origin::File).into_iter().flat_map(|resolved| {
                let relative = resolved.trim_start_matches("file:").split('#').next().unwrap_or_default();
                let workspace = locked.resolved_in.iter().map(|folder| path::resolve(self.lockfile.folder(), folder));
                let folders = workspace.chain([self.lockfile.folder().to_owned()]);
                folders
                    .map(move |folder| Archive { file: path::resolve(&folder, relative), storage: Storage::LocalFile })
            });
        let cached = self.caches.iter().flat_map(|cache| checksum.cache_locations(cache));
        Ok(cached.chain(local).chain(downloaded).find(|archive| files::exists(&archive.file)))
    }

    /// Yarn's cache is shared between projects, so it can have several files for one version.
    fn find_zip(&self, locked: &LockedPackage) -> Option<String> {
        let name = spelled(&locked.name);
        let starting_with = |start: String| -> Vec<String> {
            let named =
                self.zips.range((start.clone(), String::new())..).take_while(|(file, _)| file.starts_with(&start));
            named.map(|(file, folder)| path::child(folder, file)).collect()
        };
        let is_plain = locked.origin == Origin::Registry && !locked.is_patched;
        let usual = starting_with(format!("{name}-npm-{}-", locked.version.split('+').next()?));
        if let ([only], true) = (&usual[..], is_plain && locked.resolved.is_none()) {
            return Some(only.clone());
        }
        // A file is named for the protocol that the dependency was written with, such as `https`, even if the URL is a
        // registry's.
        let mut all = usual.iter().cloned().chain(starting_with(format!("{name}-")));
        all.find(|file| matches!(self.read_if_matching(locked, file), Ok(Some(_))))
    }

    /// The content of `file`, or `None` if it does not match the package's integrity string.
    fn read_if_matching(&self, locked: &LockedPackage, file: &str) -> Result<Option<Vec<u8>>> {
        if std::fs::metadata(file).is_ok_and(|metadata| metadata.len() > MAX_TARBALL_BYTES) {
            return Err(self.error(locked, &Problem::TooLarge { mebibytes: MAX_TARBALL_BYTES >> 20 }));
        }
        let bytes = read_regular(file).map_err(while_trying("read", file))?;
        Ok((locked.has_no_checksum() || self.checksum(locked)?.matches(&bytes)).then_some(bytes))
    }

    fn checksum(&self, locked: &LockedPackage) -> Result<Checksum> {
        locked
            .integrity
            .as_deref()
            .and_then(|text| Checksum::parse(text, locked.may_hash_uncompressed))
            .ok_or_else(|| self.error(locked, &Problem::DamagedIntegrity))
    }

    fn error(&self, locked: &LockedPackage, problem: &Problem) -> Error {
        let id = policy::printable(&format!("{}@{}", locked.name, locked.version));
        Error::Input { file: self.lockfile.file.clone(), problem: format!("the tarball of {id} {problem}") }
    }
}
