//! What `policy-hook sync` does: it verifies an install, and runs the approved install scripts in a sandbox.
//!
//! [`sync()`] has the steps in order. `selection` picks the packages whose scripts still have to run, and `order` sorts
//! them. For each of those, `runner` puts these parts together:
//!
//! - `lifecycle` gives the commands and variables that the project's package manager would use.
//! - `launch` sets up the sandbox and the environment, with the help of `toolchain`, `environment`, `access` and `home`.
//! - `transaction` notes what the script writes, and undoes that if it fails.
//! - `process` runs the command, and `refusals` works out which grant a failed one lacked.
//!
//! Nothing here prints. Progress goes to a [`Reporter`], and everything else is in the [`Outcome`].

#![deny(unsafe_code)]

mod access;
#[cfg(unix)]
mod bin_links;
mod environment;
mod grant_paths;
mod home;
mod launch;
mod lifecycle;
mod order;
mod outcome;
mod process;
mod refusals;
mod runner;
mod selection;
mod snapshot;
mod sync;
mod toolchain;
mod transaction;

pub use lifecycle::Script;
pub use outcome::{Ending, Failure, Outcome, PackageName, ScriptResult, Scripts};
pub use policy_sandbox::Unsupported;
pub use refusals::{Refusals, RefusedPath};
pub use sync::{Event, Options, Reporter, Step, sync};
