//! Marks a process in a way that its children inherit and that an observer can see.
//!
//! The mark is a particular value of `RLIMIT_LOCKS`. Linux still stores that limit, but has not applied it since 2.4.

use std::fs;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::failed;
use crate::Error;

const MARK: u64 = 2_013_579_246;

pub fn mark_this_process() -> Result<(), Error> {
    let limit = Rlimit { current: Some(MARK), ..getrlimit(Resource::Locks) };
    setrlimit(Resource::Locks, limit).map_err(|cause| failed("setting RLIMIT_LOCKS")(cause.into()))
}

pub fn is_marked() -> bool {
    getrlimit(Resource::Locks).current == Some(MARK)
}

/// `/proc` shows the limits even of a process that has changed its user.
pub fn has_mark(thread: u32) -> bool {
    let limits = fs::read_to_string(format!("/proc/{thread}/limits")).unwrap_or_default();
    let value = limits.lines().find_map(|line| line.strip_prefix("Max file locks")?.split_whitespace().next());
    value.and_then(|value| value.parse().ok()) == Some(MARK)
}
