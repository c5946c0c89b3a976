//! The process and its threads: Node's options, and the one policy.

mod launchers;
pub(crate) mod options;
pub(crate) mod policy_state;
pub(crate) mod preload;
pub(crate) mod settings;
pub mod shared;
pub(crate) mod start;
pub mod variables;
