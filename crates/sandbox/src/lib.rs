//! Has the kernel restrict a process: paths and switches go in, and a restricted process comes out.
//!
//! Describe the limits in a [`Sandbox`], and apply it to this process or to a command. [`support`] says what this
//! kernel can enforce, and [`system`] lists the paths that ordinary programs need. An [`Observer`] reports what a command
//! tried to use. Nothing here needs root, a user namespace or a daemon.
//!
//! Linux enforces the limits with Landlock and seccomp. On other systems, every function reports [`Unsupported`].
//!
//! ```no_run
//! use policy_sandbox::{Sandbox, support, system};
//!
//! let sandbox = Sandbox {
//!     read: Some([system::readable(), vec!["/srv/app/node_modules".into()]].concat()),
//!     write: Some([system::writable(), vec!["/srv/app/node_modules/esbuild".into()]].concat()),
//!     deny_sockets: true,
//!     deny_signals: support()?.signals,
//!     isolate_processes: true,
//! };
//! let mut command = std::process::Command::new("sh");
//! sandbox.restrict_command(&mut command)?;
//! command.args(["-c", "node install.js"]).status()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod observer;
mod sandbox;
pub mod system;

#[cfg(target_os = "linux")]
#[path = "linux/mod.rs"]
mod platform;
#[cfg(not(target_os = "linux"))]
#[path = "unsupported.rs"]
mod platform;

pub use error::{Error, Unsupported};
pub use observer::{Action, Attempt, Observations, Observer, SocketKind, is_marked, mark_this_process};
pub use sandbox::{Access, Coverage, Sandbox, Support, support};
