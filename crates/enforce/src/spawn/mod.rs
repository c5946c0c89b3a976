//! How workers and children are started.

mod children;
mod workers;

pub use self::children::{ChildPlan, ChildRequest};
pub use self::workers::{WorkerData, WorkerPlan, WorkerRequest, without_rejected};
