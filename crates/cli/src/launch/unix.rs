//! Running a command on Linux and macOS.

use std::ffi::{c_int, c_void};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicI32, Ordering};

use policy_sandbox::{Observations, Observer};
use rustix::io::{FdFlags, fcntl_setfd};

const FORWARDED: [c_int; 7] =
    [libc::SIGALRM, libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGUSR1, libc::SIGUSR2];

static CHILD: AtomicI32 = AtomicI32::new(0);

/// Replaces this process with the command, so that signals and the exit status are the command's own.
pub fn hand_over(command: &mut Command) -> io::Result<i32> {
    pass_on_standard_streams();
    Err(command.exec())
}

/// Runs the command and returns its exit status as a shell would. Signals that would end this process are forwarded to it.
pub fn outlive(command: &mut Command) -> io::Result<i32> {
    pass_on_standard_streams();
    wait_for(command.spawn()?)
}

/// Like [`outlive`], and also reports the files that the command's marked processes use.
pub fn outlive_observed(command: &mut Command) -> Result<(i32, Observations), policy_sandbox::Error> {
    pass_on_standard_streams();
    let (child, observer) = Observer::spawn_for_marked(command)?;
    let status = wait_for(child).map_err(policy_sandbox::Error::Spawn)?;
    Ok((status, observer.finish()?))
}

fn wait_for(mut child: Child) -> io::Result<i32> {
    CHILD.store(child.id().cast_signed(), Ordering::SeqCst);
    for signal in FORWARDED {
        // SAFETY: all zeroes is a valid `sigaction`, and `forward` has the signature that SA_SIGINFO asks for.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = forward as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
            libc::sigaction(signal, &raw const action, std::ptr::null_mut());
        }
    }
    let status = child.wait();
    CHILD.store(0, Ordering::SeqCst);
    status.map(|status| status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0)))
}

pub fn is_executable(file: &str) -> bool {
    rustix::fs::access(file, rustix::fs::Access::EXEC_OK).is_ok()
}

/// Node marks its standard streams to be closed on `exec`, and the command needs them open.
fn pass_on_standard_streams() {
    for stream in [io::stdin().as_fd(), io::stdout().as_fd(), io::stderr().as_fd()] {
        // This fails only for a stream that is closed, and that stays closed.
        let _ = fcntl_setfd(stream, FdFlags::empty());
    }
}

extern "C" fn forward(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    let child = CHILD.load(Ordering::SeqCst);
    // SAFETY: the kernel passes a valid `info`, and these functions may be called in a handler.
    unsafe {
        // A signal from the terminal has reached the child already. On Linux, such a signal has no sender.
        let is_from_terminal = (*info).si_pid() == 0
            || (!cfg!(target_os = "linux") && signal == libc::SIGINT && libc::tcgetpgrp(0) == libc::getpgrp());
        if child > 0 && !is_from_terminal {
            libc::kill(child, signal);
        }
    }
}
