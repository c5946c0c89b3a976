//! The file that `POLICY_HOOK_LOG` names: a JSON line for each distinct violation.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::time::SystemTime;

use serde::Serialize;

use super::Violation;

/// The limit is on the file and not on each process, because many short-lived processes may write to it.
const MAX_FILE_BYTES: u64 = 100 << 20;
/// The start of every line. It cannot occur inside a JSON string, where its quotes would be escaped.
const LINE_START: &str = r#"{"time":"#;

#[derive(Serialize)]
struct Line<'a> {
    time: String,
    #[serde(flatten)]
    violation: &'a Violation,
}

/// Appends the line with a single write, so that lines from several processes do not interleave. The file is opened
/// each time, so that it can be rotated.
pub(crate) fn append(file: &str, violation: &Violation) -> io::Result<()> {
    let line = Line { time: humantime::format_rfc3339_millis(SystemTime::now()).to_string(), violation };
    // Some readers also end a line at U+2028 or U+0085, which JSON leaves as they are.
    let text = policy::printable(&serde_json::to_string(&line)?) + "\n";
    let mut options = OpenOptions::new();
    // A pipe that nobody reads must not block the application.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK);
    let mut opened = options.append(true).create(true).open(file)?;
    if opened.metadata()?.len() >= MAX_FILE_BYTES {
        return Err(io::Error::other(format!("it has reached {} MiB", MAX_FILE_BYTES >> 20)));
    }
    if opened.write(text.as_bytes())? == text.len() { Ok(()) } else { Err(io::ErrorKind::StorageFull.into()) }
}

/// Parses one line of the log. It skips a partial line in front of it, which a full disk can leave behind.
pub fn parse_line(line: &str) -> Option<Violation> {
    let whole = serde_json::from_str(line).ok();
    whole.or_else(|| serde_json::from_str(&line[line.rfind(LINE_START)?..]).ok())
}
