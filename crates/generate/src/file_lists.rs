//! The `files` field of a generated manifest. It comes from the overrides alone.

use policy::files::{Base, Files, PathEntry};
use policy::href;
use policy_install::ManifestLocation;
use policy_install::layout::readable;
use policy_resolve::path;

use crate::outbound::add;
use crate::overrides::Overrides;

/// Later overrides add to the lists of earlier ones.
pub fn merged(all: &[Overrides], location: &ManifestLocation) -> Option<Files> {
    let mut merged: Option<Files> = None;
    for (overrides, written) in all.iter().filter_map(|overrides| Some((overrides, overrides.parsed.files()?))) {
        let files = merged.get_or_insert_default();
        let entries_for = |entry: &str| vec![rebased(entry, overrides, location).unwrap_or_else(|| entry.to_owned())];
        add(&mut files.read, written.read.as_deref(), entries_for);
        add(&mut files.write, written.write.as_deref(), entries_for);
        files.optional = written.optional.or(files.optional);
    }
    merged
}

/// A relative path in a monorepo's shared overrides, as a service's manifest has to spell it.
fn rebased(entry: &str, overrides: &Overrides, location: &ManifestLocation) -> Option<String> {
    let entry = PathEntry::parse(entry).filter(|entry| overrides.is_shared && entry.base == Base::Manifest)?;
    let file = path::resolve(&href::to_path(overrides.parsed.folder())?, entry.rest);
    Some(readable(&if entry.ends_in_slash { location.key_of_folder(&file) } else { location.key_of_path(&file) }))
}
