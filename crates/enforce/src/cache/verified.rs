//! Reads the compile cache file and verifies it against the hash in the manifest.
//!
//! Only the index and the first megabyte stay in memory. Other code is read again when it is needed, and is then
//! checked against the bytes that were hashed at start-up.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};

use foldhash::HashMap;
use policy::{Algorithm, Manifest};
use policy_resolve::path;
use sha2::digest::Output;
use sha2::{Digest, Sha256};

use super::RERUN_WARM;
use super::file::{FIRST_LINE, is_file_name, slows_start};

/// Small enough to stay in the CPU's cache between the read and the hash.
const CHUNK_BYTES: usize = 128 << 10;
/// How much of the file stays in memory. It also limits each text field, because lengths are read before the file has
/// been verified.
const KEPT_BYTES: u64 = 1 << 20;

/// The entries, keyed by target and then by module URL.
type Index = HashMap<String, HashMap<String, IndexEntry>>;

/// The cached code of one module.
pub(crate) struct IndexEntry {
    pub source_hash: String,
    pub file_name: String,
    length: u64,
    code: Code,
}

enum Code {
    InMemory(Vec<u8>),
    /// `before` is the state of the file's hash before this code, and `after` is the digest after it. Only the original
    /// code turns one into the other, so the code needs no hash of its own.
    InFile {
        offset: u64,
        before: Sha256,
        after: Output<Sha256>,
    },
}

/// A reader that hashes every byte that it reads.
struct HashingReader<'a> {
    reader: BufReader<&'a File>,
    hash: Sha256,
    offset: u64,
}

impl HashingReader<'_> {
    /// Hashes and discards `length` bytes. Returns false if the file ended first.
    fn skip(&mut self, mut length: u64) -> io::Result<bool> {
        while length > 0 {
            let chunk = self.reader.fill_buf()?;
            let count = chunk.len().min(usize::try_from(length).unwrap_or(usize::MAX));
            if count == 0 {
                break;
            }
            self.hash.update(&chunk[..count]);
            self.reader.consume(count);
            (self.offset, length) = (self.offset + count as u64, length - count as u64);
        }
        Ok(length == 0)
    }

    fn bytes(&mut self, length: u64) -> Option<Vec<u8>> {
        let mut bytes = Vec::with_capacity(usize::try_from(length).ok().filter(|_| length <= KEPT_BYTES)?);
        let outcome = self.reader.by_ref().take(length).read_to_end(&mut bytes);
        self.hash.update(&bytes);
        self.offset += bytes.len() as u64;
        outcome.is_ok_and(|count| count as u64 == length).then_some(bytes)
    }

    fn length(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.bytes(8)?.try_into().ok()?))
    }

    fn text(&mut self) -> Option<String> {
        let length = self.length()?;
        String::from_utf8(self.bytes(length)?).ok()
    }

    fn code(&mut self, length: u64) -> Option<Code> {
        let (offset, before) = (self.offset, self.hash.clone());
        if offset.saturating_add(length) <= KEPT_BYTES {
            return self.bytes(length).map(Code::InMemory);
        }
        self.skip(length).ok()?.then(|| Code::InFile { offset, before, after: self.hash.clone().finalize() })
    }

    /// Reads all entries. Returns `None` if the file is not in this release's format.
    fn index(&mut self) -> Option<Index> {
        self.bytes(FIRST_LINE.len() as u64).filter(|line| line == FIRST_LINE)?;
        let mut index = Index::default();
        while !self.reader.fill_buf().ok()?.is_empty() {
            let (target, url, source_hash) = (self.text()?, self.text()?, self.text()?);
            let (file_name, length) = (self.text().filter(|name| is_file_name(name))?, self.length()?);
            let code = self.code(length)?;
            index.entry(target).or_default().insert(url, IndexEntry { source_hash, file_name, length, code });
        }
        Some(index)
    }
}

/// A cache file and its hash, which has not yet been compared with the manifest.
pub(crate) struct UnverifiedCache(io::Result<(Option<CacheFile>, String)>);

impl UnverifiedCache {
    pub fn read(name: &str) -> Self {
        let read = || {
            let file = open_regular(name)?;
            let reader = BufReader::with_capacity(CHUNK_BYTES, &file);
            let mut hashing = HashingReader { reader, hash: Sha256::new(), offset: 0 };
            let index = hashing.index();
            hashing.skip(u64::MAX)?;
            let is_large = hashing.offset > KEPT_BYTES;
            let hash = Algorithm::Sha256.integrity_with(&hashing.hash.finalize());
            // On Windows, a file that is open cannot be replaced.
            let file = (cfg!(unix) && is_large).then_some(file);
            Ok((index.map(|index| CacheFile { name: name.to_owned(), file, index }), hash))
        };
        Self(read())
    }

    /// Compares the hash with the manifest. The error is the text of a warning: the cause and the fix.
    pub fn verify(self, manifest: &Manifest) -> Result<CacheFile, String> {
        let (cache, hash) = self.0.map_err(|cause| format!("it cannot be read: {cause}. {RERUN_WARM}"))?;
        if manifest.compile_caches().next().is_none() {
            return Err(format!(
                "the manifest has no hash for it (`policy-hook generate` removes that hash). {RERUN_WARM}"
            ));
        }
        if !manifest.compile_caches().any(|(_, listed)| listed == hash) {
            return Err(format!(
                "it does not match its hash in the manifest, so it is damaged or has been changed. {RERUN_WARM}"
            ));
        }
        cache.ok_or_else(|| format!("another release of policy-hook wrote it. {RERUN_WARM}"))
    }
}

/// Opens only a regular file, because opening a FIFO would block until it has a writer.
fn open_regular(name: &str) -> io::Result<File> {
    let file = path::for_system(name);
    if !file.metadata()?.is_file() {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"));
    }
    File::open(file)
}

pub(crate) struct CacheFile {
    name: String,
    /// Kept open, so that code can still be read after the file is replaced or the process changes its user.
    file: Option<File>,
    index: Index,
}

impl CacheFile {
    pub fn targets(&self) -> impl Iterator<Item = &str> {
        self.index.keys().map(String::as_str)
    }

    pub fn slows_start(&self, target: &str) -> bool {
        self.index.get(target).is_some_and(|entries| slows_start(entries.values().map(|entry| entry.length)))
    }

    pub fn get(&self, target: &str, url: &str) -> Option<&IndexEntry> {
        self.index.get(target)?.get(url)
    }

    /// Returns the entry's code, or `None` if that part of the file has changed since start-up.
    pub fn code_at<'a>(&self, entry: &'a IndexEntry) -> Option<Cow<'a, [u8]>> {
        let (offset, before, after) = match &entry.code {
            Code::InMemory(code) => return Some(code.into()),
            Code::InFile { offset, before, after } => (*offset, before.clone(), after),
        };
        let length = usize::try_from(entry.length).ok()?;
        let mut code = policy::buffer_for(length).ok()?;
        code.resize(length, 0);
        match &self.file {
            Some(file) => read_at(file, &mut code, offset).ok()?,
            None => read_at(&open_regular(&self.name).ok()?, &mut code, offset).ok()?,
        }
        (before.chain_update(&code).finalize() == *after).then_some(code.into())
    }
}

/// Reads without moving the file position, because threads share the file.
#[cfg(unix)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(not(unix))]
fn read_at(mut file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
    file.read_exact(bytes)
}
