//! The commands that write `policy.approved.json`, and the report on packages that need approval.

pub mod approve;
pub mod init;
pub mod pending;
mod prompt;
pub mod revoke;
pub mod stale;

use policy_generate::Plan;
use policy_install::{APPROVALS, Error, Result};
use policy_powers::approvals::Approvals;

fn require_approvals(plan: &Plan) -> Result<&Approvals> {
    let missing = || Error::Usage(format!("There is no {APPROVALS} here. Run `policy-hook init` first."));
    plan.approvals.as_ref().ok_or_else(missing)
}
