//! The sandbox on Linux.
//!
//! `ruleset` turns the paths into Landlock's rules, and `filter` turns the switches into a seccomp filter. Both are built
//! ahead, as a `Restriction`, because it is applied where nothing may allocate: between `fork` and `exec`, or in the
//! signal handler of `threads`.

mod attempts;
mod capabilities;
mod filter;
mod mark;
mod observer;
mod ruleset;
mod threads;

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;

use filter::SocketCalls;
pub use mark::{is_marked, mark_this_process};
pub use observer::Observer;
use seccompiler::BpfProgram;

use crate::{Error, Sandbox, Support, Unsupported};

/// `LANDLOCK_CREATE_RULESET_VERSION`, which asks for the version of Landlock's interface.
const ASK_FOR_VERSION: u32 = 1;
/// `LANDLOCK_RESTRICT_SELF_TSYNC`, which restricts all threads.
const ALL_THREADS: u32 = 1 << 3;

/// The version of Landlock's interface.
#[derive(Clone, Copy)]
struct Version(libc::c_long);

impl Version {
    fn of_this_kernel() -> Result<Self, Unsupported> {
        // SAFETY: with this flag, the kernel reads no memory.
        let answer = unsafe { libc::syscall(libc::SYS_landlock_create_ruleset, 0usize, 0usize, ASK_FOR_VERSION) };
        match check(answer).map_err(|error| error.raw_os_error()) {
            Ok(version @ 1..) => Ok(Self(version)),
            Err(Some(libc::EOPNOTSUPP)) => Err(Unsupported::LandlockDisabled),
            Err(Some(libc::EPERM | libc::EACCES)) => Err(Unsupported::LandlockBlocked),
            _ => Err(Unsupported::NoLandlock),
        }
    }

    fn support(self) -> Support {
        Support { moves: self.0 >= 2, signals: self.0 >= 6, all_threads_at_once: self.0 >= 8 }
    }

    fn limits_truncation(self) -> bool {
        self.0 >= 3
    }
}

pub fn support() -> Result<Support, Unsupported> {
    Version::of_this_kernel().map(Version::support)
}

/// A sandbox that is ready to be applied.
struct Restriction {
    ruleset: Option<OwnedFd>,
    filter: Option<BpfProgram>,
    drops_capabilities: bool,
}

impl Restriction {
    fn new(sandbox: &Sandbox, socket_calls: SocketCalls) -> Result<Self, Error> {
        let version = Version::of_this_kernel()?;
        if sandbox.deny_signals && !version.support().signals {
            return Err(Error::Signals);
        }
        Ok(Self {
            ruleset: ruleset::build(sandbox, version)?,
            filter: filter::build(sandbox, version, socket_calls)?,
            drops_capabilities: sandbox.isolate_processes,
        })
    }

    /// Restricts the calling thread. It only makes system calls, so it is async-signal-safe.
    fn apply(&self, landlock_flags: u32) -> io::Result<()> {
        forbid_new_privileges()?;
        if self.drops_capabilities {
            capabilities::drop_most()?;
        }
        if let Some(ruleset) = &self.ruleset {
            // SAFETY: the call takes a descriptor that we own, and no pointers.
            check(unsafe { libc::syscall(libc::SYS_landlock_restrict_self, ruleset.as_raw_fd(), landlock_flags) })?;
        }
        if let Some(program) = &self.filter {
            filter::install(program, 0)?;
        }
        Ok(())
    }

    fn attach_to(self, command: &mut Command) {
        // SAFETY: `apply` is async-signal-safe.
        unsafe { command.pre_exec(move || self.apply(0)) };
    }
}

pub fn restrict_this_thread(sandbox: &Sandbox) -> Result<(), Error> {
    Restriction::new(sandbox, SocketCalls::Refused)?.apply(0).map_err(failed("restricting the thread"))
}

pub fn restrict_all_threads(sandbox: &Sandbox) -> Result<(), Error> {
    let restriction = Restriction::new(sandbox, SocketCalls::Refused)?;
    let others = threads::others()?;
    if others.iter().any(|&thread| threads::role(thread) == threads::Role::IoUringPoller) {
        return Err(Error::IoUring);
    }
    // The kernel's flag carries only Landlock's rules to the other threads.
    let is_only_landlock = restriction.filter.is_none() && !restriction.drops_capabilities;
    if is_only_landlock && support()?.all_threads_at_once && restriction.apply(ALL_THREADS).is_ok() {
        return Ok(());
    }
    threads::restrict_others(&restriction, others)?;
    restriction.apply(0).map_err(failed("restricting the thread"))
}

pub fn restrict_command(sandbox: &Sandbox, command: &mut Command) -> Result<(), Error> {
    Restriction::new(sandbox, SocketCalls::Refused)?.attach_to(command);
    Ok(())
}

/// Landlock and seccomp both require this of an ordinary user. It makes setuid programs run without their privileges.
fn forbid_new_privileges() -> io::Result<()> {
    // SAFETY: the call takes no pointers.
    check(unsafe { libc::syscall(libc::SYS_prctl, libc::PR_SET_NO_NEW_PRIVS, 1usize, 0usize, 0usize, 0usize) })
        .map(drop)
}

/// Turns the result of a system call into a `Result`.
fn check<T: PartialOrd + Default>(result: T) -> io::Result<T> {
    if result < T::default() { Err(io::Error::last_os_error()) } else { Ok(result) }
}

fn failed(step: &'static str) -> impl Fn(io::Error) -> Error {
    move |source| Error::System { step, source }
}
