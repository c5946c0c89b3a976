//! What `policy-hook learn` is told by the processes that it runs: a file of JSON lines.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Lesson {
    /// `parent` loaded something that no rule names. `key` is as the manifest would write it.
    Dependency { parent: String, key: String },
    /// A file ran that has no hash.
    File { url: String },
    /// A file was refused because it is not as the manifest says.
    Changed { url: String },
}

/// One write to a file opened for appending, so that lines from several processes do not mix.
pub(crate) fn append(journal: &str, lesson: &Lesson) -> io::Result<()> {
    let line = serde_json::to_string(lesson)? + "\n";
    OpenOptions::new().append(true).open(journal)?.write_all(line.as_bytes())
}

pub fn read(journal: &Path) -> io::Result<std::collections::BTreeSet<Lesson>> {
    std::fs::read_to_string(journal)?.lines().map(|line| Ok(serde_json::from_str(line)?)).collect()
}
