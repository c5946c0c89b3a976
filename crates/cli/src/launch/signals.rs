//! Outliving a child that is told to stop.

use std::ffi::{c_int, c_void};
use std::process::{Child, ExitStatus};
use std::sync::atomic::{AtomicI32, Ordering};

static CHILD: AtomicI32 = AtomicI32::new(0);

/// Waits for `child`, and passes on to it the signals that would end this process.
pub fn wait_forwarding(child: &mut Child) -> std::io::Result<ExitStatus> {
    CHILD.store(child.id().cast_signed(), Ordering::SeqCst);
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM] {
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
    status
}

extern "C" fn forward(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    let child = CHILD.load(Ordering::SeqCst);
    // SAFETY: the kernel passes a valid `info`, and `kill` may be called in a handler.
    unsafe {
        // A signal from the terminal has no sender, and has reached the child already.
        if child > 0 && (*info).si_pid() != 0 {
            libc::kill(child, signal);
        }
    }
}
