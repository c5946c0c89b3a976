//! What every way of loading code needs to know about a module.
//!
//! `identity` turns a name into a manifest URL, with help from `letter_case` and `evaluated`. `dependencies` applies
//! the module's rules. `content` and `package_json` verify files, and `unhashed` covers code that has no hash.
//! `mentions` helps to identify a caller when the stack is not enough.

pub(crate) mod content;
pub(crate) mod dependencies;
pub(crate) mod evaluated;
mod identity;
mod letter_case;
pub(crate) mod mentions;
mod package_json;
mod unhashed;
