//! The Node-API binding. It converts values and errors, and decides nothing.
//!
//! What the hooks get back is always a primitive: setting a property on a new object would run any setter
//! that the application has put on `Object.prototype`.

#[cfg(not(unix))]
compile_error!("policy-hook supports Linux and macOS only");

pub mod api;
mod convert;
pub mod hooks;
pub mod start;
