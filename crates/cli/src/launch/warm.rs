//! `policy-hook warm`.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{ErrorKind, Read};
use std::path::PathBuf;

use policy::{Algorithm, Manifest, printable};
use policy_enforce::cache::file::{Entry, FIRST_LINE, slows_start};
use policy_enforce::cache::temporary::TemporaryDirectory;
use policy_enforce::variables;
use policy_install::{Error, ManifestLocation, Result, files, while_trying};
use policy_resolve::path;

use super::{Host, exec, system};
use crate::arguments::Warm;
use crate::terminal;
use policy_generate::{count, edit};

/// The length of a cache's first line without its version, which every version of the format starts with.
const BYTES_IN_EVERY_FORMAT: u64 = FIRST_LINE.len() as u64 - "1\n".len() as u64;
const TOO_SMALL: &str = "These modules are so small that compiling them is faster, so the cache will not be used.";
const NOTHING_STORED: &str = "The command loaded no module that can be cached, so nothing is written. If no warning \
    above gives the cause, check that it starts Node on a JavaScript file, and that TMPDIR has room.";

pub fn run(Warm { cache, wrapped }: &Warm, host: &Host) -> Result<i32> {
    let (manifest, location) = (wrapped.manifest.load()?, ManifestLocation::of(&wrapped.manifest.file()?)?);
    let cache = &place_for(cache, &manifest, &location)?;
    let (_temporary, reports) = create_folder_for_reports().map_err(while_trying("create", "a temporary folder"))?;
    // The run uses the existing cache, so that its result also has the functions which earlier runs compiled.
    let mut command = exec::under_policy(&wrapped.command, &location, host)?;
    command.env(variables::CACHE, cache).env(variables::WARM, &reports).env_remove(variables::CACHE_WARNED);
    let status = system::outlive(&mut command).map_err(while_trying("start", &wrapped.command[0]))?;

    let read_reports = || std::fs::read_dir(&reports)?.map(|report| std::fs::read(report?.path())).collect();
    let reports: std::io::Result<Vec<_>> = read_reports();
    let reports = reports.map_err(while_trying("read", "what the command compiled"))?;
    let entries: Vec<Entry> = reports.iter().flat_map(|report| Entry::all_in(report)).collect();
    match (entries.is_empty(), status) {
        (true, 0) => return Err(Error::Usage(NOTHING_STORED.to_owned())),
        (true, _) => terminal::tell(&["The command failed before it had compiled anything to store.".to_owned()]),
        (false, _) => store(entries, cache, &location)?,
    }
    Ok(status)
}

/// A command that starts as root can switch to any user. So anyone who knows the inner directory's random name may write
/// to it.
fn create_folder_for_reports() -> std::io::Result<(TemporaryDirectory, PathBuf)> {
    let outer = TemporaryDirectory::create_in(&std::env::temp_dir())?;
    let inner = tempfile::Builder::new().rand_bytes(24).tempdir_in(&outer.path)?.keep();
    #[cfg(unix)]
    for (folder, mode) in [(&outer.path, 0o711), (&inner, 0o1733)] {
        let is_root = rustix::process::geteuid().is_root();
        let set = |mode| std::fs::set_permissions(folder, std::os::unix::fs::PermissionsExt::from_mode(mode));
        // A file system with no owners, such as exFAT, refuses the sticky bit.
        if !is_root || set(mode).is_err() {
            set(0o700)?;
        }
    }
    Ok((outer, inner))
}

/// The cache's absolute path. A mistake in it is reported before the run, and never overwrites another file.
fn place_for(cache: &str, manifest: &Manifest, location: &ManifestLocation) -> Result<String> {
    let absolute = path::absolute(cache);
    let folder = path::folder_of(&absolute);
    std::fs::create_dir_all(folder).map_err(while_trying("create", folder))?;
    let file = path::child(&policy_install::real_path(folder)?, path::name_of(&absolute));
    files::refuse_fifo(&file)?;
    let mut start = Vec::new();
    let problem = match std::fs::File::open(&file)
        .and_then(|opened| opened.take(BYTES_IN_EVERY_FORMAT).read_to_end(&mut start))
    {
        _ if path::for_system(&file).is_dir() => "it is a directory, and the cache is one file. Name a file in it.",
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(file),
        Err(cause) => return Err(while_trying("read", cache)(cause)),
        Ok(_)
            if FIRST_LINE.starts_with(&start)
                || manifest.compile_caches().any(|(key, _)| key == location.key_of_path(&file)) =>
        {
            return Ok(file);
        }
        Ok(_) => "it is not a compile cache, so it is not overwritten. Name another file, or delete it.",
    };
    Err(Error::Input { file: cache.to_owned(), problem: problem.to_owned() })
}

/// Both files are read again under the lock: another `warm` may have ended meanwhile.
fn store(entries: Vec<Entry>, cache: &str, location: &ManifestLocation) -> Result<()> {
    let _lock = files::lock_folder(path::folder_of(&location.manifest));
    let manifest = Manifest::load(location.manifest.as_ref(), None)?;
    // Nothing is carried over from a cache that the manifest does not vouch for.
    let earlier = policy_resolve::read_regular(cache).unwrap_or_default();
    let earlier_hash = Algorithm::default().integrity_of(&earlier);
    let is_listed = manifest.compile_caches().any(|(_, listed)| listed == earlier_hash);
    let earlier = earlier.strip_prefix(FIRST_LINE).filter(|_| is_listed).unwrap_or_default();
    let targets: BTreeSet<&str> = entries.iter().map(|entry| entry.target).collect();
    let mut kept: BTreeMap<(&str, &str), Entry> = BTreeMap::new();
    for entry in Entry::all_in(earlier).chain(entries) {
        let known = kept.entry((entry.target, entry.url)).or_insert(entry);
        // If there are two entries for the same source, the larger one has more compiled functions.
        if known.source_hash != entry.source_hash || known.code.len() < entry.code.len() {
            *known = entry;
        }
    }
    let mut bytes = FIRST_LINE.to_vec();
    for entry in kept.values() {
        entry.append_to(&mut bytes);
    }
    let hash = Algorithm::default().integrity_of(&bytes);
    let text = edit::record_cache(manifest.source(), &location.key_of_path(cache), &hash, location)?;
    files::rewrite(cache, &bytes)?;
    files::rewrite(&location.manifest, &text)?;
    let (name, pin) = (path::name_of(&location.manifest), Algorithm::default().integrity_of(text.as_bytes()));
    let stored = format!("{} ({} kB)", count(kept.len(), "module"), bytes.len().div_ceil(1000));
    terminal::tell(&[
        printable(&format!(
            "Stored the code of {stored} in {}, and its hash in {name}.",
            path::to_native(cache.to_owned())
        )),
        format!("To use it, set {}. The manifest's own hash is now {pin}", variables::CACHE),
    ]);
    let sizes_for =
        |target| kept.values().filter(move |entry| entry.target == target).map(|entry| entry.code.len() as u64);
    if targets.into_iter().any(|target| slows_start(sizes_for(target))) {
        terminal::tell(&[TOO_SMALL.to_owned()]);
    }
    Ok(())
}
