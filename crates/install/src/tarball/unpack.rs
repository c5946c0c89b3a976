//! The files that a package manager takes from a tarball. Nothing is written.

use std::io::Read;

use flate2::bufread::MultiGzDecoder;
use tar::{Archive, EntryType};

const MAX_ENTRIES: usize = 200_000;
const MAX_FILE_BYTES: u64 = 512 << 20;
const MAX_UNPACKED_BYTES: u64 = 1 << 30;

pub(super) fn each_file(tarball: &[u8], mut visit: impl FnMut(&str, &[u8])) -> Result<(), String> {
    let damaged = |cause: std::io::Error| format!("it is damaged ({})", policy::printable(&cause.to_string()));
    let plain: Box<dyn Read> =
        if tarball.starts_with(&[0x1f, 0x8b]) { Box::new(MultiGzDecoder::new(tarball)) } else { Box::new(tarball) };
    // This also bounds a long name, which the archive reads whole.
    let mut archive = Archive::new(plain.take(MAX_UNPACKED_BYTES * 5 / 4));
    let (mut content, mut unpacked, mut has_files) = (Vec::new(), 0_u64, false);
    for (count, entry) in archive.entries().map_err(damaged)?.enumerate() {
        let mut entry = entry.map_err(damaged)?;
        let size = entry.size();
        unpacked = unpacked.saturating_add(size);
        if count == MAX_ENTRIES || size > MAX_FILE_BYTES || unpacked > MAX_UNPACKED_BYTES {
            return Err(format!(
                "it is past the limit of {MAX_ENTRIES} entries, {} MiB in one file or {} MiB in all",
                MAX_FILE_BYTES >> 20,
                MAX_UNPACKED_BYTES >> 20
            ));
        }
        let written = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        if written.split(['/', '\\']).any(|segment| segment == "..") {
            return Err(format!("its path {} leads outside the package", policy::quote(&written)));
        }
        // Package managers drop the first folder, and make no links.
        let segments: Vec<&str> = written.split('/').skip(1).filter(|segment| !matches!(*segment, "" | ".")).collect();
        let is_file = matches!(entry.header().entry_type(), EntryType::Regular | EntryType::Continuous);
        if !is_file || segments.is_empty() || written.ends_with('/') {
            continue;
        }
        content.clear();
        content.reserve(usize::try_from(size).unwrap_or_default());
        if entry.read_to_end(&mut content).map_err(damaged)? as u64 != size {
            return Err("it is cut off".to_owned());
        }
        has_files = true;
        visit(&segments.join("/"), &content);
    }
    if has_files { Ok(()) } else { Err("it has no files".to_owned()) }
}
