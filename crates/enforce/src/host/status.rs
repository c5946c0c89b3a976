//! Tells `status()` in `policy-hook/api` which protections a running thread really has.

use policy::{Protection, ProtectionState};

use crate::Enforcer;

impl Enforcer {
    /// The manifest's protections, weakened by the way that this thread runs. `follows_other_code` is true if code ran
    /// in this thread before policy-hook did.
    pub fn protections(&self, follows_other_code: bool) -> [(Protection, ProtectionState); Protection::ALL.len()] {
        let policy = &self.policy;
        let has_unchecked_code = follows_other_code || policy.launchers.is_active() || self.runs_jest_sandbox.get();
        let outbound_state = |is_limited: bool, state| match state {
            _ if !is_limited || policy.lists().is_none() => ProtectionState::Off,
            _ if policy.is_learning() => ProtectionState::Audit,
            _ => state,
        };
        policy.manifest.protections().map(|(protection, state)| {
            let state = match (protection, state) {
                (Protection::Hosts, _) => outbound_state(policy.limits_hosts(), state),
                (Protection::Programs, _) => outbound_state(policy.limits_programs(), state),
                (Protection::Read | Protection::Write, _) if policy.enforced_paths().is_none() => ProtectionState::Off,
                (Protection::Read | Protection::Write, _) | (_, ProtectionState::Off) => state,
                _ if policy.is_learning() => ProtectionState::Audit,
                (Protection::Hashes | Protection::Globals, ProtectionState::On) if has_unchecked_code => {
                    ProtectionState::Partial
                }
                _ => state,
            };
            (protection, state)
        })
    }
}
