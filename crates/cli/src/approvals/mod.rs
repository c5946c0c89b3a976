//! The commands that write `policy.approved.json`, and the report on packages that need approval.

pub mod approve;
pub mod init;
pub mod pending;
mod prompt;
