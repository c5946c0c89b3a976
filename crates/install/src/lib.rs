//! What a package manager has installed, and the proof that it is what the lockfile names. Nothing here runs any of it.

#![forbid(unsafe_code)]

mod bounds;
pub mod descriptor;
mod error;
pub mod files;
mod hex;
pub mod layout;
pub mod lockfile;
pub mod managers;
mod manifest_location;
mod model;
mod npm_settings;
mod platforms;
pub mod programs;
pub mod proof;
pub mod store;
pub mod tarball;
mod workspaces;

pub use bounds::ProjectBounds;
pub use descriptor::Descriptor;
pub use error::{Error, Result, while_trying};
pub use manifest_location::{APPROVALS, DEV_OVERRIDES, ManifestLocation, OVERRIDES, real_path};
pub use platforms::{OtherPlatforms, parse_platform};
