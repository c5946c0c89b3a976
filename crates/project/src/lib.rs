//! The packages of a project: their files, which of those can be reached, and what they need. Nothing here runs any.

mod borrowed;
mod commands;
mod executable;
mod handed_on;
mod install_scripts;
mod inventory;
mod lockfiles;
mod needs;
mod reach;
mod record;
mod survey;
mod test_files;
mod walk;

pub use borrowed::Ruling;
pub use inventory::Inventory;
pub use lockfiles::Lockfiles;
pub use needs::Needs;
pub use survey::{Progress, SourceFile, Survey};
