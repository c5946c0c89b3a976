//! What is installed in a project, and what its source asks for. Nothing here runs any of it.

mod descriptor;
mod error;
mod executable;
pub mod files;
mod install_scripts;
mod inventory;
pub mod layout;
pub mod lockfile;
mod needs;
mod platforms;
pub mod programs;
pub mod proof;
mod reach;
mod record;
mod site;
mod survey;
pub mod tarball;
mod test_files;
mod walk;

pub use descriptor::Descriptor;
pub use error::{Error, Result, while_trying};
pub use inventory::{Extent, Inventory};
pub use needs::{Needs, Place};
pub use platforms::{OtherPlatforms, parse_platform};
pub use record::{HARMLESS_VARIABLES, PackageRecord, is_harmless_variable};
pub use site::{OVERRIDES, Site, real_path};
pub use survey::{Progress, SourceFile, Survey};
