//! The rules of a policy manifest. Nothing here knows about Node or reads a module.

#![deny(unsafe_code)]

mod buffer;
pub mod builtins;
mod case;
mod content;
mod dependencies;
mod error;
mod grants;
pub mod href;
mod integrity;
mod json;
mod manifest;
pub mod outbound;
mod parse;
pub mod path;
mod precedence;
mod scopes;
mod specifier;
mod table;
mod text;
mod view;

pub use buffer::{buffer_for, read_ahead};
pub use dependencies::{ANONYMOUS, Decision, EVALUATED, Verdict};
pub use error::{Error, ErrorClass, Place, Result};
pub use grants::{Globals, is_same_variable, matches_name};
pub use integrity::{Algorithm, Integrity};
pub use manifest::{MAX_BYTES, MAX_DEPTH, MAX_ENTRIES, Manifest, OnError, read_document};
pub use precedence::{RuleIndex, pattern_matches};
pub use specifier::Specifier;
pub use text::{printable, quote};
pub use view::{Allowance, Dependencies, EntryView, Oddity, Rule, Section, Step, Target};
