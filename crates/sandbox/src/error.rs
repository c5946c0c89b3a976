//! Why a sandbox could not be applied. Each message is a clause, for the caller to put in a sentence.

use std::io;
use std::path::PathBuf;

/// Why this machine cannot enforce any sandbox.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unsupported {
    #[error("only Linux can enforce it")]
    OperatingSystem,
    #[error("this kernel has no Landlock, which needs Linux 5.13 or later")]
    NoLandlock,
    #[error("Landlock is turned off in this kernel's `lsm` boot option")]
    LandlockDisabled,
    #[error("a seccomp profile, such as a container's, blocks Landlock's system calls")]
    LandlockBlocked,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// `deny_signals` was set although [`crate::Support::signals`] is false.
    #[error("this kernel cannot block signals, which needs Linux 6.12 or later")]
    Signals,
    /// A kernel thread does this process's file operations, with the permissions that the process had before.
    #[error("this process already uses io_uring, which the kernel cannot restrict afterwards")]
    IoUring,
    #[error("thread {0} of this process blocks every signal, so it could not be restricted")]
    Thread(i32),
    #[error("{} could not be opened: {source}", path.display())]
    Path { path: PathBuf, source: io::Error },
    /// The command of [`crate::Observer::spawn`] could not be started.
    #[error(transparent)]
    Spawn(io::Error),
    #[error("{step} failed: {source}")]
    System { step: &'static str, source: io::Error },
}
