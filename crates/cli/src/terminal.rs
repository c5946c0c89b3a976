//! Output. Any text from a package or a manifest passes `printable` before it gets here.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::Mutex;

use indicatif::{ProgressBar, ProgressStyle};
use policy::printable;
pub use policy_generate::count;
use policy_project::Progress;
use serde::Serialize;

/// The first write that failed. The command goes on, since it may have files to finish, and then ends with an error.
static FAILURE: Mutex<Option<policy_install::Error>> = Mutex::new(None);

#[derive(Clone, Copy)]
pub enum Paint {
    Bold = 1,
    Red = 31,
    Green = 32,
    Yellow = 33,
}

impl Paint {
    /// `text` for standard output.
    pub fn on(self, text: &str) -> String {
        self.on_stream(text, &std::io::stdout())
    }

    fn on_stream(self, text: &str, stream: &impl IsTerminal) -> String {
        let is_refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|name| name == "dumb")
            // The old console of Windows, which sets none of these, would print the escapes.
            || (cfg!(windows) && ["WT_SESSION", "TERM", "TERM_PROGRAM"].iter().all(|name| std::env::var_os(name).is_none()));
        if stream.is_terminal() && !is_refused { format!("\x1b[{}m{text}\x1b[0m", self as u8) } else { text.to_owned() }
    }
}

pub fn print(lines: &[String]) {
    note_failure("standard output", write_all(&mut std::io::stdout().lock(), lines));
}

pub fn print_json(value: &impl Serialize) {
    let text = serde_json::to_string_pretty(value).expect("reports have string keys only");
    print(&text.lines().map(printable).collect::<Vec<_>>());
}

/// For standard error, where it does not mix with a result or with a child's output.
pub fn tell(lines: &[String]) {
    note_failure("standard error", write_all(&mut std::io::stderr().lock(), lines));
}

pub fn warn(warning: &str) {
    tell(&[format!("{} {}", Paint::Yellow.on_stream("warning:", &std::io::stderr()), printable(warning))]);
}

pub fn complain(error: &policy_install::Error) {
    let text = error.to_string().lines().map(printable).collect::<Vec<_>>().join("\n");
    tell(&[format!("{} {text}", Paint::Red.on_stream("error:", &std::io::stderr()))]);
}

/// Runs `work` under a progress bar. `work` reports how many more items are done, and how many there are in all.
pub fn with_progress<T>(action: &'static str, unit: &'static str, work: impl FnOnce(Progress) -> T) -> T {
    let style =
        ProgressStyle::with_template("{msg} [{bar:30}] {pos}/{len} {prefix}").expect("the template is well formed");
    // The bar draws on standard error, and only if that is a terminal.
    let bar = ProgressBar::new(0).with_style(style.progress_chars("=> ")).with_message(action).with_prefix(unit);
    let result = work(&|done, total| {
        bar.set_length(total as u64);
        bar.inc(done);
    });
    bar.finish_and_clear();
    result
}

/// A pipe that the reader has closed, as `| head` does, is no error.
pub fn note_failure(stream: &str, written: io::Result<()>) {
    if let (Err(cause), Ok(mut first)) = (written, FAILURE.lock())
        && cause.kind() != ErrorKind::BrokenPipe
    {
        first.get_or_insert(policy_install::while_trying("write to", stream)(cause));
    }
}

pub fn take_failure() -> policy_install::Result<()> {
    FAILURE.lock().ok().and_then(|mut first| first.take()).map_or(Ok(()), Err)
}

/// Waits out a pipe that another Node process has made non-blocking.
fn write_all(stream: &mut impl Write, lines: &[String]) -> io::Result<()> {
    let text: String = lines.iter().flat_map(|line| [line, "\n"]).collect();
    let mut rest = text.as_bytes();
    loop {
        let written = if rest.is_empty() { stream.flush().map(|()| 0) } else { stream.write(rest) };
        match written {
            Ok(0) if rest.is_empty() => return Ok(()),
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => rest = &rest[count..],
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            Err(error) => return Err(error),
        }
    }
}
