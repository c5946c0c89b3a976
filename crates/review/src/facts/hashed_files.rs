//! Reads a package's files, but only those that match their hashes in a manifest.
//!
//! A report must show the code that the manifest was made from, and the disk may hold another version. A manifest from a
//! pull request could also name a private file, and the report would then publish a line of it.

use std::collections::BTreeMap;

use policy::{EntryView, Manifest, Section, href};
use policy_install::ManifestLocation;
use policy_install::layout::Layout;
use policy_resolve::read_regular;

pub struct HashedFiles<'a> {
    by_key: BTreeMap<String, EntryView<'a>>,
    layout: Layout,
}

impl<'a> HashedFiles<'a> {
    pub fn of(manifest: &'a Manifest) -> Self {
        let with_key = |entry: EntryView<'a>| (href::relative_to(&entry.url(), manifest.folder()), entry);
        Self {
            by_key: manifest.entries(Section::Resources).map(with_key).collect(),
            layout: Layout::of_manifest(manifest),
        }
    }

    /// The keys of a package's files, without those of the packages that are installed inside it.
    pub fn keys_in<'s>(&'s self, package: &'s str) -> impl Iterator<Item = &'s String> {
        let below = self.by_key.range(package.to_owned()..).map(|(key, _)| key);
        below.take_while(move |key| key.starts_with(package)).filter(move |key| self.layout.package_of(key) == package)
    }

    pub fn matches(&self, key: &str, bytes: &[u8]) -> bool {
        self.by_key.get(key).and_then(|entry| entry.hashes().ok()?).is_some_and(|hashes| hashes.matches(bytes))
    }

    /// The file's content, if it is on this disk and matches its hash.
    pub fn read(&self, key: &str, location: &ManifestLocation) -> Option<Vec<u8>> {
        self.by_key.get(key)?;
        read_regular(&location.path_of(key)?).ok().filter(|bytes| self.matches(key, bytes))
    }
}
