//! The environment variables. Those after `LAUNCHERS` are private to this package.

pub const MANIFEST: &str = "POLICY_HOOK_MANIFEST";
pub const INTEGRITY: &str = "POLICY_HOOK_INTEGRITY";
/// Set to 1, it lets a newer major version of Node start.
pub const ALLOW_UNTESTED_NODE: &str = "POLICY_HOOK_ALLOW_UNTESTED_NODE";
pub const CACHE: &str = "POLICY_HOOK_CACHE";
pub const LOG: &str = "POLICY_HOOK_LOG";
pub const LAUNCHERS: &str = "POLICY_HOOK_LAUNCHERS";
/// The hash and path of the manifest that the parent process started with.
pub const INHERITED: &str = "POLICY_HOOK_INHERITED";
/// The journal of `policy-hook learn`.
pub const JOURNAL: &str = "POLICY_HOOK_JOURNAL";
/// Set by `policy-hook learn --outbound`.
pub const LEARNS_OUTBOUND: &str = "POLICY_HOOK_LEARNS_OUTBOUND";
/// What the outbound lists took from the environment of the first process.
pub const FIRST_START: &str = "POLICY_HOOK_FIRST_START";
/// Tells the first Node process of `policy-hook exec` that it is the command's own program.
pub const COMMAND: &str = "POLICY_HOOK_COMMAND";
/// What a forked child would have found in `NODE_OPTIONS`, had its parent not put the preload there.
pub const NODE_OPTIONS: &str = "POLICY_HOOK_NODE_OPTIONS";
/// The folder in which `policy-hook warm` collects code.
pub const WARM: &str = "POLICY_HOOK_WARM";
/// Says that a parent has warned that the compile cache is not used.
pub const CACHE_WARNED: &str = "POLICY_HOOK_CACHE_WARNED";
