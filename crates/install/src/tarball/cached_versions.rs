//! Finds versions of a package that the lockfile no longer lists, in npm's cache and in Yarn's.
//!
//! Nothing proves that such an archive is genuine, so the caller must check each file that it uses. `verify` puts the
//! tarballs of pnpm, Yarn 1 and Bun into npm's cache too.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use policy_resolve::{path, read_regular};
use rayon::prelude::*;
use serde_json::Value;

use super::checksum::Checksum;
use super::{Entry, MAX_TARBALL_BYTES, npm, unpack};
use crate::lockfile::Lockfile;
use crate::store::spelled;

/// The archives that may hold each wanted version, by the package's name and version.
#[derive(Default)]
pub struct CachedVersions(BTreeMap<(String, String), Vec<CachedArchive>>);

pub struct CachedArchive {
    file: String,
    is_zip: bool,
}

impl CachedVersions {
    /// Looks for each name and version in the caches of its lockfile's project.
    pub fn find<'a>(wanted: impl Iterator<Item = (&'a Lockfile, &'a str, &'a str)>) -> Self {
        let (mut found, mut npm_caches) = (Self::default(), BTreeSet::new());
        for (lockfile, name, version) in wanted {
            let start = format!("{}-npm-{version}-", spelled(name));
            let caches = lockfile.manager.zip_cache_folders(lockfile.folder());
            let files = caches.iter().flat_map(|cache| children(Path::new(cache))).filter_map(text_of);
            let zips = files.filter(|file| path::name_of(file).starts_with(&start));
            let zips: Vec<_> = zips.map(|file| CachedArchive { file, is_zip: true }).collect();
            npm_caches.extend(npm::usual_cache(lockfile.folder()).filter(|_| zips.is_empty()));
            found.0.entry((name.to_owned(), version.to_owned())).or_default().extend(zips);
        }
        for cache in npm_caches {
            found.search_npm_cache(&cache);
        }
        found
    }

    /// npm files an entry under the hash of its URL. The registry's address is not known here, so every entry is read.
    fn search_npm_cache(&mut self, cache: &str) {
        let endings =
            self.0.keys().map(|id| (format!("/{}/-/{}-{}.tgz", id.0, path::name_of(&id.0), id.1), id.clone()));
        let endings: Vec<_> = endings.collect();
        let archive_in = |line: &str| {
            let entry: Value = serde_json::from_str(line.split_once('\t').filter(|_| line.contains(".tgz"))?.1).ok()?;
            let url = percent_decode_str(entry["key"].as_str()?).decode_utf8_lossy();
            let (_, id) = endings.iter().find(|(ending, _)| url.ends_with(ending))?;
            let file = Checksum::parse(entry["integrity"].as_str()?, false)?.cache_locations(cache).pop()?.file;
            Some((id.clone(), CachedArchive { file, is_zip: false }))
        };
        let search_bucket = |bucket: PathBuf| {
            let bytes = text_of(bucket).and_then(|file| read_regular(&file).ok()).unwrap_or_default();
            String::from_utf8_lossy(&bytes).lines().filter_map(archive_in).collect::<Vec<_>>()
        };
        let top = children(&Path::new(cache).join("_cacache/index-v5"));
        let buckets = top.par_iter().flat_map_iter(|top| children(top)).flat_map_iter(|inner| children(&inner));
        for (id, archive) in buckets.flat_map_iter(search_bucket).collect::<Vec<_>>() {
            self.0.entry(id).or_default().push(archive);
        }
    }

    pub fn archives_of(&self, name: &str, version: &str) -> impl Iterator<Item = &CachedArchive> {
        self.0.get(&(name.to_owned(), version.to_owned())).into_iter().flatten()
    }
}

impl CachedArchive {
    /// Calls `visit` with the path and content of each file that can be read. A damaged archive just gives fewer files.
    pub fn read(&self, mut visit: impl FnMut(&str, &[u8])) {
        if std::fs::metadata(&self.file).is_ok_and(|metadata| metadata.len() <= MAX_TARBALL_BYTES)
            && let Ok(bytes) = read_regular(&self.file)
        {
            let visit_file = |file: &str, entry: Entry| {
                if let Entry::File(content) = entry {
                    visit(file, content);
                }
            };
            drop(if self.is_zip { unpack::zip(&bytes, visit_file) } else { unpack::tarball(&bytes, visit_file) });
        }
    }
}

fn children(directory: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

fn text_of(file: PathBuf) -> Option<String> {
    Some(path::from_native(&file.into_os_string().into_string().ok()?).into_owned())
}
