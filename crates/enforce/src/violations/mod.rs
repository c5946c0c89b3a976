//! Handles a failed check.
//!
//! A [`Violation`] is written to the `log` and published on the diagnostics `channel`, and then the manifest's
//! `onerror` decides whether to throw, print or exit. Under `policy-hook learn`, a missing grant is written to the
//! `journal` instead. `reported` and `seen` suppress repeats. `streams` prints without losing text to a full pipe, and
//! `forwarding` takes the loader thread's violations to the main thread's channel.

pub mod channel;
pub mod forwarding;
pub mod journal;
pub mod log;
mod reported;
mod seen;
mod streams;
mod violation;

use std::hash::Hash;
use std::time::Duration;

use policy::files::FileList;
use policy::{Error, OnError, Result, href, printable};
use policy_resolve::path;

use self::journal::{Loss, Record};
use self::log::Gap;
pub(crate) use self::reported::{Reported, Warning};
use self::seen::Sighting;
use self::streams::Stream;
pub(crate) use self::violation::truncate_text;
pub use self::violation::{Kind, Reason, Violation};
use crate::sync::lock;
use crate::{Policy, Settings, variables};

/// How long `"onerror": "exit"` waits for a full pipe. It is short, because other threads keep running meanwhile.
const PATIENCE_BEFORE_EXIT: Duration = Duration::from_secs(2);

impl Policy {
    /// Like [`Self::handle_violation`], for an error about a file's content.
    pub(crate) fn handle_file_error(&self, mut error: Error) -> Result<()> {
        let Some(violation) = Violation::of_file(&error, &self.manifest).filter(|_| !self.settings.always_throw) else {
            return Err(error);
        };
        match &mut error {
            Error::Changed { url, .. } | Error::Deleted { url, .. } if self.is_learning() => {
                self.record(&Record::Changed { url: url.clone() })?;
                self.report(&violation);
                return Err(error);
            }
            Error::Unlisted { url, note, .. } => *note = self.launcher_advice(url).unwrap_or(std::mem::take(note)),
            _ => {}
        }
        self.handle_violation(error, &violation, None)
    }

    /// Reports a violation and applies `onerror`. `Ok` lets the load continue. `action` tells apart uses of globals
    /// that share a subject, such as `fetch` and `WebSocket`, so that each is printed once.
    pub(crate) fn handle_violation(&self, error: Error, violation: &Violation, action: Option<&str>) -> Result<()> {
        if self.settings.always_throw {
            return Err(error);
        }
        let on_error = self.manifest.on_error();
        let sighting = match &error {
            _ if on_error != OnError::Log => Sighting::New,
            // Ignore the conditions: several hooks check the same load, and each lists them differently.
            Error::DependencyMissing { parent, specifier, .. } => {
                self.note_printed(violation.kind, &(parent, specifier))
            }
            Error::Changed { url, found, .. } => self.note_printed(violation.kind, &(url, found)),
            _ => self.note_printed(violation.kind, &(violation, action)),
        };
        if sighting != Sighting::Repeat {
            self.report(violation);
        }
        self.apply_on_error(on_error, error, sighting == Sighting::New)
    }

    /// Reports a refusal that no rule can lift and that `onerror` does not apply to, and returns its error. `module` is
    /// the URL of the module that asked.
    pub fn refuse_always(&self, message: String, kind: Kind, subject: &str, module: &str) -> Error {
        let error = Error::AccessDenied(message);
        self.report(&Violation::new(&error, kind, subject).by(module, &self.manifest).denied_if(true));
        error
    }

    /// True the first time that it is called for `identity`, so that a violation which is allowed is printed only once.
    pub(crate) fn is_new(&self, kind: Kind, identity: &impl Hash) -> bool {
        self.note_printed(kind, identity) == Sighting::New
    }

    fn note_printed(&self, kind: Kind, identity: &impl Hash) -> Sighting {
        let sighting = lock(&self.reported.printed[kind as usize]).note(identity);
        if sighting == (Sighting::OverLimit { is_first: true }) {
            warn_of_limit("standard error", kind);
        }
        sighting
    }

    /// Publishes the violation on the diagnostics channel, and logs it unless it is a repeat.
    pub(crate) fn report(&self, violation: &Violation) {
        channel::queue(violation);
        let Some(file) = &self.settings.log else { return };
        let logged = &self.reported.logged[violation.kind as usize];
        let identity = (&violation.subject, &violation.module, violation.reason);
        let sighting = lock(logged).note(&identity);
        let written = match sighting {
            // After a failure, try again on the next occurrence, when the log may be writable.
            Sighting::New => log::append(file, violation).inspect_err(|_| lock(logged).forget(&identity)),
            Sighting::OverLimit { is_first: true } => {
                warn_of_limit(&printable(file), violation.kind);
                log::append(file, &Gap::HourlyLimit { of: violation.kind })
            }
            Sighting::Repeat | Sighting::OverLimit { is_first: false } => Ok(()),
        };
        if let Err(cause) = written {
            let is_limited = self.enforced_paths().is_some() && self.manifest.file_list(FileList::Write).is_some();
            self.warn_once(Warning::LogNotWritten, &log::describe_failure(file, &cause, is_limited));
        }
    }

