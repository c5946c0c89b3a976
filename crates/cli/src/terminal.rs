//! Writes to the terminal. Callers pass any text from a package or a manifest through `printable` first, so that it
//! cannot contain escape sequences.

use std::io::{self, ErrorKind, Write};
use std::sync::{LazyLock, Mutex};

use anstream::stream::RawStream;
use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressStyle};
use policy::{href, path, printable};
use policy_install::layout::readable;
use policy_project::Progress;
use serde::Serialize;

/// The first write that failed. The command goes on, since it may have files to finish, and then ends with an error.
static FAILURE: Mutex<Option<policy_install::Error>> = Mutex::new(None);

/// Whether each stream shows colours. anstream looks at the terminal, and at variables such as `NO_COLOR`.
static STDOUT_HAS_COLOUR: LazyLock<bool> = LazyLock::new(|| takes_ansi(&AutoStream::auto(io::stdout())));
static STDERR_HAS_COLOUR: LazyLock<bool> = LazyLock::new(|| takes_ansi(&AutoStream::auto(io::stderr())));

fn takes_ansi(stream: &AutoStream<impl RawStream>) -> bool {
    stream.current_choice() == ColorChoice::AlwaysAnsi
}

#[derive(Clone, Copy)]
pub enum Paint {
    Bold,
    Red,
    Green,
    Yellow,
}

impl Paint {
    /// `text` in this style, if standard output shows colours.
    pub fn on(self, text: &str) -> String {
        self.apply(text, *STDOUT_HAS_COLOUR)
    }

    fn apply(self, text: &str, has_colour: bool) -> String {
        let style = match self {
            _ if !has_colour => Style::new(),
            Self::Bold => Style::new().bold(),
            Self::Red => AnsiColor::Red.on_default(),
            Self::Green => AnsiColor::Green.on_default(),
            Self::Yellow => AnsiColor::Yellow.on_default(),
        };
        format!("{style}{text}{style:#}")
    }
}

pub fn print(lines: &[String]) {
    note_failure("standard output", write_all(&mut std::io::stdout().lock(), lines));
}

pub fn print_json(value: &impl Serialize) {
    let text = serde_json::to_string_pretty(value).expect("reports have string keys only");
    print(&text.lines().map(printable).collect::<Vec<_>>());
}

/// Prints to standard error, so that the lines do not mix with a JSON report or with a child's output.
pub fn tell(lines: &[String]) {
    note_failure("standard error", write_all(&mut std::io::stderr().lock(), lines));
}

pub fn warn(warning: &str) {
    tell(&[format!("{} {}", Paint::Yellow.apply("warning:", *STDERR_HAS_COLOUR), printable(warning))]);
}

pub fn report_error(error: &policy_install::Error) {
    let text = error.to_string().lines().map(printable).collect::<Vec<_>>().join("\n");
    tell(&[format!("{} {text}", Paint::Red.apply("error:", *STDERR_HAS_COLOUR))]);
}

/// A path as the user would type it in the working directory, safe to print.
pub fn relative_path(file: &str) -> String {
    let directory = href::from_path(&path::child(&policy_install::real_path(".").unwrap_or_default(), ""));
    let key = href::relative_to(&href::from_path(file), &directory);
    printable(&if href::is_relative(&key) { readable(key.trim_start_matches("./")) } else { file.to_owned() })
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

/// Remembers a failed write. A pipe that the reader has closed, as `| head` does, is not an error.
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

/// Retries while the stream is full, because another Node process can make a shared pipe non-blocking.
fn write_all(stream: &mut impl Write, lines: &[String]) -> io::Result<()> {
    let text: String = lines.iter().flat_map(|line| [line, "\n"]).collect();
    #[cfg(test)]
    let text = crate::tests::capture(&text);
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
