//! Creates and changes the approvals file, for `init`, `approve` and `revoke`.

use std::collections::BTreeSet;

use policy::{Manifest, builtins};
use policy_install::layout::readable;
use policy_install::{Result, files};
use policy_powers::approvals::{ApprovalKey, Approvals, Pending};
use policy_powers::{Comparison, Gain, Kind, Subject};
use policy_resolve::path;
use serde_json::{Value, json};

use crate::build::{Build, Context, build};
use crate::{Plan, git, options};

/// Writes a new approvals file that approves every power which the installed packages have now. Returns the manifest
/// that goes with it, and leaves the new approvals in `plan`.
pub fn approve_current_powers(plan: &mut Plan, context: &Context) -> Result<Build> {
    let file = &plan.approvals_file;
    plan.generator.approved = Some(plan.location.key_of_path(file));
    plan.warnings.clear();
    // The overrides for development do not apply in production, so they must not spare a power its approval.
    let mut for_production = plan.generator.clone();
    for_production.dev = false;
    let production = build(&plan.location, for_production, None, context)?;
    let mut saved = options::to_saved(&plan.generator, &plan.directory, &plan.location);
    saved.policy.take_if(|_| plan.is_named_by_variable);
    let empty = Approvals::new(file, &saved, production.generator.lockfile.is_some())?;
    let approvals = empty.approve(&empty.pending(&production.requests).iter().collect::<Vec<_>>())?;
    git::merge_by_union(file)?;
    files::rewrite(file, &approvals.text)?;
    plan.approvals = Some(approvals);
    if plan.generator.dev { build(&plan.location, plan.generator.clone(), None, context) } else { Ok(production) }
}

/// Approves the packages `keys`, and those that need approval only because they use them. Returns the powers that each
/// package was given.
pub fn approve(
    file: &str,
    build: &Build,
    keys: &BTreeSet<ApprovalKey>,
    reason: Option<&str>,
) -> Result<Vec<(ApprovalKey, Vec<Gain>)>> {
    let mut approved = Vec::new();
    update(file, |approvals| {
        let pending = approvals.pending(&build.requests);
        let chosen = Pending::with_followers(&pending, keys);
        approved.extend(chosen.iter().map(|each| (each.key.clone(), each.approvable_gains())));
        approved.retain(|(_, gains)| !gains.is_empty());
        let approvals = approvals.approve(&chosen)?;
        match reason {
            Some(reason) => approvals.with_reason(keys, reason),
            None => Ok(approvals),
        }
    })?;
    Ok(approved)
}

/// Takes kinds of power away from the packages called `name`.
pub fn revoke(file: &str, name: &str, kinds: &BTreeSet<Kind>) -> Result<()> {
    update(file, |approvals| approvals.revoke(name, kinds))
}

/// Every kind of power that the packages called `name` have in the new manifest, or are approved for.
pub fn kinds_of(name: &str, build: &Build, approvals: &Approvals) -> Result<BTreeSet<Kind>> {
    let nothing = Manifest::parse(b"{}".to_vec(), build.manifest.url(), None)?;
    let directories: BTreeSet<String> = build
        .requests
        .iter()
        .filter(|request| request.identity.is_called(name))
        .map(|request| readable(&request.package))
        .collect();
    let changes = Comparison::of(&nothing, &build.manifest)?.packages;
    let gains = changes.iter().filter(|change| directories.contains(&change.path)).flat_map(|change| &change.gained);
    let mut kinds = approvals.approved_kinds(name);
    kinds.extend(gains.map(|gain| gain.power.kind).filter(|kind| kind.needs_approval() && *kind != Kind::Source));
    Ok(kinds)
}

/// Removes the entries `keys`.
pub fn remove(file: &str, keys: &[&ApprovalKey]) -> Result<()> {
    update(file, |approvals| approvals.without(keys))
}

/// Reads the file again under the lock, since another command may have changed it after this one started.
fn update(file: &str, change: impl FnOnce(&Approvals) -> Result<Approvals>) -> Result<()> {
    let _lock = files::lock_folder(path::folder_of(file));
    let before = Approvals::read(file)?;
    let after = change(&before)?;
    if after.text == before.text { Ok(()) } else { files::rewrite(file, &after.text) }
}

/// The override that denies as many of a package's pending powers as a rule can, or `None` if no rule can deny any.
pub fn denial_for(pending: &Pending, has_globals: bool) -> Option<Value> {
    let mut entry = json!({});
    for gain in pending.gains() {
        let modules = match (gain.power.kind, &gain.power.subject) {
            (Kind::Env, _) if has_globals => {
                entry["globals"]["env"] = false.into();
                continue;
            }
            _ if has_globals && gain.power.is_network_global() => {
                entry["globals"]["fetch"] = false.into();
                continue;
            }
            (Kind::Borrowed, _) => gain.through.into_iter().collect(),
            (Kind::Credentials | Kind::FsWrite, _) => vec!["fs".to_owned(), "fs/promises".to_owned()],
            (_, Subject::Builtin(name)) => Vec::from_iter(builtins::spellings(name).min_by_key(String::len)),
            _ => continue,
        };
        for module in modules {
            entry["dependencies"][module] = Value::Null;
        }
    }
    (entry != json!({})).then_some(entry)
}
