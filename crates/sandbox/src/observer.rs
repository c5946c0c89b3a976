//! Reports which files and sockets a command and its children try to use.
//!
//! The reports are for learning and explaining. A hostile program can falsify them, so never base a permission on them
//! without review. They show attempts, and not whether an attempt succeeded.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use crate::{Access, Coverage, Error, Sandbox, platform};

/// What a program tried to do with a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    ReadFile,
    Execute,
    ListDirectory,
    /// Opened an existing file for writing, or truncated it.
    WriteFile,
    /// Created a file, link or socket, or moved something to this path.
    CreateFile,
    CreateDirectory,
    /// Removed a file or directory, or moved or hard-linked it to another path.
    Remove,
}

/// One use of a path. Attempts that fail in any sandbox, such as reading a missing file, are not reported.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Attempt {
    /// The absolute path, with the symlinks resolved as they were at the time.
    pub path: PathBuf,
    pub action: Action,
}

impl Attempt {
    /// The access that a sandbox must allow, and on which path. Creating or removing a file changes its directory.
    pub fn needs(&self) -> (Access, &Path) {
        match self.action {
            Action::ReadFile | Action::Execute | Action::ListDirectory => (Access::Read, &self.path),
            Action::WriteFile => (Access::Write, &self.path),
            Action::CreateFile | Action::CreateDirectory | Action::Remove => {
                (Access::Write, self.path.parent().unwrap_or(&self.path))
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SocketKind {
    /// IPv4 or IPv6, including a DNS lookup.
    Internet,
    /// A Unix socket. The C library tries one whenever it looks up a user, and carries on without it.
    Unix,
    /// Any other kind, such as the netlink socket behind `os.networkInterfaces()`.
    Other,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Observations {
    pub files: BTreeSet<Attempt>,
    pub sockets: BTreeSet<SocketKind>,
    /// The number of system calls whose path could not be read, as happens in a process that forbids debugging.
    pub missed: usize,
    /// True if the command left a process running. That process can no longer open files, so the caller should say so.
    pub left_running: bool,
}

impl Observations {
    /// The attempts that a sandbox with this coverage refuses.
    pub fn refused_by<'a>(&'a self, coverage: &'a Coverage) -> impl Iterator<Item = &'a Attempt> {
        self.files.iter().filter(|attempt| {
            let (access, path) = attempt.needs();
            !coverage.allows(access, path)
        })
    }
}

/// Has [`Observer::spawn_for_marked`] report this process from now on. Call it where the process would restrict itself.
pub fn mark_this_process() -> Result<(), Error> {
    platform::mark_this_process()
}

/// True if this process, or one that started it, has called [`mark_this_process`].
pub fn is_marked() -> bool {
    platform::is_marked()
}

/// Watches one command. Keep it until the command has ended: without it, the command can open no file.
#[derive(Debug)]
pub struct Observer(platform::Observer);

impl Observer {
    /// Starts `command` and watches it, inside `sandbox` if one is given. Do not also call [`Sandbox::restrict_command`].
    ///
    /// The command cannot use `io_uring`, which would hide its files, or gain privileges through `sudo`. Observers cannot be
    /// nested. After any error other than [`Error::Spawn`], `command` is unchanged, and can be started without an observer.
    pub fn spawn(command: &mut Command, sandbox: Option<&Sandbox>) -> Result<(Child, Self), Error> {
        platform::Observer::spawn(command, sandbox, false).map(|(child, observer)| (child, Self(observer)))
    }

    /// Like [`Self::spawn`] with no sandbox, but reports files only for a process that has called [`mark_this_process`],
    /// and for the children that it starts afterwards.
    pub fn spawn_for_marked(command: &mut Command) -> Result<(Child, Self), Error> {
        platform::Observer::spawn(command, None, true).map(|(child, observer)| (child, Self(observer)))
    }

    /// Stops watching. Call it after waiting for the command.
    pub fn finish(self) -> Result<Observations, Error> {
        self.0.finish()
    }
}
