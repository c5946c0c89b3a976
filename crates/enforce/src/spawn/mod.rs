//! How workers and children are started.

mod children;
mod inheritance;
mod workers;

pub(crate) use self::children::Environment;
pub use self::children::{ChildPlan, ChildRequest};
pub use self::workers::{WorkerData, WorkerPlan, WorkerRequest, without_rejected};
