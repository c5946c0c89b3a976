//! `policy-hook approve`.

use std::collections::BTreeSet;

use policy::{printable, quote};
use policy_install::{APPROVALS, Error, Result, files};
use policy_powers::approvals::{ApprovalKey, Approvals, Pending};
use policy_resolve::path;

use super::prompt::{self, Answer};
use crate::arguments::{Approve, Generate};
use crate::generate::plan::Plan;
use crate::generate::{self, Built};
use crate::launch::Host;
use crate::review::diff_report;
use crate::terminal::{self, count};

pub fn run(options: &Approve, host: &Host) -> Result<i32> {
    let plan = Plan::new(
        &Generate { approved: options.approved.clone(), policy: options.policy.clone(), ..Generate::default() },
        false,
    )?;
    let approvals = plan
        .approvals
        .as_ref()
        .ok_or_else(|| Error::Usage(format!("There is no {APPROVALS} here. Run `policy-hook init` first.")))?;
    let built = generate::build(&plan.location, plan.header.clone(), host, options.offline, Some(approvals))?;
    if options.unused || options.prune {
        return unused(approvals, &built, options.prune).map(|()| 0);
    }
    let waiting = built.waiting(approvals);
    let (file, why) = (&approvals.file, options.why.as_deref());
    if options.all || !options.packages.is_empty() {
        let keys = chosen_keys(options, &waiting, approvals)?;
        terminal::print(&save(file, &built, &keys, why)?);
    } else if !waiting.is_empty() {
        prompt::require_terminal(&waiting)?;
        for each in waiting.iter().filter(|each| !each.follows_others) {
            match prompt::ask(each, &plan.location)? {
                Answer::Yes => drop(save(file, &built, &[each.key.clone()].into(), why)?),
                Answer::No => {}
                Answer::Quit => break,
            }
        }
    }
    // Those that followed a package which was not approved now wait by themselves.
    let left = built.waiting(&Approvals::read(file)?).iter().filter(|each| !each.follows_others).count();
    terminal::print(&[match (left, waiting.is_empty()) {
        (0, true) => "Nothing waits for approval.".to_owned(),
        (0, false) => printable(&format!("Run `policy-hook generate`, and commit {}.", path::name_of(file))),
        _ => format!("Still waiting: {}. `policy-hook generate` shows for what.", count(left, "package")),
    }]);
    Ok(0)
}

fn chosen_keys(options: &Approve, waiting: &[Pending], approvals: &Approvals) -> Result<BTreeSet<ApprovalKey>> {
    let mut keys: BTreeSet<ApprovalKey> = waiting.iter().filter(|_| options.all).map(|each| each.key.clone()).collect();
    for name in &options.packages {
        let is_named = |key: &&ApprovalKey| key.text == *name || key.name == *name;
        let named: Vec<&ApprovalKey> = waiting.iter().map(|each| &each.key).filter(is_named).collect();
        if named.is_empty() && !approvals.keys().any(|key| is_named(&key)) {
            return Err(Error::Usage(format!(
                "{} does not wait for approval, so nothing is written. `policy-hook generate` names those that do.",
                quote(name)
            )));
        }
        keys.extend(
            if named.is_empty() { approvals.keys().filter(is_named).collect() } else { named }.into_iter().cloned(),
        );
    }
    Ok(keys)
}

/// The file is read again under the lock: another command may have changed it meanwhile. Gives what was approved.
fn save(file: &str, built: &Built, keys: &BTreeSet<ApprovalKey>, why: Option<&str>) -> Result<Vec<String>> {
    let _lock = files::lock_folder(path::folder_of(file));
    let before = Approvals::read(file)?;
    let waiting = built.waiting(&before);
    let all = Pending::with_followers(&waiting, keys);
    let mut after = before.approve(&all)?;
    if let Some(why) = why {
        after = after.with_reason(keys, why)?;
    }
    if after.text != before.text {
        files::write_atomically(file, &after.text)?;
    }
    let line = |each: &&Pending| {
        let powers: Vec<String> = each.gains().iter().map(|gain| diff_report::describe(gain, printable)).collect();
        format!("Approved {}: {}", printable(&each.key.text), powers.join(", "))
    };
    Ok(all.iter().map(line).collect())
}

/// An approval for a package that is not installed is kept, since another platform or a full install may need it.
fn unused(approvals: &Approvals, built: &Built, drops: bool) -> Result<()> {
    let absent = built.absent.as_ref().ok_or_else(|| {
        Error::Usage("Without a lockfile that can be read, it is not known which packages other installs have. Run this beside one.".to_owned())
    })?;
    let keys = approvals.unused(&built.requests, absent);
    if drops && !keys.is_empty() {
        let _lock = files::lock_folder(path::folder_of(&approvals.file));
        files::write_atomically(&approvals.file, Approvals::read(&approvals.file)?.without(&keys)?.text)?;
    }
    let heading = match (keys.len(), drops) {
        (0, _) => "A locked package needs each approval.".to_owned(),
        (number, true) => format!("Dropped {}:", count(number, "approval")),
        _ => "No locked package needs these, and --prune drops them:".to_owned(),
    };
    terminal::print(
        &[heading].into_iter().chain(keys.iter().map(|key| printable(&format!("  {}", key.text)))).collect::<Vec<_>>(),
    );
    Ok(())
}
