//! Drops the capabilities with which root could look into other processes, or leave the sandbox.

use std::io;

use super::check;

/// `_LINUX_CAPABILITY_VERSION_3`, which has two sets of 32 bits.
const VERSION: u32 = 0x2008_0522;
/// `CAP_CHOWN`, `CAP_DAC_OVERRIDE` and `CAP_FOWNER`. Without them, root cannot build in a directory that another user
/// owns, and `tar` fails.
const KEPT: u32 = 1 << 0 | 1 << 1 | 1 << 3;

#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Sets {
    effective: u32,
    permitted: u32,
    inheritable: u32,
}

/// Drops them for the calling thread. With `no_new_privs` set, running a program does not bring them back.
pub fn drop_most() -> io::Result<()> {
    let mut header = [VERSION, 0];
    let mut held = [Sets::default(); 2];
    // SAFETY: both arrays have the layout and size that this version of the call expects.
    check(unsafe { libc::syscall(libc::SYS_capget, header.as_mut_ptr(), held.as_mut_ptr()) })?;
    let low = Sets { effective: held[0].effective & KEPT, permitted: held[0].permitted & KEPT, inheritable: 0 };
    let kept = [low, Sets::default()];
    // SAFETY: as above.
    check(unsafe { libc::syscall(libc::SYS_capset, header.as_mut_ptr(), kept.as_ptr()) }).map(drop)
}
