//! `policy-hook approve`.

use std::collections::BTreeSet;

use policy::{printable, quote};
use policy_generate::{Build, Plan, approve, count, lint};
use policy_install::{Error, Result};
use policy_powers::Gain;
use policy_powers::approvals::{ApprovalKey, Approvals, Identity, Pending};
use policy_review::report::{Markup, summarize};

use super::prompt::{self, Answer};
use super::{pending, require_approvals, stale};
use crate::arguments::Approve;
use crate::generate::with_progress;
use crate::launch::Host;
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
        let report = pending::Report::new(&pending, pending::manifests_of(&plan, &build))?;
        let packages = report.shown.iter().zip(&report.comparison.packages);
        for (each, change) in packages.filter(|(each, _)| !each.approvable_gains().is_empty()) {
            if !each.revoked.is_empty() {
                terminal::print(&Vec::from_iter(pending::revoked_note(each)));
            }
            match prompt::ask(change)? {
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
        (0, false) => {
            let command = super::next_command(pending.iter().flat_map(Pending::gains).map(|gain| gain.power.kind));
            format!("Run `{command}`, and commit {}.", terminal::relative_path(file))
        }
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
        if let Some(scope) = name.strip_suffix("/*").filter(|scope| scope.starts_with('@')) {
            keys.extend(keys_in_scope(scope, pending)?);
            continue;
        }
        let is_named = |key: &&ApprovalKey| is_key_of(name, key);
        let mut named: Vec<&ApprovalKey> = pending_keys().filter(is_named).collect();
        if named.is_empty() {
            named.extend(approvals.keys().filter(is_named));
        }
        if named.is_empty() {
            return Err(Error::Usage(why_not_found(name, pending)));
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

fn keys_in_scope(scope: &str, pending: &[Pending]) -> Result<Vec<ApprovalKey>> {
    let in_scope = pending.iter().filter(|each| each.key.scope() == Some(scope));
    let (allowed, others): (Vec<&Pending>, Vec<&Pending>) = in_scope.partition(|each| each.can_be_approved_by_scope());
    if allowed.is_empty() && others.is_empty() {
        return Err(Error::Usage(format!(
            "No package in the scope {} needs approval, so nothing was written. `policy-hook generate` lists the packages that do.",
            quote(scope)
        )));
    }
    let skipped = |each: &&Pending| {
        printable(&format!("A scope does not cover {}. To approve it, give its whole name.", each.key.text))
    };
    terminal::print(&others.iter().map(skipped).collect::<Vec<_>>());
    Ok(allowed.iter().map(|each| each.key.clone()).collect())
}

fn why_not_found(name: &str, pending: &[Pending]) -> String {
    let without_version = name.rsplit_once('@').map(|(start, _)| start).filter(|start| !start.is_empty());
    if let Some(bare) = without_version {
        return printable(&format!(
            "An approval is for every version of a package, so nothing was written. A later version needs approval again \
             only if it gains a power. Leave out the version: policy-hook approve {bare}"
        ));
    }
    let hint = if name.contains('*') || (name.starts_with('@') && !name.contains('/')) {
        " To approve a whole scope, write it like '@aws-sdk/*'.".to_owned()
    } else {
        lint::suggestion(name, pending.iter().map(|each| each.key.name.as_str()))
    };
    format!(
        "{} does not need approval, so nothing was written.{hint} `policy-hook generate` lists the packages that do.",
        quote(name)
    )
}

fn approved_line(key: &ApprovalKey, gains: &[Gain]) -> String {
    format!("Approved {}: {}", Markup::Text.name(&key.text), summarize(&Vec::from_iter(gains), Markup::Text))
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
