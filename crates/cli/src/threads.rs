use policy_install::{Error, Result};
use policy_scan as scan;

/// Runs `work` where it can walk folders and parse files in parallel.
pub fn with_threads<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    scan::with_deep_stacks(work).ok_or_else(|| {
        Error::Usage(
            "Cannot start a thread. Raise the limits on memory and processes (`ulimit -v`, `ulimit -u`).".to_owned(),
        )
    })
}
