//! What all routes need to know of a module: its name, its rules, its content and its `package.json`.

pub(crate) mod content;
pub(crate) mod dependencies;
pub(crate) mod evaluated;
mod identity;
mod letter_case;
pub(crate) mod mentions;
mod package_json;
mod unhashed;
