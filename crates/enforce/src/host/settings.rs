//! The settings that the policy is loaded with.

/// Mostly the values of the [`crate::variables`].
#[derive(Debug, Default, Clone)]
#[expect(clippy::struct_excessive_bools, reason = "each mirrors a variable")]
pub struct Settings {
    /// The folder of this package.
    pub home: String,
    pub manifest: Option<String>,
    pub pin: Option<String>,
    pub launchers: Option<String>,
    pub inherited: Option<String>,
    pub journal: Option<String>,
    pub learns_outbound: bool,
    pub first_start: Option<String>,
    pub log: Option<String>,
    pub cache: Option<String>,
    pub has_warned_of_cache: bool,
    pub warm: Option<String>,
    pub allows_untested_node: bool,
    pub is_command: bool,
    /// Gives every violation to the caller, whatever `onerror` says.
    pub always_throw: bool,
}
