//! The journal: a file of JSON lines in which the processes run by `policy-hook learn` record the grants that they
//! lack.
//!
//! The first line is one character, which a process overwrites if it fails to add a record. That needs no new space on
//! the disk, so `learn` can tell that records were lost even if nothing of them was written.

use std::collections::BTreeSet;
use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::files::PathEnvironment;

/// One line of the journal. `parent` is always the URL of the module that lacks the grant.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Record {
    /// Code without a hash ran. `is_compiled` is true if a tool compiled it from text and did not load it from the
    /// file.
    File {
        url: String,
        parent: String,
        is_compiled: bool,
    },
    /// No rule matches the specifier. `key` is the specifier as the manifest would write it.
    Dependency {
        parent: String,
        key: String,
    },
    Binding {
        parent: String,
        name: String,
    },
    /// `variable` is `*` for the whole environment, and `None` for the network globals.
    Global {
        parent: String,
        variable: Option<String>,
    },
    /// `subject` has no port if this was a lookup. `entries` are the allowlist entries that would allow it.
    Host {
        subject: String,
        entries: Vec<String>,
    },
    Program {
        subject: String,
        entries: Vec<String>,
    },
    /// One of the command's servers listened on a port that the system chose.
    FreePort {
        port: u16,
    },
    /// The limits on files would have begun in a process, and would have allowed these real paths.
    FileLimits {
        readable: Vec<String>,
        writable: Vec<String>,
        environment: PathEnvironment,
    },
    /// A file was refused because it has been changed or deleted.
    Changed {
        url: String,
    },
    /// The command started a Node program that is outside the project.
    Launcher {
        folder: String,
    },
}

/// Why some records are missing from a journal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Loss {
    /// The disk was full, or a quota or a limit on file size was reached.
    NoRoom,
    WriteFailed,
}

impl Loss {
    pub(super) fn of(cause: &io::Error) -> Self {
        let is_full =
            matches!(cause.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge);
        if is_full { Self::NoRoom } else { Self::WriteFailed }
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Journal {
    /// Every record that was written whole.
    pub records: BTreeSet<Record>,
    pub loss: Option<Loss>,
}

const NOTHING_LOST: &str = "0";
const NO_ROOM: &str = "1";
const WRITE_FAILED: &str = "2";

/// Writes the first line of a new journal.
pub fn start(journal: &Path) -> io::Result<()> {
    std::fs::write(journal, format!("{NOTHING_LOST}\n"))
}

/// Appends the line with a single write, so that lines from several processes do not interleave.
pub(crate) fn append(journal: &str, record: &Record) -> io::Result<()> {
    let line = serde_json::to_string(record)? + "\n";
    let written = OpenOptions::new().append(true).open(journal).and_then(|mut file| file.write(line.as_bytes()));
    let result =
        written.and_then(|count| if count == line.len() { Ok(()) } else { Err(ErrorKind::StorageFull.into()) });
    result.inspect_err(|cause| drop(mark_loss(journal, Loss::of(cause))))
}

fn mark_loss(journal: &str, loss: Loss) -> io::Result<()> {
    let (mut file, mut first) = (OpenOptions::new().read(true).write(true).open(journal)?, [0]);
    file.read_exact(&mut first)?;
    if first == NOTHING_LOST.as_bytes() {
        file.rewind()?;
        file.write_all(if loss == Loss::NoRoom { NO_ROOM } else { WRITE_FAILED }.as_bytes())?;
    }
    Ok(())
}

/// Reads the whole records, and finds out whether any others were lost.
pub fn read(journal: &Path) -> io::Result<Journal> {
    let mut found = Journal::default();
    for line in String::from_utf8_lossy(&std::fs::read(journal)?).lines() {
        match (line, serde_json::from_str(line)) {
            (_, Ok(record)) => drop(found.records.insert(record)),
            (NOTHING_LOST, _) => {}
            (WRITE_FAILED, _) => found.loss = Some(Loss::WriteFailed),
            // This is the mark for no room, or a record that was cut. Another process may have added a whole one to it.
            _ => {
                found.loss.get_or_insert(Loss::NoRoom);
                let mut starts = line.match_indices(r#"{""#).map(|(at, _)| &line[at..]);
                found.records.extend(starts.find_map(|rest| serde_json::from_str::<Record>(rest).ok()));
            }
        }
    }
    Ok(found)
}
