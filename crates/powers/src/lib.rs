//! What packages can do, how that changes between two manifests, and what a team has approved.
//!
//! A [`Power`] is something sensitive that a package's code can do, such as starting programs. `generate` keeps each
//! package's powers in a [`PackageRecord`], inside the manifest's [`Generator`] field. There are two ways to review
//! them:
//!
//! - [`Comparison`] compares two manifests, for `policy-hook diff`.
//! - [`approvals`] compares the powers of an install with `policy.approved.json`.
//!
//! Every decision here is made on typed values. Only [`serialization`] knows how files and JSON reports spell them, and
//! the messages for people are worded in the `review` crate.

#![forbid(unsafe_code)]

pub mod approvals;
mod comparison;
mod generator;
mod install_grant;
mod kind;
mod power;
mod record;
pub mod serialization;
mod variables;

pub use comparison::{
    Change, ChangedFiles, CodeFacts, Comparison, Concern, FilesChange, Gain, Members, Narrowing, OutboundList,
    PackageFacts, Quote, Status, Transition, Weakening,
};
pub use generator::Generator;
pub use install_grant::InstallGrant;
pub use kind::{HARMLESS_BINDINGS, Kind};
pub use power::{Power, Subject};
pub use record::{Evidence, PackageRecord, Place, RECORD_VERSION};
pub use variables::{HARMLESS_VARIABLES, is_harmless_variable};
