//! The file that `POLICY_HOOK_LOG` names: a JSON line for each distinct violation.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::time::SystemTime;

use serde::Serialize;

use super::Violation;

/// Processes come and go, so only the file itself can show a flood.
const MAX_FILE_BYTES: u64 = 100 << 20;
/// How each line begins. No string in a line can hold it, since its quotes would be escaped.
const LINE_START: &str = r#"{"time":"#;

#[derive(Serialize)]
struct Line<'a> {
    time: String,
    #[serde(flatten)]
    violation: &'a Violation,
}

/// One write, so that lines from several processes do not mix. The file is opened each time, so it can be rotated.
pub(crate) fn append(file: &str, violation: &Violation) -> io::Result<()> {
    let line = Line { time: humantime::format_rfc3339_millis(SystemTime::now()).to_string(), violation };
    // Some readers also end a line at U+2028 or U+0085, which JSON leaves as they are.
    let text = policy::printable(&serde_json::to_string(&line)?) + "\n";
    let mut options = OpenOptions::new();
    // A pipe that nobody reads must not hold the application up.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK);
    let mut opened = options.append(true).create(true).open(file)?;
    if opened.metadata()?.len() >= MAX_FILE_BYTES {
        return Err(io::Error::other(format!("it has reached {} MiB", MAX_FILE_BYTES >> 20)));
    }
    if opened.write(text.as_bytes())? == text.len() { Ok(()) } else { Err(io::ErrorKind::StorageFull.into()) }
}

/// A full disk can leave the start of one line in front of the next.
pub fn parse_line(line: &str) -> Option<Violation> {
    let whole = serde_json::from_str(line).ok();
    whole.or_else(|| serde_json::from_str(&line[line.rfind(LINE_START)?..]).ok())
}
