//! The kinds of power that a package can have, and what one manifest gains over another, and what a team has approved.

pub mod approvals;
mod comparison;
mod grants;
mod kind;
mod outbound;
mod record;
mod records;
mod variables;

pub use comparison::{Change, Comparison, Gain};
pub use kind::{HARMLESS_BINDINGS, Kind, Power};
pub use record::{LINKED, MARKED_SCRIPT, PackageRecord, RECORD_VERSION, UNLOCKED};
pub use variables::{HARMLESS_VARIABLES, is_harmless_variable};
