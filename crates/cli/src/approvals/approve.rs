//! `policy-hook approve`.

use std::collections::BTreeSet;

use policy::{printable, quote};
use policy_generate::{Build, Plan, approve, count};
use policy_install::{Error, Result};
use policy_powers::Gain;
use policy_powers::approvals::{ApprovalKey, Approvals, Identity, Pending};

use super::prompt::{self, Answer};
use super::{pending, require_approvals, stale};
use crate::arguments::Approve;
use crate::generate::with_progress;
use crate::launch::Host;
use crate::review::diff_report;
use crate::terminal;

pub fn run(options: &Approve, host: &Host) -> Result<i32> {
    let plan = Plan::for_reading(&options.project.to_options()?)?;
    let approvals = require_approvals(&plan)?;
    let build = with_progress(host, options.project.offline, |context| plan.build(context))?;
    if options.unused || options.prune {
        return report_unused(approvals, &build, options.prune).map(|()| 0);
    }
    let pending = approvals.pending(&build.requests);
    stale::before_approving(&pending).inspect(|warning| terminal::warn(warning));
    let (file, reason) = (&approvals.file, options.why.as_deref());
    if options.all || !options.packages.is_empty() {
        let approved = approve::approve(file, &build, &chosen_keys(options, &pending, approvals)?, reason)?;
        terminal::print(&approved.iter().map(|(key, gains)| approved_line(key, gains)).collect::<Vec<_>>());
    } else if !pending.is_empty() {
        prompt::require_terminal(&pending)?;
        for each in pending.iter().filter(|each| !each.follows_others && !each.approvable_gains().is_empty()) {
            match prompt::ask(each, &plan.location)? {
                Answer::Yes => drop(approve::approve(file, &build, &[each.key.clone()].into(), reason)?),
                Answer::No => {}
                Answer::Quit => break,
            }
        }
    }
    let left = Approvals::read(file)?.pending(&build.requests);
    let is_named_and_revoked =
        |each: &Pending| !each.revoked.is_empty() && options.packages.iter().any(|name| is_key_of(name, &each.key));
    terminal::print(&[match (left.iter().filter(|each| !each.follows_others).count(), pending.is_empty()) {
        (0, true) => "No package needs approval.".to_owned(),
        (0, false) => format!("Run `policy-hook generate`, and commit {}.", terminal::relative_path(file)),
        (number, _) => {
            format!("Still not approved: {}. `policy-hook generate` lists their powers.", count(number, "package"))
        }
    }]);
    Ok(i32::from(left.iter().any(is_named_and_revoked)))
}

fn is_key_of(name: &str, key: &ApprovalKey) -> bool {
    key.text == name || key.name == name
}

/// A package that is already approved can be named too, so that `--why` can give it a reason.
fn chosen_keys(options: &Approve, pending: &[Pending], approvals: &Approvals) -> Result<BTreeSet<ApprovalKey>> {
    let pending_keys = || pending.iter().map(|each| &each.key);
    let mut keys: BTreeSet<ApprovalKey> =
        pending.iter().filter(|each| options.all && !each.must_be_named).map(|each| each.key.clone()).collect();
    for name in &options.packages {
        let is_named = |key: &&ApprovalKey| is_key_of(name, key);
        let mut named: Vec<&ApprovalKey> = pending_keys().filter(is_named).collect();
        if named.is_empty() {
            named.extend(approvals.keys().filter(is_named));
        }
        if named.is_empty() {
            return Err(Error::Usage(format!(
                "{} does not need approval, so nothing was written. `policy-hook generate` lists the packages that do.",
                quote(name)
            )));
        }
        let revoked = approvals.revoked_kinds(&Identity { name: ApprovalKey::parse(name).name, ..Identity::default() });
        if !revoked.is_empty() {
            let kinds: Vec<&str> = revoked.iter().map(|kind| kind.name()).collect();
            terminal::print(&[printable(&format!(
                "Still revoked from {name}: {}. {}",
                kinds.join(", "),
                pending::HOW_TO_RESTORE
            ))]);
        }
        keys.extend(named.into_iter().cloned());
    }
    Ok(keys)
}

fn approved_line(key: &ApprovalKey, gains: &[Gain]) -> String {
    let powers: Vec<String> = gains.iter().map(|gain| diff_report::describe(gain, printable)).collect();
    format!("Approved {}: {}", printable(&key.text), powers.join(", "))
}

fn report_unused(approvals: &Approvals, build: &Build, removes: bool) -> Result<()> {
    let absent = build.absent_packages.as_ref().ok_or_else(|| {
        Error::Usage(
            "Without a lockfile that can be read, policy-hook cannot tell which packages other installs need. Run this \
             command in the directory that has the lockfile."
                .to_owned(),
        )
    })?;
    let keys = approvals.unused(&build.requests, absent);
    if removes {
        approve::remove(&approvals.file, &keys)?;
    }
    let mut lines = vec![match (keys.len(), removes) {
        (0, _) => "No unused approvals.".to_owned(),
        (number, true) => format!("Removed {}:", count(number, "unused approval")),
        _ => "No package in the lockfile needs these approvals. Pass --prune to remove them:".to_owned(),
    }];
    lines.extend(keys.iter().map(|key| printable(&format!("  {}", key.text))));
    terminal::print(&lines);
    Ok(())
}
