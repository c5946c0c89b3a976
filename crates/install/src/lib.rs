//! What a package manager has installed, and the proof that it is what the lockfile names. Nothing here runs any of it.

pub mod descriptor;
mod error;
mod extent;
pub mod files;
pub mod layout;
pub mod lockfile;
pub mod managers;
mod platforms;
pub mod programs;
pub mod proof;
mod site;
pub mod store;
pub mod tarball;
mod workspaces;

pub use descriptor::Descriptor;
pub use error::{Error, Result, while_trying};
pub use extent::Extent;
pub use platforms::{OtherPlatforms, parse_platform};
pub use site::{APPROVALS, DEV_OVERRIDES, OVERRIDES, Site, real_path};
