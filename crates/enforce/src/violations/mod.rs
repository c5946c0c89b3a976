//! Handles a failed check.
//!
//! A [`Violation`] is written to the `log` and published on the diagnostics `channel`, and then the manifest's
//! `onerror` decides whether to throw, print or exit. Under `policy-hook learn`, a missing grant is written to the
//! `journal` instead. `reported` and `seen` suppress repeats.

pub mod channel;
pub mod journal;
pub mod log;
mod reported;
mod seen;
mod violation;

use std::hash::Hash;
use std::io::ErrorKind;
use std::io::Write;

use policy::{Error, OnError, Result, href, printable};

use self::journal::Record;
pub(crate) use self::reported::{Reported, Warning};
pub(crate) use self::violation::truncate_text;
pub use self::violation::{Kind, Reason, Violation};
use crate::sync::lock;
use crate::{Policy, variables};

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
        let is_new = || match &error {
            // Ignore the conditions: several hooks check the same load, and each lists them differently.
            Error::DependencyMissing { parent, specifier, .. } => self.is_new(violation.kind, &(parent, specifier)),
            Error::Changed { url, found, .. } => self.is_new(violation.kind, &(url, found)),
            _ => self.is_new(violation.kind, &(violation, action)),
        };
        if on_error == OnError::Log && !is_new() {
            return Ok(());
        }
        self.report(violation);
        self.apply_on_error(on_error, error, true)
    }

    /// True the first time that it is called for `identity`, so that a violation which is allowed is printed only once.
    pub(crate) fn is_new(&self, kind: Kind, identity: &impl Hash) -> bool {
        lock(&self.reported.printed[kind as usize]).is_new(identity)
    }

    /// Publishes the violation on the diagnostics channel, and logs it unless it is a repeat.
    pub(crate) fn report(&self, violation: &Violation) {
        channel::queue(violation);
        let Some(file) = &self.settings.log else { return };
        let logged = &self.reported.logged[violation.kind as usize];
        let identity = (&violation.subject, &violation.module, violation.reason);
        if lock(logged).is_new(&identity)
            && let Err(cause) = log::append(file, violation)
        {
            // Try again on the next occurrence, when the log may be writable.
            lock(logged).forget(&identity);
            let fix = match cause.kind() {
                ErrorKind::NotFound => "Create its directory",
                ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => "Give this user write access",
                _ => "Make room for it",
            };
            let warning = format!(
                "violations are missing from {}: {cause}. {fix}, or name another file in {}.",
                printable(file),
                variables::LOG
            );
            self.warn_once(Warning::LogNotWritten, &warning);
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
                Error::AccessDenied(format!("Cannot write to {file}: {cause}. Unset {}.", variables::JOURNAL))
            })?;
        }
        Ok(true)
    }

    pub(crate) fn warn_once(&self, warning: Warning, message: &str) {
        if lock(&self.reported.warnings).insert(warning) {
            print_to_stderr(&format!("policy-hook: warning: {message}"));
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

/// Writes directly to the file descriptor, because a worker's `process.stderr` would lose the text on exit.
fn print_to_stderr(message: &str) {
    let _ = std::io::stderr().write_all(format!("{message}\n").as_bytes());
}

/// Exits with status 1. `std::process::exit` would run C++ destructors on objects that other threads still use.
#[expect(unsafe_code, reason = "neither std nor rustix can exit without running exit handlers")]
fn exit_immediately() -> ! {
    // SAFETY: `_exit` takes no pointers, and may be called at any time.
    unsafe { libc::_exit(1) }
}
