//! The threads on which a project is read.

use policy_install::{Error, Result};

/// Runs `work` on a pool of threads whose stacks are deep enough to parse any file.
pub fn with_threads<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    policy_scan::with_deep_stacks(work).ok_or_else(|| {
        Error::Usage(
            "Cannot start a thread. Raise the limits on memory and processes (`ulimit -v`, `ulimit -u`).".to_owned(),
        )
    })
}
