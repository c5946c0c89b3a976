//! `policy-hook status`, and what the other commands say about protections.

use policy::{Protection, ProtectionState, printable, quote};
use policy_generate::{Freshness, Options, ProtectionStatus, Protections, Status, count};
use policy_install::install_settings::InstallSettings;
use policy_install::{APPROVALS, Result};
use policy_sandbox::{Support, Unsupported};
use serde_json::{Map, Value, json};

use crate::arguments::{self, Format};
use crate::generate::with_progress;
use crate::launch::Host;
use crate::terminal::{self, Paint, relative_path};

const UNHASHED_SHOWN: usize = 5;

pub fn run(arguments: &arguments::Status, host: &Host) -> Result<i32> {
    let options = Options {
        search: arguments::search(arguments.manifest.policy.as_ref(), arguments.approved.as_ref())?,
        node_path: std::env::var("NODE_PATH").ok(),
        ..Options::default()
    };
    let status = with_progress(host, true, |context| Status::read(options, arguments::pin().as_deref(), context))?;
    let settings = InstallSettings::of(&status.directory);
    match arguments.format {
        Format::Json => terminal::print_json(&to_json(&status, settings.as_ref())),
        Format::Text => terminal::print(&lines(&status, settings.as_ref())),
    }
    Ok(i32::from(!status.protections.unmet().is_empty()))
}

fn to_json(status: &Status, settings: Option<&InstallSettings>) -> Value {
    let all = || status.protections.0.iter();
    let by_name = |value_of: fn(&ProtectionStatus) -> Option<Value>| -> Map<String, Value> {
        all().filter_map(|each| Some((each.protection.name().to_owned(), value_of(each)?))).collect()
    };
    json!({
        "protections": by_name(|each| Some(each.state.name().into())),
        "required": all().filter(|each| each.is_required).map(|each| each.protection.name()).collect::<Vec<_>>(),
        "steps": by_name(|each| each.step.clone().map(Value::from)),
        "manifest": (!matches!(status.freshness, Freshness::Missing)).then(|| relative_path(&status.manifest)),
        "upToDate": match status.freshness {
            Freshness::Current => Some(true),
            Freshness::Missing | Freshness::OutOfDate | Freshness::NeedsApproval(_) => Some(false),
            Freshness::HandWritten | Freshness::Unknown(_) => None,
        },
        "unhashed": status.unhashed,
        "sandbox": status.sandbox.is_ok(),
        "packageManager": settings.map(|settings| json!({
            "name": settings.manager,
            "runsInstallScripts": settings.runs_install_scripts,
            "takesNewReleases": settings.takes_new_releases,
        })),
    })
}

fn lines(status: &Status, settings: Option<&InstallSettings>) -> Vec<String> {
    let manifest = relative_path(&status.manifest);
    let freshness = match &status.freshness {
        Freshness::Missing => format!("There is no manifest at {manifest}."),
        Freshness::HandWritten => {
            format!("{manifest} is hand-written. `policy-hook check` compares it with the files.")
        }
        Freshness::Current => format!("{manifest} is up to date."),
        Freshness::OutOfDate => format!("{manifest} is out of date. Run `policy-hook generate`."),
        Freshness::NeedsApproval(packages) => format!(
            "{manifest} is out of date, and `policy-hook generate` will ask you to approve {}.",
            count(*packages, "package")
        ),
        Freshness::Unknown(error) => format!("It is not known whether {manifest} is up to date: {error}"),
    };
    let mut lines = vec![printable(&freshness)];
    lines.extend(status.leftover_manifest.iter().map(|file| {
        format!(
            "warning: `node --require policy-hook` would enforce {} and not this manifest. Delete that file, and set \
             POLICY_HOOK_MANIFEST or use `policy-hook exec`.",
            relative_path(file)
        )
    }));
    lines.push(String::new());
    lines.extend(summary(&status.protections, status.has_approvals, settings));
    lines.push(sandbox_line(status.sandbox));
    if !status.unhashed.is_empty() {
        let shown: Vec<&str> = status.unhashed.iter().take(UNHASHED_SHOWN).map(String::as_str).collect();
        let more = status.unhashed.len() - shown.len();
        let more = if more > 0 { format!(", and {more} more") } else { String::new() };
        lines.push(printable(&format!("Code may run without a hash under these names: {}{more}.", shown.join(", "))));
    }
    lines.push(
        "Only a process that starts with `--require policy-hook`, or under `policy-hook exec`, is protected."
            .to_owned(),
    );
    lines
}

fn sandbox_line(sandbox: std::result::Result<Support, Unsupported>) -> String {
    match sandbox {
        Ok(Support { signals: true, .. }) => "This machine can sandbox install scripts.".to_owned(),
        Ok(_) => {
            "This machine can sandbox install scripts, but cannot block their signals before Linux 6.12.".to_owned()
        }
        Err(cause) => format!("This machine cannot sandbox install scripts: {cause}."),
    }
}

