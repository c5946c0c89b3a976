//! The packages of a project: their files, which of those Node can reach, and what their code needs.
//!
//! [`Inventory`] lists the files and packages. [`Survey`] hashes and scans them, and follows their imports. From that come
//! each package's [`Needs`], which `generate` turns into rules, and its record of powers, to which [`Lockfiles`] adds
//! where the package comes from.
//!
//! [`drift`] compares a project with its manifest, and [`verification`] compares it with its lockfile's tarballs. Nothing
//! here runs any of the project's code.

#![forbid(unsafe_code)]

mod borrowed;
mod commands;
pub mod drift;
mod executable;
mod handed_on;
mod install_scripts;
mod inventory;
mod lockfiles;
mod needs;
mod reach;
mod record;
mod script_output;
mod survey;
mod system_commands;
mod test_files;
mod threads;
pub mod verification;
mod walk;

pub use borrowed::OverrideVerdict;
pub use inventory::Inventory;
pub use lockfiles::Lockfiles;
pub use needs::Needs;
pub use survey::{Progress, SourceFile, Survey};
pub use threads::with_threads;
