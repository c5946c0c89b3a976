//! The Node-API binding. It converts values and errors, and decides nothing.
//!
//! The application can put setters on `Object.prototype` and `Array.prototype`. So an answer is a primitive, an
//! object whose properties are defined and not assigned, or JSON text.

pub mod api;
pub mod cache;
pub mod callers;
mod convert;
mod external_string;
pub mod globals;
pub mod loads;
pub mod outbound;
pub mod stack;
pub mod start;
