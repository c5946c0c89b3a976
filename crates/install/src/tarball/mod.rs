//! A locked package's tarball, which is proven against the lockfile and then read in memory.

mod archive;
mod checksum;
mod npm;
mod problem;
mod unpack;

use std::collections::{BTreeMap, BTreeSet};

use policy_resolve::{path, read_regular};

use self::archive::{Archive, Storage};
use self::checksum::Checksum;
use self::npm::Npm;
use self::problem::Problem;
pub use self::unpack::Entry;
use crate::lockfile::{Locked, Lockfile, Origin};
use crate::store::spelled;
use crate::{Error, Result, files, while_trying};

const MAX_TARBALL_BYTES: u64 = 256 << 20;

pub struct Tarballs<'a> {
    lockfile: &'a Lockfile,
    npm: Npm<'a>,
    caches: Vec<String>,
    /// The manager's own archives: each file's name, and its folder.
    zips: BTreeSet<(String, String)>,
    /// By [`id_of`], the tarballs that could not be kept in a cache.
    packed: BTreeMap<String, String>,
    scratch: Vec<tempfile::TempDir>,
}

fn id_of(locked: &Locked) -> String {
    format!("{}@{} {}", locked.name, locked.version, locked.integrity.as_deref().unwrap_or_default())
}

impl<'a> Tarballs<'a> {
    pub fn new(lockfile: &'a Lockfile, is_offline: bool) -> Self {
        let project = lockfile.folder();
        let mut zips = BTreeSet::new();
        for folder in lockfile.manager.archive_folders(project) {
            let entries = std::fs::read_dir(&folder).into_iter().flatten().flatten();
            zips.extend(entries.filter_map(|entry| Some((entry.file_name().into_string().ok()?, folder.clone()))));
        }
        let npm = Npm { project, settings: lockfile.manager.npm_settings(project), is_offline };
        Self {
            lockfile,
            npm,
            caches: Vec::from_iter(npm::usual_cache(project)),
            zips,
            packed: BTreeMap::new(),
            scratch: Vec::new(),
        }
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
        if let Some(locked) = absent.iter().find(|locked| locked.is_in_zip()) {
            return Err(self.error(locked, &Problem::NotInYarnCache));
        }
        let checked: Vec<_> = absent.iter().filter(|locked| !locked.rests_on_registry()).collect();
        if let (true, [first, others @ ..]) = (self.npm.is_offline, &checked[..]) {
            return Err(self.error(first, &Problem::NotCachedWhileOffline { others: others.len() }));
        }
        if !checked.is_empty() {
            self.caches.extend(self.npm.configured_cache());
        }
        let (usual, others): (Vec<&Locked>, Vec<&Locked>) = checked
            .into_iter()
            .filter(|locked| !self.has(locked))
            .partition(|locked| self.checksum(locked).is_ok_and(|checksum| checksum.is_npms()));
        self.npm.add_to_cache(&self.first_specs(&usual));
        for batch in others.chunks(npm::SPECS_AT_ONCE) {
            let folder = self.new_folder()?;
            for file in self.npm.pack(&self.first_specs(batch), &folder).unwrap_or_default() {
                let is_own = |locked: &&&Locked| {
                    file.ends_with(&format!("{}-{}.tgz", path::name_of(&locked.name), locked.version))
                };
                batch.iter().filter(is_own).try_for_each(|locked| self.keep(locked, &file).map(drop))?;
            }
        }
        absent.into_iter().try_for_each(|locked| if self.has(locked) { Ok(()) } else { self.pack(locked) })
    }

    /// Calls `visit` with the path in the package of each file and link. A path may come twice: the last counts.
    pub fn read(&self, locked: &Locked, visit: impl FnMut(&str, Entry)) -> Result<()> {
        let Archive { file, storage } =
            self.place_of(locked)?.ok_or_else(|| self.error(locked, &Problem::RemovedFromCache))?;
        let bytes = self
            .proven_bytes(locked, &file)?
            .ok_or_else(|| self.error(locked, &Problem::StoredCopyDiffers { file, storage }))?;
        let unpacked = if locked.is_in_zip() { unpack::zip(&bytes, visit) } else { unpack::tarball(&bytes, visit) };
        unpacked.map_err(|cause| self.error(locked, &Problem::Unreadable(cause)))
    }

    fn first_specs(&self, packages: &[&Locked]) -> Vec<String> {
        packages.iter().filter_map(|locked| self.npm.specs_of(locked).into_iter().next()).collect()
    }

