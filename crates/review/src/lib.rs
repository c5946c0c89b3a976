//! Makes the report from which a person decides whether to approve a package.
//!
//! It starts from a [`policy_powers::Comparison`], which says only which powers each package gained. [`facts`] adds what
//! a decision needs: who brings the package in, the code behind each power, and whether that code is new. It also puts
//! the most suspicious packages first. [`report`] then words the result for a terminal, for Markdown or for GitHub.
//!
//! No verdict depends on this crate. A fact that cannot be found is left out, and is never guessed. Nothing here prints.

#![forbid(unsafe_code)]

pub mod facts;
pub mod report;
