//! Remembers what has been reported, so that nothing is reported twice.

use std::sync::Mutex;

use foldhash::HashSet;

use super::journal::Record;
use super::seen::Seen;
use super::violation::Kind;

/// What this process has already reported. Each kind has its own limit, so a flood of hosts cannot hide a changed file.
#[derive(Default)]
pub(crate) struct Reported {
    pub(super) printed: [Mutex<Seen>; Kind::COUNT],
    pub(super) logged: [Mutex<Seen>; Kind::COUNT],
    pub(super) warnings: Mutex<HashSet<Warning>>,
    pub(super) recorded: Mutex<HashSet<Record>>,
}

/// The warnings that a process prints at most once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Warning {
    CacheNotUsed,
    CompiledCodeLost,
    LogNotWritten,
    NodeCompileCacheOn,
    OptionsIgnored,
    UntestedNode,
}
