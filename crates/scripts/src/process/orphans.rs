//! Ends the processes that a script has started in a process group of their own, as `detached: true` does.
//!
//! Such a process could go on changing the package's files after they have been recorded.

use std::collections::BTreeSet;
use std::{fs, io};

use rustix::process::{Pid, Signal, WaitOptions, getpid, kill_process, set_child_subreaper, waitpid};

/// While this exists, a descendant whose parent ends becomes a child of this process. Dropping it kills those.
pub(super) struct Orphans {
    /// The children that this process had before the script started.
    earlier: BTreeSet<i32>,
}

impl Orphans {
    pub fn adopt() -> io::Result<Self> {
        match set_child_subreaper(Some(getpid())) {
            // Emulators such as QEMU lack this call. The script's process group is still killed there.
            Ok(()) | Err(rustix::io::Errno::INVAL) => Ok(Self { earlier: children() }),
            Err(cause) => Err(cause.into()),
        }
    }
}

impl Drop for Orphans {
    fn drop(&mut self) {
        // The children of each killed process are adopted in turn.
        loop {
            let adopted: Vec<Pid> = children().difference(&self.earlier).filter_map(|id| Pid::from_raw(*id)).collect();
            let killed: Vec<Pid> = adopted.into_iter().filter(|pid| kill_process(*pid, Signal::KILL).is_ok()).collect();
            if killed.into_iter().filter(|pid| waitpid(Some(*pid), WaitOptions::empty()).is_ok()).count() == 0 {
                break;
            }
        }
        let _ = set_child_subreaper(None);
    }
}

fn children() -> BTreeSet<i32> {
    let own_id = std::process::id().to_string();
    let child_id = |entry: fs::DirEntry| {
        let id = entry.file_name().to_str()?.parse().ok()?;
        // The line is `ID (NAME) STATE PARENT ...`, and a process chooses its own name.
        let stat = fs::read(entry.path().join("stat")).ok()?;
        (String::from_utf8_lossy(&stat).rsplit_once(") ")?.1.split(' ').nth(1)? == own_id).then_some(id)
    };
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child_id).collect()
}