    fn new_folder(&mut self) -> Result<std::path::PathBuf> {
        let folder = tempfile::tempdir().map_err(while_trying("make a folder in", "TMPDIR"))?;
        Ok(self.scratch.push_mut(folder).path().to_owned())
    }

    fn pack(&mut self, locked: &Locked) -> Result<()> {
        let mut problems = Vec::new();
        for spec in self.npm.specs_of(locked) {
            let folder = self.new_folder()?;
            match self.npm.pack(&[spec], &folder) {
                Ok(files) if files.len() == 1 && self.keep(locked, &files[0])? => return Ok(()),
                Ok(_) => problems.push(Problem::DownloadDiffers),
                Err(cause) => problems.push(Problem::DownloadFailed(cause)),
            }
        }
        Err(self.error(locked, problems.first().unwrap_or(&Problem::NoDownloadLocation)))
    }

    /// Gives whether `file` is the package's tarball.
    fn keep(&mut self, locked: &Locked, file: &str) -> Result<bool> {
        let Some(bytes) = self.proven_bytes(locked, file)? else { return Ok(false) };
        self.packed.insert(id_of(locked), file.to_owned());
        let checksum = self.checksum(locked).ok().filter(|checksum| !checksum.is_npms());
        if let Some(place) =
            checksum.zip(self.caches.first()).map(|(checksum, cache)| checksum.places_in(cache).remove(0).file)
        {
            // A cache that cannot be written costs the next run time, and this one nothing.
            let _ = std::fs::create_dir_all(path::folder_of(&place)).map(|()| files::write_atomically(&place, &bytes));
        }
        Ok(true)
    }

    fn place_of(&self, locked: &Locked) -> Result<Option<Archive>> {
        let packed =
            self.packed.get(&id_of(locked)).map(|file| Archive { file: file.clone(), storage: Storage::Download });
        if locked.rests_on_registry() {
            return Ok(packed);
        }
        let checksum = self.checksum(locked)?;
        if locked.is_zip {
            return Ok(self.zip_of(locked).map(|file| Archive { file, storage: Storage::YarnCache }));
        }
        let local = locked.resolved.as_deref().filter(|_| locked.origin == Origin::File).map(|resolved| {
            let relative = resolved.trim_start_matches("file:").split('#').next().unwrap_or_default();
            Archive { file: path::resolve(self.lockfile.folder(), relative), storage: Storage::LocalFile }
        });
        let cached = self.caches.iter().flat_map(|cache| checksum.places_in(cache));
        Ok(cached.chain(local).chain(packed).find(|archive| files::exists(&archive.file)))
    }

    /// Yarn's cache is shared, so it can have several files for one version.
    fn zip_of(&self, locked: &Locked) -> Option<String> {
        let name = spelled(&locked.name);
        let is_plain = locked.origin == Origin::Registry && !locked.is_patched;
        let start =
            if is_plain { format!("{name}-npm-{}-", locked.version.split('+').next()?) } else { format!("{name}-") };
        let named = self.zips.range((start.clone(), String::new())..).take_while(|(file, _)| file.starts_with(&start));
        let candidates: Vec<String> = named.map(|(file, folder)| path::child(folder, file)).collect();
        match &candidates[..] {
            [only] if is_plain => Some(only.clone()),
            _ => candidates.into_iter().find(|file| matches!(self.proven_bytes(locked, file), Ok(Some(_)))),
        }
    }

    fn proven_bytes(&self, locked: &Locked, file: &str) -> Result<Option<Vec<u8>>> {
        if std::fs::metadata(file).is_ok_and(|metadata| metadata.len() > MAX_TARBALL_BYTES) {
            return Err(self.error(locked, &Problem::TooLarge { mebibytes: MAX_TARBALL_BYTES >> 20 }));
        }
        let bytes = read_regular(file).map_err(while_trying("read", file))?;
        Ok((locked.rests_on_registry() || self.checksum(locked)?.matches(&bytes)).then_some(bytes))
    }

    fn checksum(&self, locked: &Locked) -> Result<Checksum> {
        locked
            .integrity
            .as_deref()
            .and_then(Checksum::parse)
            .ok_or_else(|| self.error(locked, &Problem::DamagedIntegrity))
    }

    fn error(&self, locked: &Locked, problem: &Problem) -> Error {
        let id = policy::printable(&format!("{}@{}", locked.name, locked.version));
        Error::Input { file: self.lockfile.file.clone(), problem: format!("the tarball of {id} {problem}") }
    }
}
