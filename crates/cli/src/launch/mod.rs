//! The commands that start other programs.

pub mod exec;
pub mod learn;
pub mod run;
#[expect(unsafe_code, reason = "forwarding signals and using job objects have no safe interface")]
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;
pub mod warm;

use policy_enforce::{NodeVersion, ParseEnvFile};

/// The Node process that this command runs in.
pub struct Host<'a> {
    pub node: String,
    pub version: NodeVersion,
    /// policy-hook's own directory.
    pub home: String,
    /// Whether `require` may load an ES module under a policy on this Node.
    pub requires_modules: bool,
    pub parse_env_file: ParseEnvFile<'a>,
}
