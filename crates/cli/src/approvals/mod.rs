//! The commands that write `policy.approved.json`, and the report on packages that need approval.

pub mod approve;
pub mod init;
pub mod pending;
mod prompt;
pub mod revoke;
pub mod stale;

use policy_generate::Plan;
use policy_install::{APPROVALS, Error, Result};
use policy_powers::Kind;
use policy_powers::approvals::Approvals;

/// The command that applies a change to the approvals. Only `sync` runs install scripts, or undoes them.
fn next_command(mut kinds: impl Iterator<Item = Kind>) -> &'static str {
    if kinds.any(|kind| kind == Kind::InstallScript) { "policy-hook sync" } else { "policy-hook generate" }
}

fn require_approvals(plan: &Plan) -> Result<&Approvals> {
    let missing = || Error::Usage(format!("There is no {APPROVALS} here. Run `policy-hook init` first."));
    plan.approvals.as_ref().ok_or_else(missing)
}
