//! The `outbound` field of a generated manifest. It comes from the overrides alone.

use std::collections::BTreeSet;

use policy::href;
use policy::outbound::{Outbound, SOCKET_PREFIX};
use policy_install::layout::readable;
use policy_install::{ManifestLocation, files};
use policy_resolve::path;

use crate::overrides::Overrides;
use crate::packages::Packages;

/// Later overrides add to the lists of earlier ones.
pub fn merged(all: &[Overrides], location: &ManifestLocation, packages: &Packages) -> Option<Outbound> {
    let mut merged: Option<Outbound> = None;
    for (overrides, written) in all.iter().filter_map(|overrides| Some((overrides, overrides.parsed.outbound()?))) {
        let outbound = merged.get_or_insert_default();
        add(&mut outbound.hosts, written.hosts.as_deref(), |entry| vec![host_entry(entry, overrides, location)]);
        add(&mut outbound.programs, written.programs.as_deref(), |entry| {
            program_entries(entry, overrides, location, packages)
        });
        outbound.on_error = written.on_error.or(outbound.on_error);
    }
    merged
}

/// Adds the entries that `written` stands for to a list, and sorts it.
pub fn add(list: &mut Option<Vec<String>>, written: Option<&[String]>, entries_for: impl Fn(&str) -> Vec<String>) {
    if let Some(written) = written {
        let added = written.iter().flat_map(|entry| entries_for(entry));
        let all: BTreeSet<String> = list.take().into_iter().flatten().chain(added).collect();
        *list = Some(all.into_iter().collect());
    }
}

/// The absolute path for a relative one in the overrides.
fn resolve(relative: &str, overrides: &Overrides) -> Option<String> {
    Some(path::resolve(&href::to_path(overrides.parsed.folder())?, relative))
}

fn host_entry(entry: &str, overrides: &Overrides, location: &ManifestLocation) -> String {
    let socket = entry.strip_prefix(SOCKET_PREFIX).filter(|file| overrides.is_shared && path::is_relative(file));
    let rebased = socket.and_then(|file| resolve(file, overrides));
    rebased
        .map_or_else(|| entry.to_owned(), |file| format!("{SOCKET_PREFIX}{}", readable(&location.key_of_path(&file))))
}

/// A path such as `./node_modules/NAME/FILE` stands for that file in every copy of the package, wherever it is installed.
fn program_entries(
    entry: &str,
    overrides: &Overrides,
    location: &ManifestLocation,
    packages: &Packages,
) -> Vec<String> {
    let Some(file) = resolve(entry, overrides).filter(|_| path::is_relative(entry)) else {
        return vec![entry.to_owned()];
    };
    let key = location.key_of_path(&file);
    let mut entries: Vec<String> = packages.in_each_copy(&key, |_| true).iter().map(|key| readable(key)).collect();
    if entries.is_empty() || files::exists(&file) {
        entries.push(if overrides.is_shared { readable(&key) } else { entry.to_owned() });
    }
    entries
}
