//! The format of the compile cache file: a header line, followed by entries. An entry has five fields, and each field
//! is preceded by its length as a little-endian `u64`.

pub const FIRST_LINE: &[u8] = b"policy-hook compile cache 1\n";

/// V8's compiled code for one module.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// The Node build, V8 flags and manifest directory that the code is valid for, one on each line.
    pub target: &'a str,
    pub url: &'a str,
    /// The integrity string of the source that the code was compiled from.
    pub source_hash: &'a str,
    /// The name of the file in which Node's own compile cache keeps this code.
    pub file_name: &'a str,
    /// The content of that cache file, which policy-hook never interprets.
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

    /// Removes one entry from the start of `bytes`. Returns `None` if it is truncated or malformed.
    fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let mut field = || {
            let (length, rest) = bytes.split_first_chunk()?;
            let (field, rest) = rest.split_at_checked(usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
            *bytes = rest;
            Some(field)
        };
        let mut text = || std::str::from_utf8(field()?).ok();
        let (target, url, source_hash, file_name) = (text()?, text()?, text()?, text()?);
        Some(Self { target, url, source_hash, file_name, code: field()? }).filter(|_| is_file_name(file_name))
    }

    /// The entries in `bytes`, up to the first incomplete one.
    pub fn all_in(mut bytes: &'a [u8]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || Self::take(&mut bytes))
    }
}

pub(super) fn is_file_name(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// True if a cache with entries of these sizes would make start-up slower than no cache.
///
/// Leaving out only the small entries would not help: Node's cache is on for all modules or for none, and a miss costs
/// more than a hit.
pub fn slows_start(sizes: impl Iterator<Item = u64>) -> bool {
    /// An entry of this size saves as much compile time as it takes to pass it to Node.
    const BREAK_EVEN_BYTES: u64 = 1800;
    /// Equals a loss of a few milliseconds. The estimate is too rough to act on a smaller one.
    const MARGIN_BYTES: u64 = 50 * BREAK_EVEN_BYTES;
    let (cost, gain) = sizes.fold((0, 0), |(cost, gain), size| (cost + BREAK_EVEN_BYTES, gain + size));
    cost > gain + MARGIN_BYTES
}
