//! Writes reports to standard error and standard output without blocking the application or losing them.
//!
//! The text goes straight to the file descriptor, because a worker's `process.stderr` would lose it on exit. If a pipe
//! or socket is full, the text waits in a backlog, which a background thread writes once there is room.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::sync::{Mutex, Once};
use std::thread;
use std::time::{Duration, Instant};

use crate::sync::lock;

const MAX_BACKLOG_BYTES: usize = 16 << 20;
/// A pipe that reports room takes this much at once, and does not mix it with another writer's text.
const CHUNK_BYTES: usize = if cfg!(target_os = "macos") { 512 } else { 4096 };
/// Retrying on a timer lets the application's own waiting output go first.
const RETRY_INTERVAL: Duration = Duration::from_millis(50);
/// How long an exiting process waits for a reader that takes nothing.
const PATIENCE_AT_EXIT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
pub(super) enum Stream {
    Stdout,
    Stderr,
}

struct Backlog {
    lines: VecDeque<Vec<u8>>,
    bytes: usize,
    /// The number of lines that did not fit, and that no warning has counted yet.
    dropped: usize,
    has_thread: bool,
}

static BACKLOGS: [Mutex<Backlog>; 2] = [const { Mutex::new(Backlog::new()) }; 2];

impl Backlog {
    const fn new() -> Self {
        Self { lines: VecDeque::new(), bytes: 0, dropped: 0, has_thread: false }
    }

    fn push(&mut self, line: &str) {
        if self.bytes >= MAX_BACKLOG_BYTES {
            self.dropped += 1;
        } else {
            self.bytes += line.len() + 1;
            self.lines.push_back(format!("{line}\n").into_bytes());
        }
    }

    /// Writes until the backlog is empty or the stream is full. An error empties it, since nothing more can be written.
    fn drain(&mut self, mut write: impl FnMut(&[u8]) -> io::Result<usize>) -> io::Result<()> {
        while let Some(line) = self.lines.front_mut() {
            let result = write(&line[..line.len().min(CHUNK_BYTES)]);
            match result.and_then(|count| if count == 0 { Err(ErrorKind::WriteZero.into()) } else { Ok(count) }) {
                Ok(count) => {
                    self.bytes -= count;
                    line.drain(..count);
                    self.lines.pop_front_if(|line| line.is_empty());
                }
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => break,
                Err(cause) => {
                    *self = Self { has_thread: self.has_thread, ..Self::new() };
                    return Err(cause);
                }
            }
            if self.dropped > 0 && self.bytes < MAX_BACKLOG_BYTES {
                let count = std::mem::take(&mut self.dropped);
                self.push(&format!(
                    "policy-hook: warning: {count} reports are missing here, because this stream was not read in time. \
                     Set POLICY_HOOK_LOG to a file to keep them."
                ));
            }
        }
        Ok(())
    }
}

impl Stream {
    /// Writes `line` and a line break, now or as soon as the stream has room.
    pub(super) fn write_line(self, line: &str) -> io::Result<()> {
        let mut backlog = lock(&BACKLOGS[self as usize]);
        backlog.push(line);
        backlog.drain(|bytes| self.write_now(bytes))?;
        if backlog.bytes > 0 && !backlog.has_thread {
            flush_at_exit();
            // If no thread can be started, the next line or the exit writes the backlog.
            backlog.has_thread = thread::Builder::new().spawn(move || self.keep_writing()).is_ok();
        }
        Ok(())
    }

    fn keep_writing(self) {
        loop {
            thread::sleep(RETRY_INTERVAL);
            let mut backlog = lock(&BACKLOGS[self as usize]);
            let _ = backlog.drain(|bytes| self.write_now(bytes));
            if backlog.bytes == 0 {
                backlog.has_thread = false;
                return;
            }
        }
    }

    /// Returns the number of bytes that still wait.
    fn retry(self) -> usize {
        let mut backlog = lock(&BACKLOGS[self as usize]);
        let _ = backlog.drain(|bytes| self.write_now(bytes));
        backlog.bytes
    }

    #[cfg(unix)]
    #[expect(unsafe_code, reason = "std cannot ask whether a write would block")]
    fn write_now(self, bytes: &[u8]) -> io::Result<usize> {
        let fd = if let Self::Stdout = self { libc::STDOUT_FILENO } else { libc::STDERR_FILENO };
        // The descriptor is shared with the application, so it cannot be made non-blocking here.
        let mut request = libc::pollfd { fd, events: libc::POLLOUT, revents: 0 };
        // SAFETY: the pointer is to one `pollfd`, which outlives the call.
        if unsafe { libc::poll(&raw mut request, 1, 0) } == 0 {
            return Err(ErrorKind::WouldBlock.into());
        }
        match self {
            // This avoids the buffer that std keeps for standard output.
            Self::Stdout => Ok(rustix::io::write(io::stdout(), bytes)?),
            Self::Stderr => io::stderr().write(bytes),
        }
    }

    #[cfg(not(unix))]
    fn write_now(self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stdout => io::stdout().write(bytes),
            Self::Stderr => io::stderr().write(bytes),
        }
    }
}

/// Waits until both backlogs are written, or until their readers have taken nothing for `patience`.
pub(super) fn flush(patience: Duration) {
    let (mut waiting, mut last_progress) = (0, Instant::now());
    loop {
        match Stream::Stdout.retry() + Stream::Stderr.retry() {
            0 => return,
            left if left != waiting => (waiting, last_progress) = (left, Instant::now()),
            _ if last_progress.elapsed() >= patience => return,
            _ => thread::sleep(Duration::from_millis(2)),
        }
    }
}

#[expect(unsafe_code, reason = "std cannot register an exit handler")]
fn flush_at_exit() {
    static REGISTERED: Once = Once::new();
    extern "C" fn at_exit() {
        flush(PATIENCE_AT_EXIT);
    }
    // SAFETY: the handler uses only statics, which are never dropped.
    REGISTERED.call_once(|| _ = unsafe { libc::atexit(at_exit) });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_that_do_not_fit_are_counted_after_those_that_do() {
        let (mut backlog, line, mut written) = (Backlog::new(), "x".repeat(1023), Vec::new());
        let fitting = MAX_BACKLOG_BYTES / 1024;
        (0..fitting + 7).for_each(|_| backlog.push(&line));
        backlog.drain(|_| Err(ErrorKind::WouldBlock.into())).unwrap();
        backlog.drain(|bytes| written.write(&bytes[..bytes.len().min(700)])).unwrap();
        let written = String::from_utf8(written).unwrap();
        assert_eq!(written.lines().filter(|own| *own == line).count(), fitting);
        assert!(written.lines().last().unwrap().starts_with("policy-hook: warning: 7 reports are missing"));
        assert_eq!(backlog.bytes, 0);
    }
}
