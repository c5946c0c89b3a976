//! The Node-API binding. It converts values and errors, and decides nothing.
//!
//! The application can put setters on `Object.prototype` and `Array.prototype`. So an answer is a primitive, an
//! object whose properties are defined and not assigned, or JSON text.

#[cfg(not(unix))]
compile_error!("policy-hook supports Linux and macOS only");

pub mod api;
mod convert;
pub mod globals;
pub mod loads;
pub mod start;
