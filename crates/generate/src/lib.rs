//! Builds a manifest for a project, and merges the team's overrides into it.
//!
//! A command starts with [`Options`]. From those, the approvals and the previous manifest, [`Plan`] works out which
//! settings to use. [`Plan::build`] then makes the new manifest in memory, as a [`Build`], and the caller writes it if no
//! package needs approval. [`approve`] changes the approvals, and [`learn`] turns violations into overrides.
//!
//! Nothing here prints, prompts or starts the project's code. Warnings are returned, and progress goes to a callback.

#![forbid(unsafe_code)]

pub mod approve;
mod build;
mod conflict;
mod dev;
mod discovery;
mod draft;
pub mod edit;
mod file_lists;
mod git;
mod globals;
mod import_map;
mod install_scripts;
pub mod learn;
pub mod lint;
mod optional;
mod options;
mod outbound;
pub mod overrides;
mod packages;
mod plan;
mod protections;
mod requests;
mod revocations;
mod scopes;
mod status;
mod summary;
mod warnings;

pub use build::{Build, Context};
pub use discovery::{ProjectFiles, Search};
pub use git::{GIT_ATTRIBUTES, merge_by_union};
pub use install_scripts::ScriptedPackage;
pub use options::{ImportMapChoice, Options};
pub use plan::Plan;
pub use protections::{ProtectionStatus, Protections};
pub use status::{Freshness, Status};
pub use summary::{GlobalsSummary, Summary};
pub use warnings::count;
