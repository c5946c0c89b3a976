//! Starting and stopping a script on Linux and macOS.

use std::ffi::c_int;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicI32, Ordering};

const INTERRUPTING: [c_int; 3] = [libc::SIGHUP, libc::SIGINT, libc::SIGTERM];

/// The process group of the script that is running, or 0.
static GROUP: AtomicI32 = AtomicI32::new(0);
/// The signal that has asked `sync` to stop, or 0.
static RECEIVED: AtomicI32 = AtomicI32::new(0);

pub(crate) fn shell_command(script: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", script]);
    command
}

/// A process group for one script. Everything in it is killed when this is dropped.
///
/// Its leader is a shell that waits on a pipe from this process. So the group also ends if this process is killed.
pub(super) struct ProcessGroup(Child);

impl ProcessGroup {
    pub fn for_command(command: &mut Command) -> io::Result<Self> {
        let mut leader = shell_command("read line; kill -s KILL 0");
        leader.env_clear().process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let leader = leader.spawn()?;
        command.process_group(leader.id().cast_signed());
        GROUP.store(leader.id().cast_signed(), Ordering::SeqCst);
        Ok(Self(leader))
    }

    /// Handles a signal that arrived before the script had joined the group.
    #[expect(clippy::unused_self, reason = "the group has to exist")]
    pub fn kill_if_interrupted(&self) {
        if RECEIVED.load(Ordering::SeqCst) != 0 {
            kill_group();
        }
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        kill_group();
        GROUP.store(0, Ordering::SeqCst);
        let _ = self.0.wait();
    }
}

fn kill_group() {
    let group = GROUP.load(Ordering::SeqCst);
    if group > 0 {
        // SAFETY: `kill` takes no pointer, and may be called in a signal handler.
        unsafe { libc::kill(-group, libc::SIGKILL) };
    }
}

/// While this exists, a signal such as Ctrl-C stops the running script and not this process, which can then clean up.
pub(crate) struct Interruptions([libc::sigaction; INTERRUPTING.len()]);

impl Interruptions {
    pub fn catch() -> Self {
        RECEIVED.store(0, Ordering::SeqCst);
        Self(INTERRUPTING.map(|signal| {
            // SAFETY: all zeroes is a valid `sigaction`, and `note_signal` has the signature of a plain handler.
            unsafe {
                let [mut action, mut previous]: [libc::sigaction; 2] = std::mem::zeroed();
                action.sa_sigaction = note_signal as *const () as usize;
                action.sa_flags = libc::SA_RESTART;
                libc::sigaction(signal, &raw const action, &raw mut previous);
                previous
            }
        }))
    }

    #[expect(clippy::unused_self, reason = "the answer is only known while signals are caught")]
    pub fn received(&self) -> Option<i32> {
        Some(RECEIVED.load(Ordering::SeqCst)).filter(|signal| *signal != 0)
    }
}

impl Drop for Interruptions {
    fn drop(&mut self) {
        for (signal, previous) in INTERRUPTING.into_iter().zip(&self.0) {
            // SAFETY: `previous` is what the system returned for this signal.
            unsafe { libc::sigaction(signal, previous, std::ptr::null_mut()) };
        }
    }
}

extern "C" fn note_signal(signal: c_int) {
    RECEIVED.store(signal, Ordering::SeqCst);
    kill_group();
}
