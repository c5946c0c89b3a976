//! The commands that start other programs.

pub mod exec;
pub mod learn;
pub mod run;
mod signals;

use policy_enforce::{NodeVersion, ParseEnvFile};

/// The Node process that this command runs in.
pub struct Host<'a> {
    pub node: String,
    pub version: NodeVersion,
    /// The folder of this package.
    pub home: String,
    /// Whether `require` may load an ES module under a policy on this Node.
    pub requires_modules: bool,
    pub parse_env_file: ParseEnvFile<'a>,
}

/// Node marks its standard streams to be closed on `exec`.
fn pass_on_standard_streams() {
    for descriptor in 0..=2 {
        // SAFETY: this call takes no pointers, and fails harmlessly on a closed descriptor.
        unsafe { libc::fcntl(descriptor, libc::F_SETFD, 0) };
    }
}
