//! Tells whether the code behind a power was already in the package's previous version. Nothing is downloaded.

use policy::href;
use policy_install::ManifestLocation;
use policy_install::lockfile::Origin;
use policy_install::tarball::CachedVersions;
use policy_powers::{Change, Gain, Kind, Transition};
use rayon::prelude::*;

use super::code::key_of;
use super::dependents::{Entry, Lockfiles};
use super::excerpt::{ELLIPSIS, squeeze};
use super::hashed_files::HashedFiles;

pub fn compare(
    changes: &mut [&mut Change],
    old_files: &HashedFiles,
    files: &HashedFiles,
    lockfiles: &Lockfiles,
    location: &ManifestLocation,
) {
    let upgrades = changes.iter_mut().filter_map(|change| {
        let Transition { from: Some(from), to: Some(to) } = &change.version else { return None };
        let is_from_registry = |entry: &Entry| !entry.is_enclosing && entry.locked.origin == Origin::Registry;
        let entry = lockfiles.entry_of(change, location).filter(|entry| from != to && is_from_registry(entry))?;
        Some((from.clone(), entry, change))
    });
    let upgrades: Vec<_> = upgrades.collect();
    let cache =
        CachedVersions::find(upgrades.iter().map(|(old, entry, _)| (entry.lockfile, &*entry.locked.name, &**old)));
    upgrades.into_par_iter().for_each(|(old_version, Entry { locked, .. }, change)| {
        change.facts.diff_command = diff_command(&locked.name, &old_version, &locked.version);
        let Some(old_key) = change.old_key.clone() else { return };
        let old_code = old_code(&cache, &locked.name, &old_version, &old_key, old_files);
        let package = change.key.clone();
        for gain in &mut change.gained {
            let is_in_unchanged_file = || {
                let key = key_of(gain.place.as_ref()?, location);
                let old = [&old_key, key.strip_prefix(&package)?].concat();
                Some(gain.code.first_use.is_none() && old_files.matches(&old, &files.read(&key, location)?))
            };
            let is_new = match &old_code {
                Some(old_code) => is_new_in(gain, old_code),
                None => is_in_unchanged_file().filter(|is_unchanged| *is_unchanged).map(|_| false),
            };
            // These stand for much more code than one line, so an old line says nothing about them.
            let is_about_whole_files =
                matches!(gain.power.kind, Kind::InstallScript | Kind::Obfuscated | Kind::Unscanned);
            gain.code.is_in_unchanged_file = is_in_unchanged_file() == Some(true);
            gain.code.is_new = is_new.filter(|_| !is_about_whole_files);
        }
    });
}

/// The text of the previous version's files. A cache is not trusted, so it must have every file that the previous
/// manifest lists for the package, with the same hash.
fn old_code(cache: &CachedVersions, name: &str, version: &str, key: &str, files: &HashedFiles) -> Option<Vec<String>> {
    let expected = files.keys_in(key).count();
    cache.archives_of(name, version).find_map(|archive| {
        let mut texts = Vec::new();
        archive.read(|file, bytes| {
            if files.matches(&[key, &href::encode_path(file)].concat(), bytes) {
                texts.push(squeeze(String::from_utf8_lossy(bytes).chars()).collect());
            }
        });
        (expected > 0 && texts.len() == expected).then_some(texts)
    })
}

/// All files are searched, because a bundler gives its output new names in each release.
fn is_new_in(gain: &Gain, old_code: &[String]) -> Option<bool> {
    let first_use = gain.code.first_use.as_ref().map(|quote| &quote.excerpt);
    let excerpts = [gain.code.excerpt.as_ref()?].into_iter().chain(first_use);
    let is_old = |excerpt: &&String| old_code.iter().any(|text| text.contains(excerpt.trim_matches(ELLIPSIS)));
    let changed: Vec<&String> = excerpts.filter(|excerpt| !is_old(excerpt)).collect();
    // A minifier renames variables in each release, so a line that had to be cut can differ and still be old.
    let is_certain = changed.is_empty() || changed.iter().any(|excerpt| !excerpt.contains(ELLIPSIS));
    is_certain.then_some(!changed.is_empty())
}

/// `None` if a name or version is not safe to paste into a shell.
fn diff_command(name: &str, old: &str, new: &str) -> Option<String> {
    let is_safe = |text: &&str| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"@/._+-".contains(&byte));
    [name, old, new].iter().all(is_safe).then(|| format!("npm diff --diff={name}@{old} --diff={name}@{new}"))
}
