//! Starts Node again without `io_uring`.
//!
//! With `UV_USE_IO_URING=1`, Node 20 hands its file operations to a kernel thread that starts before any preload. That
//! thread can never be restricted, so the process replaces itself before the application has run.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::{fs, io};

use crate::NodeOptions;

const VARIABLE: &str = "UV_USE_IO_URING";

/// Returns only if the process could not be replaced.
pub(super) fn without_io_uring(options: &NodeOptions) {
    // Setting the title overwrites the command line, so it can no longer be repeated.
    let has_title = options.words.iter().any(|word| word.starts_with("--title"));
    if !has_title && std::env::var_os(VARIABLE).is_none_or(|value| value != "0") {
        let _ = replace_process();
    }
}

/// The arguments and variables come from `/proc`, because Node has already changed its own copies.
fn replace_process() -> io::Result<()> {
    let (arguments, variables) = (fs::read("/proc/self/cmdline")?, fs::read("/proc/self/environ")?);
    let mut arguments = strings(&arguments).map(OsStr::from_bytes);
    let pairs = strings(&variables).filter_map(|pair| {
        let equals = pair.iter().position(|&byte| byte == b'=')?;
        Some((OsStr::from_bytes(&pair[..equals]), OsStr::from_bytes(&pair[equals + 1..])))
    });
    let mut command = Command::new(std::env::current_exe()?);
    command.arg0(arguments.next().unwrap_or_default()).args(arguments).env_clear().envs(pairs).env(VARIABLE, "0");
    keep_inherited_descriptors()?;
    Err(command.exec())
}

fn strings(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.strip_suffix(b"\0").unwrap_or(text).split(|&byte| byte == 0)
}

/// Node has marked the descriptors that it inherited, such as its IPC channel, to be closed on `exec`.
#[expect(unsafe_code, reason = "Rust does not own these descriptors")]
fn keep_inherited_descriptors() -> io::Result<()> {
    for entry in fs::read_dir("/proc/self/fd")? {
        let entry = entry?;
        let is_inherited = fs::read_link(entry.path()).is_ok_and(|target| {
            !target.as_os_str().as_bytes().starts_with(b"anon_inode:") && !target.starts_with("/proc")
        });
        if let Some(descriptor) = entry.file_name().to_str().and_then(|name| name.parse().ok()).filter(|_| is_inherited)
        {
            // SAFETY: the call takes no pointers, and only fails for a descriptor that has been closed.
            unsafe { libc::fcntl(descriptor, libc::F_SETFD, 0) };
        }
    }
    Ok(())
}
