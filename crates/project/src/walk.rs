//! Lists the files in a directory tree, and decides which of them Node could load.

use std::fs;
use std::io::Read;

use policy_install::layout::is_bookkeeping;
use policy_resolve::{path, real_path};
use policy_scan as scan;
use rayon::prelude::*;

const DATA_EXTENSIONS: [&str; 3] = [".json", ".node", ".wasm"];
const TYPE_DECLARATION_EXTENSIONS: [&str; 3] = [".d.ts", ".d.cts", ".d.mts"];
const VERSION_CONTROL_FOLDERS: [&str; 4] = [".git", ".hg", ".jj", ".svn"];
/// How much of a file with no extension is read to see whether it is binary or has a `#!` line.
const HEAD_BYTES: u64 = 256;

#[derive(Default)]
pub(crate) struct Listing {
    /// The real paths of the files that Node could load.
    pub loadable: Vec<String>,
    pub others: Vec<String>,
    /// Each symlink to a directory, and that directory's real path. The walk does not enter them.
    pub links: Vec<(String, String)>,
    /// Each directory that could not be listed, and why.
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

/// Adds one directory's files to `listing`, and its subdirectories to `folders`.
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
        if is_bookkeeping(&file, kind.is_file())
            || VERSION_CONTROL_FOLDERS.contains(&name.as_str())
            || is_skipped(&file)
        {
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

/// True if Node could load the file. `content` is called only for a file with no extension.
pub(crate) fn is_loadable(file: &str, content: impl FnOnce() -> Option<Vec<u8>>) -> bool {
    match path::extension(file) {
        "" => content().is_some_and(|bytes| is_script(file, &bytes)),
        extension if DATA_EXTENSIONS.contains(&extension) => true,
        extension => {
            scan::EXTENSIONS.contains(&extension)
                && !TYPE_DECLARATION_EXTENSIONS.iter().any(|ending| file.ends_with(ending))
        }
    }
}

/// Reads as much of a file as [`is_script`] needs. Returns `None` early for a binary file, which can be large.
fn read_if_script(file: &str) -> Option<Vec<u8>> {
    let (mut opened, mut bytes) = (fs::File::open(file).ok()?, Vec::new());
    opened.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes).ok().filter(|_| !bytes.contains(&0))?;
    if !bytes.starts_with(b"#!") {
        opened.take(scan::MAX_BYTES as u64).read_to_end(&mut bytes).ok()?;
    }
    Some(bytes)
}

/// True if a file with no extension is JavaScript: either its `#!` line says so, or it has none and parses as code.
fn is_script(file: &str, bytes: &[u8]) -> bool {
    if bytes.starts_with(b"#!") {
        let line = String::from_utf8_lossy(bytes.split(|byte| *byte == b'\n').next().unwrap_or_default());
        return line.contains("node") || line.contains("tsx");
    }
    !path::name_of(file).starts_with('.') && scan::is_code(bytes)
}
