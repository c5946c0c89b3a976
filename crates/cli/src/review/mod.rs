//! The commands that read manifests and change nothing.

pub mod check;
pub mod diff;
pub mod diff_report;
pub mod explain;
pub mod lint;
