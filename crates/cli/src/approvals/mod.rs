//! The commands that write `policy.approved.json`, and what is said of a power that waits.

pub mod approve;
pub mod init;
mod prompt;
pub mod waiting;
