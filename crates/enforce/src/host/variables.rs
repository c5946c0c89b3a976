//! The names of policy-hook's environment variables. Users set those up to `LAUNCHERS`. The rest are internal.

pub const MANIFEST: &str = "POLICY_HOOK_MANIFEST";
pub const INTEGRITY: &str = "POLICY_HOOK_INTEGRITY";
/// If set to 1, lets an untested major version of Node start.
pub const ALLOW_UNTESTED_NODE: &str = "POLICY_HOOK_ALLOW_UNTESTED_NODE";
pub const CACHE: &str = "POLICY_HOOK_CACHE";
pub const LOG: &str = "POLICY_HOOK_LOG";
pub const LAUNCHERS: &str = "POLICY_HOOK_LAUNCHERS";
/// The hash and path of the manifest that the parent process started with.
pub const INHERITED: &str = "POLICY_HOOK_INHERITED";
/// The path of the journal file, under `policy-hook learn`.
pub const JOURNAL: &str = "POLICY_HOOK_JOURNAL";
/// Set by `policy-hook learn --outbound`.
pub const LEARNS_OUTBOUND: &str = "POLICY_HOOK_LEARNS_OUTBOUND";
/// The hosts and program paths that the outbound lists took from the first process's environment, as JSON.
pub const FIRST_START: &str = "POLICY_HOOK_FIRST_START";
/// Set by `policy-hook learn --files`.
pub const LEARNS_FILES: &str = "POLICY_HOOK_LEARNS_FILES";
/// The paths that the lists of files took from the first process's environment, as JSON.
pub const FILES: &str = "POLICY_HOOK_FILES";
/// Marks the first Node process of `policy-hook exec`, which may become a launcher.
pub const COMMAND: &str = "POLICY_HOOK_COMMAND";
/// The value that a forked child's `NODE_OPTIONS` would have had if its parent had not added the preload.
pub const NODE_OPTIONS: &str = "POLICY_HOOK_NODE_OPTIONS";
/// The directory in which `policy-hook warm` collects compiled code.
pub const WARM: &str = "POLICY_HOOK_WARM";
/// Set if a parent process has already warned that the compile cache is not used.
pub const CACHE_WARNED: &str = "POLICY_HOOK_CACHE_WARNED";
