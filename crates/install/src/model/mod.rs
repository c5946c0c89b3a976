//! The contents of a lockfile as plain data, in one shape for every package manager.
//!
//! The parsers in `managers` produce these types, and `lockfile` matches them to the directories on disk. Nothing here
//! reads a file or imports another part of the crate.

pub mod graph;
mod locked;
mod names;
mod need;
mod source;

pub use self::locked::{LockedPackage, Origin, Unprovable, short_digest};
pub(crate) use self::names::{is_package_name, is_same_version, is_version};
pub use self::need::{Dispensable, Omit};
pub use self::source::Source;
