//! Sets up the Node process that hosts the addon.
//!
//! `shared` loads the one policy of the process (`policy_state`) from its `settings`. `start` then creates each
//! thread's enforcer, using Node's `options`. `launchers` recognizes programs such as npm, and `preload` keeps
//! policy-hook first among the preloads.

mod launchers;
pub(crate) mod options;
pub(crate) mod policy_state;
pub(crate) mod preload;
pub(crate) mod settings;
pub mod shared;
pub(crate) mod start;
mod status;
pub mod variables;
