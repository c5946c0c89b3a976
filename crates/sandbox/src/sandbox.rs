//! The description of a sandbox, and the ways to apply one.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Error, Unsupported, platform};

/// What this kernel can enforce, in addition to the paths, `deny_sockets` and `isolate_processes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Support {
    /// True if a restricted process can move and hard-link files between directories (Linux 5.19). Otherwise, that always
    /// fails with `EXDEV`, as it does between two disks.
    pub moves: bool,
    /// True if [`Sandbox::deny_signals`] can be set (Linux 6.12).
    pub signals: bool,
    /// True if one system call restricts all threads (Linux 7.0). Otherwise, each thread is made to restrict itself.
    pub all_threads_at_once: bool,
}

/// Asks the kernel what it can enforce. This takes one system call.
pub fn support() -> Result<Support, Unsupported> {
    platform::support()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Access {
    /// Reading a file, running it, or listing a directory.
    Read,
    /// Changing, creating, moving or removing a file.
    Write,
}

/// Limits for a process and for everything that it starts. They can never be lifted. The default limits nothing.
///
/// A path is a file, or a directory with everything below it. Symlinks are followed when the sandbox is applied, and a path
/// that does not exist then allows nothing. No path is added for you: see [`crate::system`]. A refusal is `EACCES`.
///
/// Files that are already open stay usable. `stat`, `chmod`, `chown`, `utimes` and watching are never limited.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sandbox {
    /// The paths that may be read, in addition to those in `write`. `None` leaves reading unlimited.
    pub read: Option<Vec<PathBuf>>,
    /// The paths that may be written. `None` leaves writing unlimited.
    pub write: Option<Vec<PathBuf>>,
    /// Refuses new sockets of every kind, and `io_uring`, which can open them too. A stream `socketpair` still works, since
    /// Node talks to its children through one.
    pub deny_sockets: bool,
    /// Refuses signals to processes outside the sandbox. It is an error to set this without [`Support::signals`].
    pub deny_signals: bool,
    /// Refuses access to the memory and environment of processes outside the sandbox, and typing into their terminal.
    /// Root loses every capability except the three that let it work on other users' files, within the allowed paths.
    pub isolate_processes: bool,
}

impl Sandbox {
    /// Restricts the calling thread, and the threads and processes that it starts later. Other threads stay free.
    pub fn restrict_this_thread(&self) -> Result<(), Error> {
        platform::restrict_this_thread(self)
    }

    /// Restricts every thread of this process, on any kernel that has Landlock.
    ///
    /// After [`Error::IoUring`], nothing has been restricted. After another error, some threads may have been.
    pub fn restrict_all_threads(&self) -> Result<(), Error> {
        platform::restrict_all_threads(self)
    }

    /// Makes `command` start inside the sandbox. This process stays free. The paths are opened now, so create them first.
    /// If the child cannot be restricted, it does not run, and starting it gives the error.
    pub fn restrict_command(&self, command: &mut Command) -> Result<(), Error> {
        platform::restrict_command(self, command)
    }

    /// Resolves the paths' symlinks, to predict what the kernel will allow.
    pub fn coverage(&self) -> Coverage {
        let resolve = |paths: &Vec<PathBuf>| paths.iter().filter_map(|path| path.canonicalize().ok()).collect();
        Coverage { read: self.read.as_ref().map(resolve), write: self.write.as_ref().map(resolve) }
    }
}

/// The real paths that a [`Sandbox`] allows. It is for explaining a refusal, and enforces nothing.
#[derive(Clone, Debug)]
pub struct Coverage {
    read: Option<Vec<PathBuf>>,
    write: Option<Vec<PathBuf>>,
}

impl Coverage {
    /// Takes the sandbox's paths as they are. They must be free of symlinks, and need not exist any more.
    pub fn of_real_paths(Sandbox { read, write, .. }: Sandbox) -> Self {
        Self { read, write }
    }

    /// True if the sandbox allows `access` to `real_path`, which must be absolute and free of symlinks.
    pub fn allows(&self, access: Access, real_path: &Path) -> bool {
        let covers = |paths: &Vec<PathBuf>| paths.iter().any(|allowed| real_path.starts_with(allowed));
        match access {
            Access::Read => self.read.as_ref().is_none_or(covers) || self.write.as_ref().is_some_and(covers),
            Access::Write => self.write.as_ref().is_none_or(covers),
        }
    }
}