    pub(crate) fn apply_on_error(&self, on_error: OnError, error: Error, is_new: bool) -> Result<()> {
        let print = || print_to_stderr(&format!("Error [{}]: {error}", error.code()));
        match on_error {
            OnError::Throw => Err(error),
            OnError::Log => {
                is_new.then(print);
                Ok(())
            }
            OnError::Exit => {
                print();
                channel::flush();
                streams::flush(PATIENCE_BEFORE_EXIT);
                crate::cache::temporary::remove_all();
                if self.options.abort_on_uncaught {
                    std::process::abort();
                }
                exit_immediately()
            }
        }
    }

    pub(crate) fn is_learning(&self) -> bool {
        self.settings.journal.is_some()
    }

    /// Under `policy-hook learn`, writes `record` to the journal and returns true. Otherwise returns false.
    pub(crate) fn record(&self, record: &Record) -> Result<bool> {
        let Some(file) = &self.settings.journal else { return Ok(false) };
        if lock(&self.reported.recorded).insert(record.clone()) {
            journal::append(file, record).map_err(|cause| {
                lock(&self.reported.recorded).remove(record);
                let fix = match Loss::of(&cause) {
                    Loss::NoRoom => "Make room in its directory, and run `policy-hook learn` again".to_owned(),
                    Loss::WriteFailed => format!("Unset {}", variables::JOURNAL),
                };
                Error::AccessDenied(format!("Cannot write to {file}: {cause}. {fix}."))
            })?;
        }
        Ok(true)
    }

    pub(crate) fn warn_once(&self, warning: Warning, message: &str) {
        if lock(&self.reported.warnings).insert(warning) {
            print_warning(message);
        }
    }

    pub(crate) fn has_warned(&self, warning: Warning) -> bool {
        lock(&self.reported.warnings).contains(&warning)
    }

    fn launcher_advice(&self, url: &str) -> Option<String> {
        href::to_path(url).filter(|file| !self.launchers.is_in_project(file))?;
        let variable = variables::LAUNCHERS;
        match &self.launchers.candidate {
            Some(folder) => Some(format!(
                "The entry point is outside the project. If it is a launcher, such as npm or pm2, start it with \
                 `policy-hook exec -- COMMAND`, or set {variable}={folder}\n"
            )),
            None if self.launchers.is_active() => {
                Some(format!("If this file is part of the launcher, add its directory to {variable}.\n"))
            }
            None => None,
        }
    }
}

/// Logs that a process could not start because its manifest has changed. A parent may discard what its child prints.
pub fn log_refused_start(settings: &Settings, error: &Error) {
    let Some(file) = settings.log.as_ref().filter(|file| !file.is_empty()) else { return };
    if matches!(error, Error::PinMismatch { .. }) || settings.inherited.is_some() {
        let manifest = path::absolute(settings.manifest.as_deref().unwrap_or("policy.json"));
        let subject = format!("./{}", path::name_of(&manifest));
        let violation = Violation { reason: Some(Reason::Changed), ..Violation::new(error, Kind::File, &subject) };
        if let Err(cause) = log::append(file, &violation) {
            print_to_stderr(&format!("policy-hook: warning: {}", log::describe_failure(file, &cause, false)));
        }
    }
}

fn warn_of_limit(place: &str, kind: Kind) {
    print_to_stderr(&format!(
        "policy-hook: warning: violations are missing from {place}: this process has reported {} of the kind \"{}\", and \
         reports no more of them there for an hour. Allow or fix those that were reported, and run it again.",
        seen::LIMIT,
        kind.name()
    ));
}

pub(crate) fn print_warning(message: &str) {
    print_to_stderr(&format!("policy-hook: warning: {message}"));
}

pub(crate) fn print_to_stderr(message: &str) {
    // If standard error is closed, there is nowhere left to say so.
    let _ = Stream::Stderr.write_line(message);
}

/// Exits with status 1. `std::process::exit` would run C++ destructors on objects that other threads still use.
#[expect(unsafe_code, reason = "neither std nor rustix can exit without running exit handlers")]
fn exit_immediately() -> ! {
    // SAFETY: `_exit` takes no pointers, and may be called at any time.
    unsafe { libc::_exit(1) }
}
