//! The report on the powers that wait for approval.

use std::collections::{BTreeMap, BTreeSet};

use policy::{builtins, printable};
use policy_install::layout::name_of;
use policy_install::{OVERRIDES, ProjectBounds, Result};
use policy_powers::approvals::{Approvals, Pending};
use policy_powers::{Comparison, Kind, Subject};
use serde_json::json;

use crate::arguments::ReportFormat;
use crate::generate;
use crate::launch::Host;
use crate::review::{self, diff_report};
use crate::terminal::{self, Paint, count};
use policy_powers::Generator;

const NAMES_SHOWN: usize = 8;

/// `last` is the last manifest's, which has the earlier versions.
pub fn report(all: &[Pending], last: Option<&Generator>, guards_globals: bool, format: ReportFormat) {
    let records = last.and_then(|header| header.packages.as_ref());
    let versions: BTreeMap<String, &String> = records
        .into_iter()
        .flatten()
        .filter_map(|(key, record)| Some((name_of(key), record.version.as_ref()?)))
        .collect();
    let earlier = |each: &Pending| {
        let in_place = records.and_then(|records| records.get(&each.package)?.version.as_ref());
        in_place.or(versions.get(&each.key.name).copied()).cloned()
    };
    let (followers, shown): (Vec<&Pending>, Vec<&Pending>) = all.iter().partition(|each| each.follows_others);
    let mut notes = Vec::from_iter((!followers.is_empty()).then(|| {
        format!(
            "{} can use those powers through them, and will be approved with them.",
            count(followers.len(), "more package")
        )
    }));
    let comparison = Comparison {
        packages: shown.iter().map(|each| each.to_change(earlier(each))).collect(),
        ..Comparison::default()
    };
    let headline = format!("Nothing was written: {} a power that was not approved.", has_or_have(shown.len()));
    if format != ReportFormat::Text {
        notes.push(format!(
            "To go on, read the code, and run `policy-hook approve PACKAGE`. Or deny the power in {OVERRIDES}."
        ));
        terminal::tell(&[headline]);
        return review::print(&Comparison { notes, ..comparison }, format, false);
    }
    let lines = [
        vec![Paint::Bold.on(&headline)],
        diff_report::changes(&comparison, false),
        notes,
        ways_on(&shown, guards_globals),
    ];
    terminal::print(&lines.concat());
}

/// For a command that starts from a manifest: reports what waits for approval, and gives those packages' names.
pub fn report_any(header: &Generator, bounds: &ProjectBounds, host: &Host) -> Result<BTreeSet<String>> {
    let approvals = Approvals::read(&bounds.approvals)?;
    let mut held = header.clone();
    held.approved = Some(bounds.location.key_of_path(&approvals.file));
    let built = generate::build(bounds.location, held, host, false, Some(&approvals))?;
    let waiting = built.waiting(&approvals);
    if !waiting.is_empty() {
        report(&waiting, Some(header), built.guards_globals, ReportFormat::Text);
    }
    Ok(waiting.iter().flat_map(|each| [each.key.name.clone(), name_of(&each.package)]).collect())
}

fn has_or_have(packages: usize) -> String {
    format!("{} {}", count(packages, "package"), if packages == 1 { "has" } else { "have" })
}

fn ways_on(shown: &[&Pending], guards_globals: bool) -> Vec<String> {
    // A name comes from a package, and the line will be pasted into a shell.
    let is_plain = |name: &str| {
        !name.starts_with('-') && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"@/._-".contains(&byte))
    };
    let mut names: Vec<&str> = shown.iter().map(|each| each.key.name.as_str()).collect();
    names.dedup();
    let names = if names.len() <= NAMES_SHOWN && names.iter().all(|name| is_plain(name)) {
        format!(" {}", names.join(" "))
    } else {
        String::new()
    };
    let mut lines = vec![format!("Read that code. If it is sound, run: policy-hook approve{names}")];
    let scopes: serde_json::Map<_, _> = shown
        .iter()
        .take(NAMES_SHOWN)
        .filter_map(|each| Some((each.package.clone(), denial(each, guards_globals)?)))
        .collect();
    if scopes.is_empty() {
        lines.push(format!("A rule in {OVERRIDES} cannot deny this. To do without it, go back to the last version, or put the package in \"exclude\" there."));
    } else {
        lines.push(format!(
            "Or deny it in {OVERRIDES}. What no rule can deny, only going back to the last version removes."
        ));
        lines.push(printable(&format!("  {}", json!({ "scopes": scopes }))));
        for (rule, all) in [("/globals/env", "variables"), ("/dependencies/fs", "access to files")] {
            if scopes.values().any(|entry| entry.pointer(rule).is_some()) {
                lines.push(format!("That takes away all of a package's {all}, and not only what is new."));
            }
        }
    }
    lines
}

/// The overrides' entry that takes away all that a rule can.
fn denial(waiting: &Pending, guards_globals: bool) -> Option<serde_json::Value> {
    let mut entry = json!({});
    for gain in waiting.gains() {
        match gain.power.kind {
            Kind::Env if guards_globals => entry["globals"]["env"] = false.into(),
            Kind::Network if guards_globals && gain.power.is_network_global() => {
                entry["globals"]["fetch"] = false.into();
            }
            Kind::Borrowed => gain.through.iter().for_each(|other| entry["dependencies"][other] = json!(null)),
            Kind::Credentials | Kind::FsWrite => {
                for builtin in ["fs", "fs/promises"] {
                    entry["dependencies"][builtin] = json!(null);
                }
            }
            _ => {
                if let Subject::Builtin(name) = &gain.power.subject
                    && let Some(key) = builtins::spellings(name).min_by_key(String::len)
                {
                    entry["dependencies"][key] = json!(null);
                }
            }
        }
    }
    (entry != json!({})).then_some(entry)
}
