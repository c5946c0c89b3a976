//! The file that `POLICY_HOOK_LOG` names: a JSON line for each distinct violation, and one for each [`Gap`].

use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::streams::Stream;
use super::{Kind, Violation};
use crate::variables;

/// The limit is on the file and not on each process, because many short-lived processes may write to it.
const MAX_FILE_BYTES: u64 = 100 << 20;
/// The start of every line. It cannot occur inside a JSON string, where its quotes would be escaped.
const LINE_START: &str = r#"{"time":"#;
const MAX_SYMLINKS: usize = 8;

/// A line which says that later violations are missing from the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "missing", rename_all = "camelCase")]
pub enum Gap {
    /// A process reached its hourly limit for one kind of violation.
    HourlyLimit { of: Kind },
    /// The file reached its largest size.
    FileSize,
}

#[derive(Serialize)]
struct Line<'a, T> {
    time: String,
    #[serde(flatten)]
    fields: &'a T,
}

fn line_for(fields: &impl Serialize) -> io::Result<String> {
    let line = Line { time: humantime::format_rfc3339_millis(SystemTime::now()).to_string(), fields };
    // Some readers also end a line at U+2028 or U+0085, which JSON leaves as they are.
    Ok(policy::printable(&serde_json::to_string(&line)?))
}

/// Appends a [`Violation`] or a [`Gap`] with a single write, so that lines from several processes do not interleave.
/// The file is opened each time, so that it can be rotated.
pub(super) fn append(file: &str, fields: &impl Serialize) -> io::Result<()> {
    let line = line_for(fields)?;
    if let Some(stream) = standard_stream(file) {
        return stream.write_line(&line);
    }
    let mut options = OpenOptions::new();
    // A pipe that nobody reads must not block the application.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK);
    let mut opened = options.append(true).create(true).open(file)?;
    let (size, mut text) = (opened.metadata()?.len(), line + "\n");
    if size >= MAX_FILE_BYTES {
        return Err(io::Error::new(ErrorKind::FileTooLarge, format!("it has reached {} MiB", MAX_FILE_BYTES >> 20)));
    }
    if size + text.len() as u64 >= MAX_FILE_BYTES {
        text = text + &line_for(&Gap::FileSize)? + "\n";
    }
    if opened.write(text.as_bytes())? == text.len() { Ok(()) } else { Err(ErrorKind::StorageFull.into()) }
}

/// The stream that `file` stands for, directly or through symlinks. Opening it by name would fail for a socket, and in
/// a redirected file the application's own output would overwrite our lines.
fn standard_stream(file: &str) -> Option<Stream> {
    let target = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(Some(PathBuf::from(file)), target).take(MAX_SYMLINKS).find_map(|name| {
        match name.to_str()? {
            "/dev/stdout" | "/dev/fd/1" | "/proc/self/fd/1" => Some(Stream::Stdout),
            "/dev/stderr" | "/dev/fd/2" | "/proc/self/fd/2" => Some(Stream::Stderr),
            _ => None,
        }
    })
}

/// The warning for a line that could not be written. `limits_writing` is true if the kernel enforces `files.write`.
pub(super) fn describe_failure(file: &str, cause: &io::Error, limits_writing: bool) -> String {
    let fix = match cause.kind() {
        ErrorKind::NotFound => "Create its directory",
        ErrorKind::PermissionDenied if limits_writing => {
            "If the log is rotated, add its directory to \"files.write\". Otherwise give this user write access"
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => "Give this user write access",
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => "Make room for it",
        ErrorKind::WouldBlock | ErrorKind::BrokenPipe => "Make sure that a program keeps reading it",
        _ => "Make it a regular file or a pipe that a program reads",
    };
    let (file, variable) = (policy::printable(file), variables::LOG);
    format!("violations are missing from {file}: {cause}. {fix}, or name another file in {variable}.")
}

/// Parses one line of the log. Returns `None` for a [`Gap`].
pub fn parse_line(line: &str) -> Option<Violation> {
    parse(line)
}

pub fn parse_gap(line: &str) -> Option<Gap> {
    parse(line)
}

/// Skips a partial line in front of the whole one, which a full disk can leave behind.
fn parse<T: DeserializeOwned>(line: &str) -> Option<T> {
    let whole = serde_json::from_str(line).ok();
    whole.or_else(|| serde_json::from_str(&line[line.rfind(LINE_START)?..]).ok())
}
