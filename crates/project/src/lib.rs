//! What is installed in a project, and what its source asks for. Nothing here runs any of it.

mod descriptor;
mod error;
pub mod files;
mod inventory;
pub mod layout;
mod needs;
mod reach;
pub mod scan;
mod site;
mod survey;
mod walk;

pub use descriptor::Descriptor;
pub use error::{Error, Result, while_trying};
pub use inventory::{Extent, Inventory};
pub use needs::{Needs, Place};
pub use site::{OVERRIDES, Site, real_path};
pub use survey::{Progress, SourceFile, Survey};
