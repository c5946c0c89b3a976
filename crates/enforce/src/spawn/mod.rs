//! Passes the policy on to worker threads and child processes. The shim describes what the application wants to start,
//! and gets back a plan with the options and environment to use.

mod children;
mod inheritance;
mod workers;

pub(crate) use self::children::Environment;
pub use self::children::{ChildPlan, ChildRequest};
pub use self::workers::{WorkerData, WorkerPlan, WorkerRequest, without_rejected};
