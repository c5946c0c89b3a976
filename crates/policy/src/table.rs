//! Stores the entries of `resources` or `scopes`, and finds them by URL.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::dependencies::Rules;
use crate::grants::Grants;
use crate::json::Key;
use crate::text::{Span, Strings};
use crate::view::Section;

/// An entry's `integrity` field: absent, `null`, `true` or a string.
#[derive(Debug, Clone, Copy)]
pub(crate) enum IntegrityField {
    Unset,
    Nothing,
    Anything,
    Hashes(Span),
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub section: Section,
    /// The key as it is written in the manifest.
    pub key: Key,
    /// The canonical URL. If `inside` is true, this is only the part after the manifest's directory, which is usually a
    /// slice of the key and needs no copy.
    pub url: Span,
    /// True if the URL is inside the manifest's directory.
    pub inside: bool,
    pub cascade: bool,
    pub integrity: IntegrityField,
    pub rules: Rules,
    pub grants: Option<Box<Grants>>,
}

#[derive(Debug, Default)]
pub(crate) struct Table {
    /// In the order written, including entries that a later duplicate replaced.
    entries: Vec<Entry>,
    index: HashTable<u32>,
    hasher: RandomState,
}

impl Table {
    pub fn with_capacity(count: usize) -> Self {
        Self { entries: Vec::with_capacity(count), ..Self::default() }
    }

    pub fn push(&mut self, entry: Entry) {
        self.entries.push(entry);
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Builds the index, after all entries have been pushed. If a key is repeated, the last entry wins as in
    /// `JSON.parse`, and `repeated` is called with its key.
    pub fn build_index(&mut self, strings: &Strings, mut repeated: impl FnMut(Key)) {
        let Self { entries, index, hasher } = self;
        let identity = |at: &u32| (entries[*at as usize].inside, strings.get(entries[*at as usize].url));
        let hash = |at: &u32| hasher.hash_one(identity(at).1);
        *index = HashTable::with_capacity(entries.len());
        for (at, entry) in (0..).zip(entries.iter()) {
            let slot = index.entry(hash(&at), |other| identity(other) == identity(&at), hash).or_insert(at).into_mut();
            if std::mem::replace(slot, at) != at {
                repeated(entry.key);
            }
        }
    }

    pub fn get(&self, text: &str, inside: bool, url: &str) -> Option<&Entry> {
        let is_wanted = |entry: &Entry| entry.inside == inside && entry.url.of(text) == url;
        let at = self.index.find(self.hasher.hash_one(url), |at| is_wanted(&self.entries[*at as usize]))?;
        Some(&self.entries[*at as usize])
    }

    /// All entries, including those that a later duplicate replaced.
    pub fn written(&self) -> &[Entry] {
        &self.entries
    }

    /// The entries that are in effect, in the order written.
    pub fn iter<'a>(&'a self, text: &'a str) -> impl Iterator<Item = &'a Entry> {
        self.entries.iter().filter(move |entry| {
            self.get(text, entry.inside, entry.url.of(text)).is_some_and(|found| std::ptr::eq(found, *entry))
        })
    }
}
