//! The index of a manifest's `resources` or `scopes`.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::dependencies::Rules;
use crate::grants::Grants;
use crate::json::Key;
use crate::text::{Span, Strings};
use crate::view::Section;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Pin {
    Unset,
    Nothing,
    Anything,
    Hashes(Span),
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub section: Section,
    pub typed: Key,
    /// The canonical URL; if `inside`, only what follows the manifest's folder.
    pub url: Span,
    pub inside: bool,
    pub cascade: bool,
    pub pin: Pin,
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

    /// Indexes what was pushed. Of duplicates the last wins, as in `JSON.parse`; `repeated` is told of each.
    pub fn seal(&mut self, strings: &Strings, mut repeated: impl FnMut(Key)) {
        let Self { entries, index, hasher } = self;
        let identity = |at: &u32| (entries[*at as usize].inside, strings.get(entries[*at as usize].url));
        let hash = |at: &u32| hasher.hash_one(identity(at).1);
        *index = HashTable::with_capacity(entries.len());
        for (at, entry) in (0..).zip(entries.iter()) {
            let slot = index.entry(hash(&at), |other| identity(other) == identity(&at), hash).or_insert(at).into_mut();
            if std::mem::replace(slot, at) != at {
                repeated(entry.typed);
            }
        }
    }

    pub fn get(&self, text: &str, inside: bool, url: &str) -> Option<&Entry> {
        let is_wanted = |entry: &Entry| entry.inside == inside && entry.url.of(text) == url;
        let at = self.index.find(self.hasher.hash_one(url), |at| is_wanted(&self.entries[*at as usize]))?;
        Some(&self.entries[*at as usize])
    }

    pub fn written(&self) -> &[Entry] {
        &self.entries
    }

    /// The entries in force, in the order written.
    pub fn iter<'a>(&'a self, text: &'a str) -> impl Iterator<Item = &'a Entry> {
        self.entries.iter().filter(move |entry| {
            self.get(text, entry.inside, entry.url.of(text)).is_some_and(|found| std::ptr::eq(found, *entry))
        })
    }
}
