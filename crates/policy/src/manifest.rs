//! Loads a manifest, and holds it in memory. Other modules add the methods that answer questions about it.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::OnceLock;

use crate::case::FoldedKeys;
use crate::json::Key;
use crate::parse::{Parsed, parse};
use crate::table::{Entry, Table};
use crate::text::{self, Strings};
use crate::{Algorithm, Error, Integrity, Place, Result, href, path, printable};

/// The largest manifest that is accepted.
pub const MAX_BYTES: usize = 512 << 20;
/// The most entries that `resources` may have. `scopes` has the same limit.
pub const MAX_ENTRIES: usize = 4_000_000;
/// The deepest nesting of JSON that is accepted.
pub const MAX_DEPTH: usize = 100;

/// What happens after a violation: the value of the `onerror` field.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OnError {
    #[default]
    Throw,
    Log,
    Exit,
}

impl OnError {
    pub fn name(self) -> &'static str {
        match self {
            Self::Throw => "throw",
            Self::Log => "log",
            Self::Exit => "exit",
        }
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        [Self::Throw, Self::Log, Self::Exit].into_iter().find(|reaction| reaction.name() == name)
    }
}

/// A parsed manifest. Every URL that is passed to its methods must be canonical: see [`href`].
#[derive(Debug)]
pub struct Manifest {
    url: String,
    folder: String,
    /// How messages name the manifest.
    pub(crate) file: String,
    /// The source, followed by the strings derived from it. The entries' spans refer to this.
    pub(crate) text: String,
    source_len: usize,
    pub(crate) parsed: Parsed,
    line_starts: OnceLock<Vec<usize>>,
    own_hash: OnceLock<String>,
    pub(crate) folded_keys: FoldedKeys,
    /// The keys of the packages whose names alone do not identify them. Only a refusal needs these.
    pub(crate) unusual_copies: OnceLock<foldhash::HashSet<String>>,
}

impl Manifest {
    /// Reads the manifest at `path`. If `pin` is given, the file's bytes must match that integrity string.
    pub fn load(path: &Path, pin: Option<&str>) -> Result<Self> {
        let (file, bytes) = read_bytes(path)?;
        Self::parse(bytes, &href::from_path(&file), pin)
    }

    /// Parses a manifest. Its relative keys are resolved against `url`, and `pin` is as for [`Self::load`].
    pub fn parse(bytes: Vec<u8>, url: &str, pin: Option<&str>) -> Result<Self> {
        Self::parse_document(bytes, url, pin, None)
    }

    /// Parses an overrides file, which has the fields of a manifest and also [`crate::Section::Packages`]. Messages name
    /// `file`, and relative keys are resolved against `url`.
    pub fn parse_overrides(bytes: Vec<u8>, file: &str, url: &str) -> Result<Self> {
        Self::parse_document(bytes, url, None, Some(file))
    }

