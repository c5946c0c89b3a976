//! Tells a new violation from one that has been reported, in bounded memory.

use std::hash::{BuildHasher, Hash, RandomState};
use std::time::{Duration, Instant};

use foldhash::HashSet;

/// The most distinct violations that are reported in one period.
const LIMIT: usize = 10_000;
const PERIOD: Duration = Duration::from_hours(1);

#[derive(Default)]
pub(crate) struct Seen {
    hasher: RandomState,
    hashes: HashSet<u64>,
    full_since: Option<Instant>,
}

impl Seen {
    /// True if `identity` has not been seen. At the limit it returns false for one period, and then forgets everything.
    pub fn is_new(&mut self, identity: &impl Hash) -> bool {
        if self.full_since.take_if(|since| since.elapsed() >= PERIOD).is_some() {
            self.hashes.clear();
        }
        if self.full_since.is_some() || !self.hashes.insert(self.hasher.hash_one(identity)) {
            return false;
        }
        self.full_since = (self.hashes.len() == LIMIT).then(Instant::now);
        true
    }

    pub fn forget(&mut self, identity: &impl Hash) {
        self.hashes.remove(&self.hasher.hash_one(identity));
    }
}
