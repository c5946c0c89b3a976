//! The settings that the policy is loaded with.

/// The shim fills most fields from the environment variable of the same name in [`crate::variables`].
#[derive(Debug, Default, Clone)]
#[expect(clippy::struct_excessive_bools, reason = "each mirrors a variable")]
pub struct Settings {
    /// The directory in which policy-hook is installed.
    pub home: String,
    pub manifest: Option<String>,
    /// The hash that the manifest must have, from `POLICY_HOOK_INTEGRITY`.
    pub pin: Option<String>,
    pub launchers: Option<String>,
    pub inherited: Option<String>,
    pub journal: Option<String>,
    pub learns_outbound: bool,
    pub first_start: Option<String>,
    pub learns_files: bool,
    pub files: Option<String>,
    pub log: Option<String>,
    pub cache: Option<String>,
    pub has_warned_of_cache: bool,
    pub warm: Option<String>,
    pub allows_untested_node: bool,
    pub is_command: bool,
    /// Returns every violation as an error, whatever `onerror` says. `policy-hook explain` sets this.
    pub always_throw: bool,
}