/// Each protection with its state and the step that turns it on, and the package manager's settings.
pub fn summary(protections: &Protections, has_approvals: bool, settings: Option<&InstallSettings>) -> Vec<String> {
    let mut lines = vec![Paint::Bold.on("Protections")];
    for ProtectionStatus { protection, state, is_required, step } in &protections.0 {
        let paint = match state {
            ProtectionState::On => Paint::Green,
            _ if *is_required => Paint::Red,
            _ => Paint::Yellow,
        };
        let about = step.as_deref().unwrap_or(meaning(*protection));
        let required = if *is_required { "Required. " } else { "" };
        lines.push(format!(
            "  {:<9}  {}  {required}{about}",
            protection.name(),
            paint.on(&format!("{:<7}", state.name()))
        ));
    }
    lines.push(String::new());
    lines.extend(how_to_require(&protections.newly_on(None), protections).filter(|_| has_approvals));
    lines.extend(settings.into_iter().flat_map(manager_lines));
    lines
}

fn meaning(protection: Protection) -> &'static str {
    match protection {
        Protection::Hashes => "A file loads only if it matches its hash.",
        Protection::Approvals => "A package gains a power only if you approve it.",
        Protection::Globals => "A package can use only the environment variables and network globals granted to it.",
        Protection::Hosts => "The process can connect only to the listed hosts.",
        Protection::Programs => "The process can start only the listed programs.",
        Protection::Read => "The process can read only the project, the system and the listed paths.",
        Protection::Write => "The process can write only to the listed paths.",
    }
}

fn manager_lines(settings: &InstallSettings) -> [String; 2] {
    let InstallSettings { manager, to_stop_scripts, to_delay_releases, .. } = settings;
    [
        match settings.runs_install_scripts {
            Some(false) => format!("{manager} does not run install scripts unless you allow them."),
            Some(true) => format!("{manager} runs install scripts that you have not allowed. {to_stop_scripts}"),
            None => format!(
                "{manager} may run the install scripts of all packages, depending on its version and settings. {to_stop_scripts}"
            ),
        },
        match settings.takes_new_releases {
            Some(false) => format!("{manager} waits before it installs a new release."),
            Some(true) => format!("{manager} installs releases that are only hours old. {to_delay_releases}"),
            None => format!(
                "{manager} may install releases that are only hours old, depending on its version and settings. {to_delay_releases}"
            ),
        },
    ]
}

/// The protections in one line, such as "Protections on: hashes, approvals. Off: globals, hosts, programs."
pub fn one_line(protections: &Protections) -> String {
    let groups = [
        (ProtectionState::Partial, "Partial"),
        (ProtectionState::Audit, "Only logging"),
        (ProtectionState::Off, "Off"),
    ];
    let sentence = |(state, label): (ProtectionState, &str)| {
        let names: Vec<&str> =
            protections.0.iter().filter(|each| each.state == state).map(|each| each.protection.name()).collect();
        (!names.is_empty()).then(|| format!(" {label}: {}.", names.join(", ")))
    };
    let on = sentence((ProtectionState::On, "on")).unwrap_or_else(|| " on: none.".to_owned());
    format!("Protections{on}{}", groups.into_iter().filter_map(sentence).collect::<String>())
}

/// Says how to require the protections `optional`, together with those that already are required.
pub fn how_to_require(optional: &[Protection], protections: &Protections) -> Option<String> {
    let wanted = protections.0.iter().filter(|each| each.is_required || optional.contains(&each.protection));
    let names: Vec<String> = wanted.map(|each| quote(each.protection.name())).collect();
    (!optional.is_empty()).then(|| {
        format!(
            "To make `generate` fail if a protection is ever lost, put \"required\": [{}] in {APPROVALS}.",
            names.join(", ")
        )
    })
}

/// Explains why a manifest was not written.
pub fn unmet_lines(protections: &Protections) -> Vec<String> {
    let mut lines =
        vec![format!("The manifest was not written, because it would lack a protection that {APPROVALS} requires:")];
    for ProtectionStatus { protection, state, step, .. } in protections.unmet() {
        lines.push(format!(
            "  {} would be {}. {}",
            protection.name(),
            quote(state.name()),
            step.as_deref().unwrap_or_default()
        ));
    }
    let is_missing_list =
        |each: &&ProtectionStatus| each.state == ProtectionState::Off && each.protection >= Protection::Hosts;
    if protections.unmet().iter().any(is_missing_list) {
        lines.push("If this is a copy of the project, check that policy.override.json was copied too.".to_owned());
    }
    lines
}
