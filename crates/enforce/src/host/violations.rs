//! What follows a violation: `onerror`, or under `policy-hook learn` a record.

use std::io::Write;

use policy::{Error, OnError, Result, href};

use crate::host::journal::{self, Record};
use crate::host::policy_state::lock;
use crate::{Policy, variables};

impl Policy {
    /// Carries out `onerror`. `Ok` lets the load go on.
    pub(crate) fn react(&self, mut error: Error) -> Result<()> {
        if !error.is_violation() || self.settings.always_throw {
            return Err(error);
        }
        match &mut error {
            Error::Changed { url, .. } | Error::Deleted { url, .. } if self.is_learning() => {
                self.record(&Record::Changed { url: url.clone() })?;
                return Err(error);
            }
            Error::Unlisted { url, note, .. } => *note = self.launcher_advice(url).unwrap_or(std::mem::take(note)),
            _ => {}
        }
        let report = format!("Error [{}]: {error}", error.code());
        match self.manifest.on_error() {
            OnError::Throw => Err(error),
            OnError::Log => {
                // Several hooks can meet one violation, under conditions that they list differently.
                let identity = match error {
                    Error::DependencyMissing { parent, specifier, .. } => format!("{parent} {specifier}"),
                    _ => report.clone(),
                };
                self.say_once(identity, &report);
                Ok(())
            }
            OnError::Exit => {
                say(&report);
                crate::cache::temporary::remove_all();
                if self.options.abort_on_uncaught {
                    std::process::abort();
                }
                // SAFETY: `_exit` takes no pointers. Unlike `exit`, it runs no destructors under other threads.
                unsafe { libc::_exit(1) }
            }
        }
    }

    pub(crate) fn is_learning(&self) -> bool {
        self.settings.journal.is_some()
    }

    /// Writes to the journal if this process runs under `policy-hook learn`, and returns whether it does.
    pub(crate) fn record(&self, record: &Record) -> Result<bool> {
        let Some(file) = &self.settings.journal else { return Ok(false) };
        if lock(&self.reported).insert(format!("{record:?}")) {
            journal::append(file, record).map_err(|cause| {
                lock(&self.reported).remove(&format!("{record:?}"));
                Error::AccessDenied(format!("Cannot write to {file}: {cause}. Unset {}.", variables::JOURNAL))
            })?;
        }
        Ok(true)
    }

    pub(crate) fn say_once(&self, identity: String, message: &str) {
        if lock(&self.reported).insert(identity) {
            say(message);
        }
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
                Some(format!("If this file is part of the launcher, add its folder to {variable}.\n"))
            }
            None => None,
        }
    }
}

/// Goes straight to the descriptor: a worker's `process.stderr` would lose the text on exit.
fn say(message: &str) {
    let _ = std::io::stderr().write_all(format!("{message}\n").as_bytes());
}
