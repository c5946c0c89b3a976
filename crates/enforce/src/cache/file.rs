//! The cache file: a first line, then entries. Each is five fields, and each field has its length before it.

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
        Some(Self { target, url, source_hash, file_name, code: field()? }).filter(|_| is_file_name(file_name))
    }

    /// The entries in `bytes`, up to the first that is not whole.
    pub fn all_in(mut bytes: &'a [u8]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || Self::take(&mut bytes))
    }
}

pub(super) fn is_file_name(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// Whether a start is slower with entries of these sizes than with none. Node's cache is on for all modules or for
/// none, and a miss costs more than a hit, so to leave out only the small ones gains nothing.
pub fn slows_start(sizes: impl Iterator<Item = u64>) -> bool {
    /// Code of this size saves as much time as it takes to hand it over.
    const BREAK_EVEN_BYTES: u64 = 1800;
    /// A loss of a few milliseconds, below which the estimate is too rough to act on.
    const MARGIN_BYTES: u64 = 50 * BREAK_EVEN_BYTES;
    let (cost, gain) = sizes.fold((0, 0), |(cost, gain), size| (cost + BREAK_EVEN_BYTES, gain + size));
    cost > gain + MARGIN_BYTES
}
