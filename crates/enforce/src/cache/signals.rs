//! Under `policy-hook warm`, delays a signal that would end the process until the compiled code has been reported.
//!
//! A JavaScript listener would be visible to the application, and would never run in a busy one. This native handler is
//! invisible, and the application's own listeners replace it. It wakes a thread through a pipe. That thread asks for
//! the report, and delivers the signal anyway if the report does not begin in time.

#![expect(unsafe_code, reason = "neither std nor rustix can install a signal handler")]

use std::ffi::{c_int, c_void};
use std::io::Read;
use std::os::fd::IntoRawFd;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};
use std::time::Duration;

const SIGNALS: [c_int; 3] = [libc::SIGHUP, libc::SIGINT, libc::SIGTERM];
const LONGEST_WAIT: Duration = Duration::from_millis(500);

/// The handlers that were installed before ours.
static INHERITED: OnceLock<[libc::sigaction; 3]> = OnceLock::new();
/// The write end of the pipe that wakes the waiting thread.
static WAKE: AtomicI32 = AtomicI32::new(-1);
/// The signal that is being delayed, or 0.
static HELD: AtomicI32 = AtomicI32::new(0);
static IS_REPORTING: AtomicBool = AtomicBool::new(false);

/// Installs the handler, and returns true on success. `ask_for_report` is called on another thread.
pub fn hold(ask_for_report: impl Fn() + Send + 'static) -> bool {
    let Ok((mut woken, wake)) = std::io::pipe() else { return false };
    let watch = move || {
        while woken.read_exact(&mut [0]).is_ok() {
            ask_for_report();
            while HELD.load(SeqCst) != 0 {
                std::thread::sleep(LONGEST_WAIT);
                if !IS_REPORTING.load(SeqCst) {
                    release();
                }
            }
        }
    };
    if INHERITED.get().is_some() || std::thread::Builder::new().spawn(watch).is_err() {
        return false;
    }
    WAKE.store(wake.into_raw_fd(), SeqCst);
    // SAFETY: all zeroes is a valid `sigaction`, and `on_signal` has the signature that SA_SIGINFO asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        let inherited = SIGNALS.map(|signal| {
            libc::sigaction(signal, std::ptr::null(), &raw mut action);
            action
        });
        INHERITED.get_or_init(|| inherited);
        action = std::mem::zeroed();
        action.sa_sigaction = on_signal as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
        for signal in SIGNALS {
            libc::sigaction(signal, &raw const action, std::ptr::null_mut());
        }
    }
    true
}

/// Marks the start or end of a report. At the end, a delayed signal is delivered.
pub fn set_reporting(is_reporting: bool) {
    IS_REPORTING.store(is_reporting, SeqCst);
    if !is_reporting {
        release();
    }
}

fn release() {
    pass_on(HELD.swap(0, SeqCst));
}

/// Restores the earlier handler and raises `signal` again.
fn pass_on(signal: c_int) {
    let inherited = INHERITED.get().zip(SIGNALS.iter().position(|own| *own == signal));
    if let Some((actions, at)) = inherited {
        // SAFETY: the action is one that the system gave, and both calls may be made in a handler.
        unsafe {
            libc::sigaction(signal, &raw const actions[at], std::ptr::null_mut());
            libc::raise(signal);
        }
    }
}

extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: the kernel passes a valid `info`, the pipe stays open, and these calls may be made in a handler.
    unsafe {
        // A process that signals itself expects to stop at once. The shim has already reported in that case.
        if (*info).si_pid() == libc::getpid() {
            pass_on(signal);
        } else if HELD.compare_exchange(0, signal, SeqCst, SeqCst).is_ok() {
            libc::write(WAKE.load(SeqCst), [0u8].as_ptr().cast(), 1);
        }
    }
}
