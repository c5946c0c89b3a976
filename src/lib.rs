//! The Node-API binding, built as `enforce.node`. It converts values and errors between the JavaScript shim (`lib/`)
//! and the `policy-enforce` crate, and makes no decisions of its own.
//!
//! `start` creates each thread's enforcer. `loads`, `globals`, `outbound`, `files`, `cache` and `callers` forward calls
//! to it, and the enforcer's methods document them. `api` serves `policy-hook/api`. `lib/host/addon-types.d.ts` declares
//! every call for JavaScript. Unsafe code is confined to `convert`, `external_string`, `script_getter` and `stack`.
//!
//! The application can put setters on `Object.prototype` and `Array.prototype`. To keep results from passing through
//! those, each one is a primitive, JSON text, or an object whose properties are defined and not assigned.

#![deny(unsafe_code)]

pub mod api;
pub mod cache;
pub mod callers;
#[expect(unsafe_code, reason = "napi has no safe call for these errors and strings")]
mod convert;
#[expect(unsafe_code, reason = "it calls a Node-API function that napi does not wrap")]
mod external_string;
pub mod files;
pub mod globals;
pub mod loads;
pub mod outbound;
#[expect(unsafe_code, reason = "napi's own wrappers would double the time of each read")]
pub mod script_getter;
#[expect(unsafe_code, reason = "it calls V8 directly")]
pub mod stack;
pub mod start;
