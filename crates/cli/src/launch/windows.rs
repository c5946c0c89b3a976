//! Running a command on Windows, where no process can take another's place.

use std::io;
use std::os::windows::io::AsRawHandle;
use std::process::{Child, Command};
use std::ptr::null;

use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_BREAKAWAY_OK, JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE,
    JOB_OBJECT_LIMIT_SILENT_BREAKAWAY_OK, JOBOBJECT_EXTENDED_LIMIT_INFORMATION, JobObjectExtendedLimitInformation,
    SetInformationJobObject,
};

pub use self::outlive as hand_over;

/// Runs the command and returns its exit status. Ctrl-C reaches the command directly, and it decides whether to exit.
pub fn outlive(command: &mut Command) -> io::Result<i32> {
    extern "system" fn keep_waiting(_: u32) -> i32 {
        1
    }
    // SAFETY: the handler has the signature that is asked for. Unlike having none, it is not inherited.
    unsafe { SetConsoleCtrlHandler(Some(keep_waiting), 1) };
    let mut child = command.spawn()?;
    end_with_this_process(&child);
    Ok(child.wait()?.code().unwrap_or(1))
}

/// Makes Windows stop the command when this process is stopped. Processes that the command starts, such as daemons, go on.
fn end_with_this_process(child: &Child) {
    let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    limits.BasicLimitInformation.LimitFlags =
        JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | JOB_OBJECT_LIMIT_BREAKAWAY_OK | JOB_OBJECT_LIMIT_SILENT_BREAKAWAY_OK;
    let size = u32::try_from(size_of_val(&limits)).unwrap_or(0);
    // SAFETY: `limits` has that size, and the calls fail harmlessly without a job. Its handle closes as we end.
    unsafe {
        let job = CreateJobObjectW(null(), null());
        SetInformationJobObject(job, JobObjectExtendedLimitInformation, (&raw const limits).cast(), size);
        AssignProcessToJobObject(job, child.as_raw_handle());
    }
}

/// Only Linux can report the files that a command uses.
pub fn outlive_observed(_: &mut Command) -> Result<(i32, policy_sandbox::Observations), policy_sandbox::Error> {
    Err(policy_sandbox::Unsupported::OperatingSystem.into())
}

/// Windows has no such permission. It goes by a file's extension.
pub fn is_executable(_: &str) -> bool {
    false
}
