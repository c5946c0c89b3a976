//! Runs one script's command, collects its output, and leaves no process of it behind.

#[cfg(target_os = "linux")]
mod orphans;
#[cfg_attr(unix, path = "unix.rs", expect(unsafe_code, reason = "handling signals has no safe interface"))]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use policy_sandbox::{Observations, Observer, Sandbox};

pub(crate) use self::system::{Interruptions, shell_command};

/// How much of the end of a script's output is kept.
const MAX_OUTPUT_BYTES: usize = 1 << 16;
/// How long to wait for more output after a script has ended. Only a process that survived can still hold the pipe.
const OUTPUT_WAIT: Duration = Duration::from_secs(1);

pub(crate) struct Finished {
    /// `None` if a signal killed the script.
    pub status: Option<i32>,
    /// Standard output and standard error together.
    pub output: String,
    pub observations: Observations,
}

pub(crate) fn run(mut command: Command, sandbox: Option<&Sandbox>) -> io::Result<Finished> {
    #[cfg(target_os = "linux")]
    let orphans = orphans::Orphans::adopt()?;
    #[cfg(unix)]
    let group = system::ProcessGroup::for_command(&mut command)?;
    let (reader, writer) = io::pipe()?;
    command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
    let output = Output::collect(reader)?;
    let (mut child, observer) = spawn(&mut command, sandbox)?;
    // The command still holds the pipe's writing end.
    drop(command);
    #[cfg(unix)]
    group.kill_if_interrupted();
    let status = child.wait()?;
    #[cfg(unix)]
    drop(group);
    #[cfg(target_os = "linux")]
    drop(orphans);
    let observations = observer.and_then(|observer| observer.finish().ok()).unwrap_or_default();
    Ok(Finished { status: status.code(), output: output.finish(), observations })
}

/// The observer only helps to explain a failure, so a script runs without one where none can be set up. It never runs
/// without the sandbox that it was given.
fn spawn(command: &mut Command, sandbox: Option<&Sandbox>) -> io::Result<(Child, Option<Observer>)> {
    if let Some(sandbox) = sandbox {
        match Observer::spawn(command, Some(sandbox)) {
            Ok((child, observer)) => return Ok((child, Some(observer))),
            Err(policy_sandbox::Error::Spawn(cause)) => return Err(cause),
            Err(_) => sandbox.restrict_command(command).map_err(io::Error::other)?,
        }
    }
    Ok((command.spawn()?, None))
}

struct Output {
    bytes: Arc<Mutex<VecDeque<u8>>>,
    /// Disconnects when the pipe has been read to its end.
    ended: Receiver<()>,
}

impl Output {
    fn collect(mut reader: io::PipeReader) -> io::Result<Self> {
        let (bytes, (sender, ended)) = (Arc::new(Mutex::new(VecDeque::new())), mpsc::channel());
        let shared = Arc::clone(&bytes);
        std::thread::Builder::new().spawn(move || {
            let (_sender, mut chunk) = (sender, [0; 8192]);
            while let Ok(count @ 1..) = reader.read(&mut chunk) {
                let Ok(mut bytes) = shared.lock() else { return };
                bytes.extend(&chunk[..count]);
                let excess = bytes.len().saturating_sub(MAX_OUTPUT_BYTES);
                bytes.drain(..excess);
            }
        })?;
        Ok(Self { bytes, ended })
    }

    fn finish(self) -> String {
        let _ = self.ended.recv_timeout(OUTPUT_WAIT);
        let text = self.bytes.lock().map(|mut bytes| String::from_utf8_lossy(bytes.make_contiguous()).into_owned());
        text.unwrap_or_default()
    }
}
