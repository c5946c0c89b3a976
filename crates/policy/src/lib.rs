//! Parses a manifest (`policy.json`) and answers questions about it. `docs/format.md` describes the format.
//!
//! This crate does not talk to Node and never reads a module: callers pass in URLs, specifiers and bytes. Start with
//! [`Manifest`]. Each kind of question has a module that adds methods to it:
//!
//! - `content`: do a file's bytes match its hash?
//! - `dependencies`: may a module load a specifier? `precedence` picks the rule that applies.
//! - `grants`: may a module use a global, call `process.binding`, or run code that has no hash?
//! - [`outbound`]: which hosts and programs may the process use?
//! - [`files`]: which paths may the process read and write?
//!
//! `scopes` lists the entries that apply to a URL, and `view` exposes entries to messages and review tools. `advice`
//! words the rule that a refusal suggests.
//!
//! Every protected process parses its manifest at start-up, so parsing is built for speed. `text` decodes the file,
//! `json` reads it, `parse` validates it, and `table` indexes the entries, which point into the text instead of copying
//! it.
//!
//! [`href`] and [`path`] define how URLs and paths are spelled in all of policy-hook's crates.

#![deny(unsafe_code)]

mod advice;
mod buffer;
pub mod builtins;
mod case;
mod content;
mod dependencies;
mod error;
pub mod files;
mod generator;
mod grants;
pub mod href;
mod integrity;
mod json;
mod manifest;
mod missing;
pub mod outbound;
mod parse;
pub mod path;
mod precedence;
mod protections;
mod scopes;
mod specifier;
mod table;
mod text;
mod view;

pub use advice::MissingGrant;
pub use buffer::{buffer_for, read_ahead};
pub use dependencies::{ANONYMOUS, Decision, EVALUATED, Verdict};
pub use error::{Error, ErrorClass, Place, Result};
pub use grants::{Globals, is_same_variable, matches_name};
pub use integrity::{Algorithm, Integrity};
pub use manifest::{MAX_BYTES, MAX_DEPTH, MAX_ENTRIES, Manifest, OnError, read_document};
pub use precedence::{RuleIndex, pattern_matches};
pub use protections::{Protection, ProtectionState};
pub use specifier::Specifier;
pub use text::{printable, quote};
pub use view::{AllowedContent, Dependencies, EntryView, ManifestWarning, Rule, Section, Step, Target};
