//! Enforces the manifest's `outbound` allowlists of hosts and programs. They apply to the whole process, whichever
//! module is calling.
//!
//! `lists` holds the parsed allowlists, completed with a snapshot of the environment (`first_start`, `host_variables`).
//! `connection_strings` finds the hosts in a variable's value.
//! `hosts` checks network operations, using `dns_answers` and `sockets`. `starts` checks child processes, using
//! `programs`. Both report a missing entry through this file.

mod connection_strings;
mod dns_answers;
mod first_start;
mod host_variables;
mod hosts;
mod lists;
mod programs;
mod sockets;
mod starts;
mod state;

use policy::outbound::{HostEntry, is_program_entry};
use policy::{ANONYMOUS, Error, OnError, Result, quote};

pub use self::connection_strings::{hosts_in, port_of_scheme};
pub use self::first_start::EnvironmentSnapshot;
pub use self::hosts::HostRequest;
pub use self::lists::{Allowlists, Program};
pub use self::starts::{StartPlan, StartRequest};
pub(crate) use self::state::OutboundState;
use crate::journal::Record;
use crate::sync::lock;
use crate::violations::{Kind, Violation, truncate_text};
use crate::{Enforcer, Policy};

/// A host or program that is not on its allowlist.
struct MissingEntry {
    kind: Kind,
    /// The verb for the message, as in "connect to".
    action: &'static str,
    subject: String,
    /// The entries that would allow it, best first.
    entries: Vec<String>,
    note: String,
}

impl Policy {
    fn learns_outbound(&self) -> bool {
        self.is_learning() && self.settings.learns_outbound
    }

    pub(crate) fn limits_hosts(&self) -> bool {
        self.learns_outbound() || self.manifest.outbound().is_some_and(|lists| lists.hosts.is_some())
    }

    pub(crate) fn limits_programs(&self) -> bool {
        self.learns_outbound() || self.manifest.outbound().is_some_and(|lists| lists.programs.is_some())
    }

    pub(crate) fn limits_outbound(&self) -> bool {
        self.limits_hosts() || self.limits_programs()
    }

    /// Activates the allowlists at start-up. A launcher and the `policy-hook` command are exempt, because they need a
    /// shell and sockets of their own. But if the application started them, they inherit its lists.
    pub(crate) fn init_outbound_lists(&self, has_trusted_entry: bool) {
        let inherited =
            self.settings.first_start.as_ref().and_then(|text| EnvironmentSnapshot::inherited(text, &self.manifest));
        if let Some(first_start) = inherited.filter(|_| self.limits_outbound()) {
            self.outbound.lists.get_or_init(|| Allowlists::new(&self.manifest, first_start));
        } else if !has_trusted_entry && !self.launchers.is_active() {
            self.activate_outbound_lists();
        }
    }

    /// Activates the allowlists if they are not active yet. A launcher does so when it first loads project code.
    pub(crate) fn activate_outbound_lists(&self) {
        if self.limits_outbound() {
            let suggests_entries = self.learns_outbound() || self.settings.log.is_some();
            let first_start = || EnvironmentSnapshot::of_this_process(&self.manifest, suggests_entries);
            self.outbound.lists.get_or_init(|| Allowlists::new(&self.manifest, first_start()));
        }
    }

    pub(crate) fn lists(&self) -> Option<&Allowlists> {
        self.outbound.lists.get()
    }

    /// The value of [`crate::variables::FIRST_START`] for children.
    pub(crate) fn first_start_json(&self) -> Option<String> {
        serde_json::to_string(&self.lists()?.first_start).ok()
    }
}

impl Enforcer {
    /// Records a port that the system chose for a server. It will differ on the next run, so it is never suggested.
    pub fn note_free_port(&self, port: u16) -> Result<()> {
        lock(&self.policy.outbound.free_ports).insert(port);
        if self.policy.learns_outbound() { self.policy.record(&Record::FreePort { port }).map(drop) } else { Ok(()) }
    }

    fn refuse_outbound(&self, missing: MissingEntry, caller: &str) -> Result<()> {
        let (policy, MissingEntry { kind, action, subject, mut entries, note }) = (&self.policy, missing);
        let is_host = kind == Kind::Host;
        entries.retain(|entry| if is_host { HostEntry::parse(entry).is_some() } else { is_program_entry(entry) });
        entries.retain(|entry| truncate_text(entry) == *entry);
        if policy.learns_outbound() {
            let record = if is_host { Record::Host { subject, entries } } else { Record::Program { subject, entries } };
            return policy.record(&record).map(drop);
        }
        let list = if is_host { "hosts" } else { "programs" };
        let fix = entries.first().map_or_else(
            || "It cannot be written as an entry of that list.".to_owned(),
            |entry| {
                format!(
                    "To allow it, add {} to that list. If the manifest is generated, make that change in \
                     policy.override.json and run `policy-hook generate`, or run `policy-hook learn --outbound -- \
                     COMMAND`.",
                    quote(&if is_host { entry.clone() } else { policy.manifest.key_for_advice(entry) })
                )
            },
        );
        let place = policy.manifest.outbound_place().map(|place| place.to_string()).unwrap_or_default();
        let is_audit = policy.manifest.outbound_on_error() == OnError::Log;
        let outcome = if is_audit { r#" It goes ahead, since "onerror" is "log"."# } else { "" };
        let error = Error::AccessDenied(format!(
            "This process may not {action} {}: it is not in the \"{list}\" of \"outbound\".{outcome}{note}\n{fix}\n  rule: {place}",
            quote(&truncate_text(&subject))
        ));
        if entries == [subject.as_str()] {
            entries.clear();
        }
        let mut violation = Violation { entries, ..Violation::new(&error, kind, &subject) };
        let module = self.module_of_frame(caller);
        if module != ANONYMOUS {
            violation = violation.by(&module, &policy.manifest);
        }
        policy.report(&violation);
        policy.apply_on_error(policy.manifest.outbound_on_error(), error, is_audit && policy.is_new(kind, &subject))
    }
}
