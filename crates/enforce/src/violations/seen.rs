//! Tells a new violation from one that has been reported, in bounded memory.

use std::hash::{BuildHasher, Hash, RandomState};
use std::time::{Duration, Instant};

use foldhash::HashSet;

/// The most distinct violations that are reported in one period.
pub(super) const LIMIT: usize = 10_000;
const PERIOD: Duration = Duration::from_hours(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sighting {
    New,
    Repeat,
    /// The violation is new, but the limit has been reached. `is_first` is true once in each period.
    OverLimit {
        is_first: bool,
    },
}

#[derive(Default)]
pub(crate) struct Seen {
    hasher: RandomState,
    hashes: HashSet<u64>,
    full_since: Option<Instant>,
}

impl Seen {
    /// Remembers `identity` if there is room. One period after the limit is first passed, everything is forgotten.
    pub(super) fn note(&mut self, identity: &impl Hash) -> Sighting {
        if self.full_since.take_if(|since| since.elapsed() >= PERIOD).is_some() {
            self.hashes.clear();
        }
        let hash = self.hasher.hash_one(identity);
        if self.hashes.contains(&hash) {
            Sighting::Repeat
        } else if self.hashes.len() < LIMIT {
            self.hashes.insert(hash);
            Sighting::New
        } else {
            let is_first = self.full_since.is_none();
            self.full_since.get_or_insert_with(Instant::now);
            Sighting::OverLimit { is_first }
        }
    }

    pub fn forget(&mut self, identity: &impl Hash) {
        self.hashes.remove(&self.hasher.hash_one(identity));
    }
}
