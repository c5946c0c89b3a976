//! The packages of a project: their files, which of those can be reached, and what they need. Nothing here runs any.

mod executable;
mod install_scripts;
mod inventory;
mod needs;
mod reach;
mod record;
mod survey;
mod test_files;
mod walk;

pub use inventory::Inventory;
pub use needs::{Needs, Place};
pub use survey::{Progress, SourceFile, Survey};
