//! What `policy-hook learn` is told by the processes that it runs: a file of JSON lines.

use std::collections::BTreeSet;
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

/// `parent` is always the URL of the module whose rules fell short.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Record {
    /// Code ran that has no hash. If `is_compiled`, it is not the content of a file of that name.
    File {
        url: String,
        parent: String,
        is_compiled: bool,
    },
    /// No rule names the specifier. `key` is as the manifest would write it.
    Dependency {
        parent: String,
        key: String,
    },
    Binding {
        parent: String,
        name: String,
    },
    /// `variable` is `*` for the whole environment, and nothing for the network globals.
    Global {
        parent: String,
        variable: Option<String>,
    },
    /// `subject` has no port for a lookup. `entries` are what would allow it.
    Host {
        subject: String,
        entries: Vec<String>,
    },
    Program {
        subject: String,
        entries: Vec<String>,
    },
    /// A server of the command's own listened on whatever port the system gave it.
    FreePort {
        port: u16,
    },
    /// A file was refused because it is not as the manifest says.
    Changed {
        url: String,
    },
    /// A Node program outside the project ran, which the command itself was not.
    Launcher {
        folder: String,
    },
}

/// One write to a file opened for appending, so that lines from several processes do not mix.
pub(crate) fn append(journal: &str, record: &Record) -> io::Result<()> {
    let line = serde_json::to_string(record)? + "\n";
    OpenOptions::new().append(true).open(journal)?.write_all(line.as_bytes())
}

pub fn read(journal: &Path) -> io::Result<BTreeSet<Record>> {
    std::fs::read_to_string(journal)?.lines().map(|line| Ok(serde_json::from_str(line)?)).collect()
}