    fn parse_document(bytes: Vec<u8>, url: &str, pin: Option<&str>, overrides_file: Option<&str>) -> Result<Self> {
        let url = href::parse(url)
            .ok_or_else(|| Error::InvalidUrl { origin: "The manifest's URL".to_owned(), text: url.to_owned() })?;
        let file = overrides_file.map(str::to_owned).or_else(|| href::to_path(&url));
        let file = printable(&file.map_or_else(|| url.clone(), path::to_native));
        if bytes.len() > MAX_BYTES {
            return Err(too_large(&file));
        }
        if let Some(pin) = pin {
            check_pin(&bytes, pin, &file)?;
        }
        // The hash can be computed later from the text, unless decoding is about to change the bytes.
        let own_hash = if text::is_plain_utf8(&bytes) {
            OnceLock::new()
        } else {
            OnceLock::from(Algorithm::default().integrity_of(&bytes))
        };
        let folder = href::resolve("./", &url).unwrap_or_default();
        let mut text = text::decode(bytes, &file)?;
        let mut strings = Strings { file: &file, source: &text, derived: String::new() };
        let parsed = parse(&mut strings, &url, &folder, overrides_file.is_some())?;
        let (derived, source_len) = (strings.derived, text.len());
        text.reserve_exact(derived.len());
        text.push_str(&derived);
        let (line_starts, folded_keys, unusual_copies) = Default::default();
        Ok(Self { url, folder, file, text, source_len, parsed, line_starts, own_hash, folded_keys, unusual_copies })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// The URL of the manifest's directory, which `./` stands for in a key.
    pub fn folder(&self) -> &str {
        &self.folder
    }

    pub fn on_error(&self) -> OnError {
        self.parsed.on_error
    }

    /// The decoded text.
    pub fn source(&self) -> &str {
        &self.text[..self.source_len]
    }

    /// The integrity string of the bytes that were parsed.
    pub fn own_hash(&self) -> &str {
        self.own_hash.get_or_init(|| Algorithm::default().integrity_of(self.source().as_bytes()))
    }

    /// True if `url` has an entry in `resources`.
    pub fn lists(&self, url: &str) -> bool {
        self.find(&self.parsed.resources, url).is_some()
    }

    pub(crate) fn find<'a>(&'a self, table: &'a Table, url: &str) -> Option<&'a Entry> {
        let (inside, rest) = split_folder(url, &self.folder);
        table.get(&self.text, inside, rest)
    }

    pub(crate) fn place(&self, key: Key) -> Place {
        let starts = self.line_starts.get_or_init(|| self.source().match_indices('\n').map(|(at, _)| at).collect());
        Place { file: self.file.clone(), line: 1 + starts.partition_point(|at| *at < key.offset as usize) }
    }
}

/// Reads a file that accompanies a manifest, such as the overrides. It accepts the same encodings and size as a
/// manifest.
pub fn read_document(path: &Path) -> Result<String> {
    let (file, bytes) = read_bytes(path)?;
    text::decode(bytes, &printable(&file))
}

/// Returns true and the rest of `url` if it is inside `folder`. Otherwise returns false and the whole URL.
pub(crate) fn split_folder<'a>(url: &'a str, folder: &str) -> (bool, &'a str) {
    url.strip_prefix(folder).filter(|_| !folder.is_empty()).map_or((false, url), |rest| (true, rest))
}

/// Returns the file's absolute path and its bytes.
///
/// Symlinks in its directory's path are resolved, because Node names modules by their real paths. If the file itself is
/// a symlink, that one is not resolved: a mounted manifest describes the directory that it appears in.
fn read_bytes(path: &Path) -> Result<(String, Vec<u8>)> {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let absolute = path::from_native(&absolute.to_string_lossy()).into_owned();
    let real = path::real_path(path::folder_of(&absolute)).map(|folder| path::child(&folder, path::name_of(&absolute)));
    let file = real.map_or(absolute, |real| path::Spellings::default().of(&real));
    let unreadable = |cause| Error::Unreadable { file: printable(&file), cause };
    let opened = File::open(path).map_err(unreadable)?;
    let size = usize::try_from(opened.metadata().map_err(unreadable)?.len()).unwrap_or(usize::MAX);
    let mut bytes = Vec::new();
    if size <= MAX_BYTES {
        bytes = crate::buffer_for(size).map_err(unreadable)?;
        crate::read_ahead(&opened, &mut bytes);
        opened.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if size.max(bytes.len()) > MAX_BYTES { Err(too_large(&printable(&file))) } else { Ok((file, bytes)) }
}

fn too_large(file: &str) -> Error {
    Error::TooLarge { file: file.to_owned(), limit: format!("{} MiB", MAX_BYTES >> 20) }
}

fn check_pin(bytes: &[u8], pin: &str, file: &str) -> Result<()> {
    let hashes = Integrity::parse(pin).map_err(|position| Error::IntegritySyntax {
        origin: format!("The pinned hash of {file}"),
        text: pin.to_owned(),
        position,
    })?;
    if hashes.matches(bytes) {
        return Ok(());
    }
    Err(Error::PinMismatch { file: file.to_owned(), expected: pin.to_owned(), found: hashes.found_in(bytes) })
}
