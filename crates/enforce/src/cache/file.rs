//! The cache file: a first line, then entries. Each is five fields, and each field has its length before it.

use foldhash::HashMap;

pub const FIRST_LINE: &[u8] = b"policy-hook compile cache 1\n";

/// V8's code for one module.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// What the code is good for: see [`super::Target`].
    pub target: &'a str,
    pub url: &'a str,
    /// The integrity string of the source that it was compiled from.
    pub source_hash: &'a str,
    /// The file in which Node's own cache keeps the code, and that file's content. Nothing here looks into it.
    pub file_name: &'a str,
    pub code: &'a [u8],
}

impl<'a> Entry<'a> {
    pub fn append_to(&self, bytes: &mut Vec<u8>) {
        let texts = [self.target, self.url, self.source_hash, self.file_name].map(str::as_bytes);
        for field in texts.into_iter().chain([self.code]) {
            bytes.extend((field.len() as u64).to_le_bytes());
            bytes.extend(field);
        }
    }

    /// Takes one from the start of `bytes`, unless it is cut off or malformed.
    fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let mut field = || {
            let (length, rest) = bytes.split_first_chunk()?;
            let (field, rest) = rest.split_at_checked(usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
            *bytes = rest;
            Some(field)
        };
        let mut text = || std::str::from_utf8(field()?).ok();
        let (target, url, source_hash, file_name) = (text()?, text()?, text()?, text()?);
        let is_name = !file_name.is_empty() && file_name.bytes().all(|byte| byte.is_ascii_alphanumeric());
        Some(Self { target, url, source_hash, file_name, code: field()? }).filter(|_| is_name)
    }

    /// The entries in `bytes`, up to the first that is not whole.
    pub fn all_in(mut bytes: &'a [u8]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || Self::take(&mut bytes))
    }
}

/// A cache whose hash the manifest has.
pub struct CacheFile {
    bytes: Vec<u8>,
    /// By target and URL, where each entry begins.
    index: HashMap<String, HashMap<String, usize>>,
}

impl CacheFile {
    /// Nothing if it is in another format.
    pub fn parse(bytes: Vec<u8>) -> Option<Self> {
        let mut index: HashMap<String, HashMap<String, usize>> = HashMap::default();
        let mut rest = bytes.strip_prefix(FIRST_LINE)?;
        while !rest.is_empty() {
            let (start, entry) = (bytes.len() - rest.len(), Entry::take(&mut rest)?);
            if !index.contains_key(entry.target) {
                index.insert(entry.target.to_owned(), HashMap::default());
            }
            index.get_mut(entry.target)?.insert(entry.url.to_owned(), start);
        }
        Some(Self { bytes, index })
    }

    pub fn targets(&self) -> impl Iterator<Item = &str> {
        self.index.keys().map(String::as_str)
    }

    pub fn get(&self, target: &str, url: &str) -> Option<Entry<'_>> {
        Entry::take(&mut &self.bytes[*self.index.get(target)?.get(url)?..])
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        Entry::all_in(&self.bytes[FIRST_LINE.len()..])
    }
}
