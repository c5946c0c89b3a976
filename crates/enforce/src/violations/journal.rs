//! The journal: a file of JSON lines in which the processes run by `policy-hook learn` record the grants that they
//! lack.

use std::collections::BTreeSet;
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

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
    /// A file was refused because it has been changed or deleted.
    Changed {
        url: String,
    },
    /// The command started a Node program that is outside the project.
    Launcher {
        folder: String,
    },
}

/// Appends the line with a single write, so that lines from several processes do not interleave.
pub(crate) fn append(journal: &str, record: &Record) -> io::Result<()> {
    let line = serde_json::to_string(record)? + "\n";
    OpenOptions::new().append(true).open(journal)?.write_all(line.as_bytes())
}

pub fn read(journal: &Path) -> io::Result<BTreeSet<Record>> {
    std::fs::read_to_string(journal)?.lines().map(|line| Ok(serde_json::from_str(line)?)).collect()
}
