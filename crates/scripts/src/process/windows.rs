//! Starting a script on Windows.

use std::os::windows::process::CommandExt;
use std::process::Command;

pub(crate) fn shell_command(script: &str) -> Command {
    let mut command = Command::new(std::env::var_os("ComSpec").unwrap_or_else(|| "cmd.exe".into()));
    // With `/s`, the shell removes the outer quotes and leaves the rest as it is.
    command.args(["/d", "/s", "/c"]).raw_arg(format!("\"{script}\""));
    command
}

/// Ctrl-C ends every process of the console, and the next `sync` cleans up.
pub(crate) struct Interruptions;

impl Interruptions {
    pub fn catch() -> Self {
        Self
    }

    #[expect(clippy::unused_self, reason = "other systems need it")]
    pub fn received(&self) -> Option<i32> {
        None
    }
}
