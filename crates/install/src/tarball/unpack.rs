//! Reads the files that a package manager would extract from a tarball or a zip file. Nothing is written to disk.

use std::io::{Cursor, Read};

use flate2::bufread::MultiGzDecoder;
use tar::{Archive, EntryType};
use zip::ZipArchive;

const MAX_ENTRIES: usize = 200_000;
const MAX_FILE_BYTES: u64 = 512 << 20;
const MAX_UNPACKED_BYTES: u64 = 1 << 30;

#[derive(Debug, thiserror::Error)]
pub(super) enum UnpackError {
    #[error("it is damaged ({})", policy::printable(.0))]
    Damaged(String),
    #[error(
        "it is past the limit of {MAX_ENTRIES} entries, {} MiB in one file or {} MiB in total",
        MAX_FILE_BYTES >> 20,
        MAX_UNPACKED_BYTES >> 20
    )]
    TooLarge,
    #[error("its path {} leads outside the package", policy::quote(.0))]
    PathOutsidePackage(String),
    #[error("there is not enough memory for a file of {} MiB in it", .bytes >> 20)]
    OutOfMemory { bytes: u64 },
    #[error("it is cut off")]
    Truncated,
    #[error("it has no files")]
    Empty,
}

impl UnpackError {
    pub fn advice(&self) -> &'static str {
        match self {
            Self::OutOfMemory { .. } => "Run the command with more memory",
            _ => "Use another version of the package",
        }
    }
}

#[derive(Clone, Copy)]
pub enum Entry<'a> {
    /// The content of a regular file.
    File(&'a [u8]),
    /// The target of a symlink. Only some package managers create symlinks from an archive.
    Link(&'a [u8]),
}

/// Reads entries into one reused buffer, and enforces the size limits.
#[derive(Default)]
struct Reader {
    content: Vec<u8>,
    entries: usize,
    unpacked_bytes: u64,
    has_files: bool,
}

fn damaged(cause: impl std::fmt::Display) -> UnpackError {
    UnpackError::Damaged(cause.to_string())
}

impl Reader {
    /// Counts an entry against the limits and refuses a path with `..`. Returns the segments of its path.
    fn check_entry<'p>(&mut self, stored_path: &'p str, size: u64) -> Result<std::str::Split<'p, char>, UnpackError> {
        (self.entries, self.unpacked_bytes) = (self.entries + 1, self.unpacked_bytes.saturating_add(size));
        if self.entries > MAX_ENTRIES || size > MAX_FILE_BYTES || self.unpacked_bytes > MAX_UNPACKED_BYTES {
            return Err(UnpackError::TooLarge);
        }
        if stored_path.split(['/', '\\']).any(|segment| segment == "..") {
            return Err(UnpackError::PathOutsidePackage(stored_path.to_owned()));
        }
        Ok(stored_path.split('/'))
    }

    fn read(&mut self, entry: impl Read, size: u64) -> Result<&[u8], UnpackError> {
        self.content.clear();
        self.content
            .try_reserve_exact(usize::try_from(size).unwrap_or(usize::MAX))
            .map_err(|_| UnpackError::OutOfMemory { bytes: size })?;
        if entry.take(size).read_to_end(&mut self.content).map_err(damaged)? as u64 != size {
            return Err(UnpackError::Truncated);
        }
        self.has_files = true;
        Ok(&self.content)
    }

    fn finish(self) -> Result<(), UnpackError> {
        if self.has_files { Ok(()) } else { Err(UnpackError::Empty) }
    }
}

fn join_segments<'p>(segments: impl Iterator<Item = &'p str>) -> String {
    segments.filter(|segment| !matches!(*segment, "" | ".")).collect::<Vec<_>>().join("/")
}

/// The tar archive in a compressed tarball, or `None` if it is damaged or too large.
pub(super) fn decompressed(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut tar = Vec::new();
    let length = MultiGzDecoder::new(bytes).take(MAX_UNPACKED_BYTES).read_to_end(&mut tar).ok()?;
    ((length as u64) < MAX_UNPACKED_BYTES).then_some(tar)
}

pub(super) fn tarball(bytes: &[u8], mut visit: impl FnMut(&str, Entry)) -> Result<(), UnpackError> {
    let decompressed: Box<dyn Read> =
        if bytes.starts_with(&[0x1f, 0x8b]) { Box::new(MultiGzDecoder::new(bytes)) } else { Box::new(bytes) };
    // The limit also covers a very long file name, which the tar library reads into memory at once.
    let (mut archive, mut reader) = (Archive::new(decompressed.take(MAX_UNPACKED_BYTES * 5 / 4)), Reader::default());
    for entry in archive.entries().map_err(damaged)? {
        let entry = entry.map_err(damaged)?;
        let (size, stored_path) = (entry.size(), String::from_utf8_lossy(&entry.path_bytes()).into_owned());
        // Package managers remove the top directory, which is usually `package/`.
        let name = join_segments(reader.check_entry(&stored_path, size)?.skip(1));
        match entry.header().entry_type() {
            _ if name.is_empty() || stored_path.ends_with('/') => {}
            EntryType::Regular | EntryType::Continuous => visit(&name, Entry::File(reader.read(entry, size)?)),
            EntryType::Symlink => visit(&name, Entry::Link(&entry.link_name_bytes().unwrap_or_default())),
            _ => {}
        }
    }
    reader.finish()
}

/// Reads a zip file from Yarn's cache, which has the package's files under `node_modules/NAME/`.
pub(super) fn zip(bytes: &[u8], mut visit: impl FnMut(&str, Entry)) -> Result<(), UnpackError> {
    let (mut archive, mut reader) = (ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?, Reader::default());
    for at in 0..archive.len() {
        let entry = archive.by_index(at).map_err(damaged)?;
        let (size, is_link, stored_path) =
            (entry.size(), entry.is_symlink(), String::from_utf8_lossy(entry.name_raw()).into_owned());
        let name = join_segments(
            reader.check_entry(&stored_path, size)?.skip(2 + usize::from(stored_path.starts_with("node_modules/@"))),
        );
        if !name.is_empty() && !stored_path.ends_with('/') {
            let content = reader.read(entry, size)?;
            visit(&name, if is_link { Entry::Link(content) } else { Entry::File(content) });
        }
    }
    reader.finish()
}
