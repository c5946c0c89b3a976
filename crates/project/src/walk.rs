//! Lists a folder's files, and tells which of them Node could load.

use std::fs;
use std::io::Read;

use policy_install::layout::is_bookkeeping;
use policy_resolve::{path, real_path};
use policy_scan as scan;
use rayon::prelude::*;

const DATA_EXTENSIONS: [&str; 3] = [".json", ".node", ".wasm"];
const DECLARATIONS: [&str; 3] = [".d.ts", ".d.cts", ".d.mts"];
const VERSION_CONTROL: [&str; 4] = [".git", ".hg", ".jj", ".svn"];
/// Enough of a file without an extension to see its first line.
const HEAD_BYTES: u64 = 256;

#[derive(Default)]
pub(crate) struct Listing {
    pub loadable: Vec<String>,
    pub others: Vec<String>,
    /// Each link to a folder, and that folder's real path.
    pub links: Vec<(String, String)>,
    /// Each folder that could not be listed, and why.
    pub unreadable: Vec<(String, String)>,
}

pub(crate) fn walk(folder: &str, is_skipped: &(dyn Fn(&str) -> bool + Sync)) -> Listing {
    let mut listing = Listing::default();
    let mut folders = Vec::new();
    if let Err(cause) = list(folder, is_skipped, &mut listing, &mut folders) {
        listing.unreadable.push((folder.to_owned(), cause.to_string()));
    }
    for inner in folders.par_iter().map(|inner| walk(inner, is_skipped)).collect::<Vec<_>>() {
        listing.loadable.extend(inner.loadable);
        listing.others.extend(inner.others);
        listing.links.extend(inner.links);
        listing.unreadable.extend(inner.unreadable);
    }
    listing
}

fn list(
    folder: &str,
    is_skipped: &dyn Fn(&str) -> bool,
    listing: &mut Listing,
    folders: &mut Vec<String>,
) -> std::io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        // Node cannot name a file whose name is not UTF-8.
        let Ok(name) = entry.file_name().into_string() else { continue };
        let (file, kind) = (path::child(folder, &name), entry.file_type()?);
        if is_bookkeeping(&file, kind.is_file()) || VERSION_CONTROL.contains(&name.as_str()) || is_skipped(&file) {
            continue;
        }
        if kind.is_dir() {
            folders.push(file);
        } else if kind.is_file() {
            if is_loadable(&file, || read_if_script(&file)) { &mut listing.loadable } else { &mut listing.others }
                .push(file);
        } else if let Some(real) =
            kind.is_symlink().then(|| real_path(&file)).flatten().filter(|real| !is_skipped(real))
        {
            let target = std::path::Path::new(&real);
            if target.is_dir() {
                listing.links.push((file, real));
            } else if target.is_file() && is_loadable(&file, || read_if_script(&file)) {
                listing.loadable.push(real);
            }
        }
    }
    Ok(())
}

/// `content` is asked for only if the name does not say.
pub(crate) fn is_loadable(file: &str, content: impl FnOnce() -> Option<Vec<u8>>) -> bool {
    match path::extension(file) {
        "" => content().is_some_and(|bytes| is_script(file, &bytes)),
        extension if DATA_EXTENSIONS.contains(&extension) => true,
        extension => scan::EXTENSIONS.contains(&extension) && !DECLARATIONS.iter().any(|ending| file.ends_with(ending)),
    }
}

/// A program can be large, and shows what it is in its first bytes.
fn read_if_script(file: &str) -> Option<Vec<u8>> {
    let (mut opened, mut bytes) = (fs::File::open(file).ok()?, Vec::new());
    opened.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes).ok().filter(|_| !bytes.contains(&0))?;
    if !bytes.starts_with(b"#!") {
        opened.take(scan::MAX_BYTES as u64).read_to_end(&mut bytes).ok()?;
    }
    Some(bytes)
}

/// Whether a file without an extension is JavaScript: its `#!` line says so, or it has none and parses as code.
fn is_script(file: &str, bytes: &[u8]) -> bool {
    if bytes.starts_with(b"#!") {
        let line = String::from_utf8_lossy(bytes.split(|byte| *byte == b'\n').next().unwrap_or_default());
        return line.contains("node") || line.contains("tsx");
    }
    !path::name_of(file).starts_with('.') && scan::is_code(bytes)
}
