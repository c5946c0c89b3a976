//! The protections that the approvals require, and how to turn each protection on.

use policy::{Manifest, OnError, Protection, ProtectionState};
use policy_install::{APPROVALS, OVERRIDES};
use policy_powers::Generator;
use policy_powers::approvals::Approvals;
use policy_sandbox::Unsupported;

/// The state of each protection in one manifest.
pub struct Protections(pub Vec<ProtectionStatus>);

pub struct ProtectionStatus {
    pub protection: Protection,
    pub state: ProtectionState,
    pub is_required: bool,
    /// What to do in order to turn the protection on, if it is not on.
    pub step: Option<String>,
}

impl Protections {
    /// With no manifest, every protection is off.
    pub fn of(manifest: Option<&Manifest>, generator: Option<&Generator>, approvals: Option<&Approvals>) -> Self {
        let all_off = Protection::ALL.map(|protection| (protection, ProtectionState::Off));
        let status_of = |(protection, state)| ProtectionStatus {
            protection,
            state,
            is_required: approvals.is_some_and(|approvals| approvals.required.contains(&protection)),
            step: (state != ProtectionState::On).then(|| match manifest {
                None if approvals.is_some() => "Run `policy-hook generate` first.".to_owned(),
                None => "Run `policy-hook init --globals` first.".to_owned(),
                Some(manifest) => step_for(protection, state, manifest, generator, approvals),
            }),
        };
        Self(manifest.map_or(all_off, Manifest::protections).into_iter().map(status_of).collect())
    }

    /// Turns off the lists of files, for a machine that cannot enforce them.
    pub(crate) fn without_sandbox(&mut self, cause: Unsupported, manifest: Option<&Manifest>) {
        let starts =
            manifest.is_some_and(|it| it.is_dev() || it.files().is_some_and(|files| files.optional == Some(true)));
        for status in self.0.iter_mut().filter(|status| status.protection.file_list().is_some()) {
            let refuses = if status.state == ProtectionState::On && !starts {
                " The application will not start here."
            } else {
                ""
            };
            status.step = Some(format!("This machine cannot enforce it: {cause}.{refuses}"));
            status.state = ProtectionState::Off;
        }
    }

    /// The protections that are required and not on.
    pub fn unmet(&self) -> Vec<&ProtectionStatus> {
        self.0.iter().filter(|status| status.is_required && status.state != ProtectionState::On).collect()
    }

    /// The protections that are on, that are not required, and that the `previous` manifest did not have on.
    pub fn newly_on(&self, previous: Option<&Manifest>) -> Vec<Protection> {
        let before = previous.map(Manifest::protections);
        let was_on = |protection| before.is_some_and(|states| states.contains(&(protection, ProtectionState::On)));
        let optional = self.0.iter().filter(|status| status.state == ProtectionState::On && !status.is_required);
        optional.map(|status| status.protection).filter(|protection| !was_on(*protection)).collect()
    }
}

fn step_for(
    protection: Protection,
    state: ProtectionState,
    manifest: &Manifest,
    generator: Option<&Generator>,
    approvals: Option<&Approvals>,
) -> String {
    let edit = |change: &str| match generator {
        Some(_) => format!("{change} {OVERRIDES}, then run `policy-hook generate`."),
        None => format!("{change} the manifest."),
    };
    let logs_outbound = manifest.outbound().is_some_and(|outbound| outbound.on_error == Some(OnError::Log));
    match (protection, state) {
        (Protection::Hosts | Protection::Programs, ProtectionState::Audit) if logs_outbound => {
            edit(r#"Remove "onerror": "log" from "outbound" in"#)
        }
        (_, ProtectionState::Audit) => edit(r#"Remove "onerror": "log" from"#),
        (Protection::Hashes, _) if generator.is_some_and(|generator| generator.dev) => {
            "Run `policy-hook generate` without --dev.".to_owned()
        }
        (Protection::Hashes, _) => edit(r#"Remove each "integrity": true from"#),
        (Protection::Approvals, _) if generator.is_none() => {
            format!("Move the manifest's rules to {OVERRIDES}, then run `policy-hook init --globals --force`.")
        }
        (Protection::Approvals, _) if approvals.is_some() => "Run `policy-hook generate`.".to_owned(),
        (Protection::Approvals, _) => "Run `policy-hook init`.".to_owned(),
        (Protection::Globals, _) => match (generator, approvals) {
            (None, _) => r#"Add a top-level "globals" field to the manifest."#.to_owned(),
            (_, None) => "Run `policy-hook generate --globals`.".to_owned(),
            (_, Some(approvals)) if approvals.options.globals => "Run `policy-hook generate`.".to_owned(),
            (_, Some(_)) => {
                format!(r#"Add "globals": true to "options" in {APPROVALS}, then run `policy-hook generate`."#)
            }
        },
        (Protection::Hosts | Protection::Programs, _) if generator.is_none() => {
            format!(r#"Add a list of "{}" to "outbound" in the manifest."#, protection.name())
        }
        (Protection::Hosts | Protection::Programs, _) => {
            "Run `policy-hook learn --outbound -- npm test`, or use another command that exercises your application."
                .to_owned()
        }
        (Protection::Read | Protection::Write, _) if generator.is_none() => {
            format!(r#"Add a "{}" list to "files" in the manifest."#, protection.name())
        }
        (Protection::Read | Protection::Write, _) => {
            "Run `policy-hook learn --files -- COMMAND`, with a command that exercises your application.".to_owned()
        }
    }
}
