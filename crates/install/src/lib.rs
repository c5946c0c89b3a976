//! Reads what a package manager has installed, and proves that it is what the lockfile names. No code of an installed
//! package is ever run.
//!
//! From a lockfile to a verdict:
//!
//! 1. [`managers`] has a parser for each package manager. Each turns a lockfile into the same dependency graph.
//! 2. [`lockfile`] matches that graph to the directories in `node_modules`.
//! 3. [`tarball`] gets each package's tarball, and checks it against the lockfile's integrity string.
//! 4. [`proof`] compares the installed files with the tarball. This is what `policy-hook verify` reports.
//!
//! The other modules are shared with the crates above this one. [`descriptor`] reads a `package.json`, [`layout`] and
//! [`store`] tell which package a file belongs to, [`files`] reads and writes the user's files, and [`programs`] finds
//! programs on the `PATH`.
//!
//! Paths are strings with forward slashes, as in `policy::path`. A *key* is a URL relative to the manifest's directory,
//! such as `./node_modules/ms/index.js`.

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
pub mod script_record;
pub mod store;
pub mod tarball;
pub mod workspaces;

pub mod install_settings;

pub use bounds::ProjectBounds;
pub use descriptor::PackageJson;
pub use error::{Error, Result, while_trying};
pub use manifest_location::{APPROVALS, DEV_OVERRIDES, MANIFEST, ManifestLocation, OVERRIDES, real_path};
pub use platforms::{OtherPlatforms, parse_platform};
