//! How manifests, approvals and JSON reports spell this crate's types, and what goes into each stored digest.
//!
//! Many of these spellings read like English, but they are file formats and not messages. Users have committed them, so
//! a changed spelling would make an approved package wait for approval again. `tests/serialization.rs` pins each one.
//! No code outside this module may build or parse them.

pub(crate) mod algorithm;
mod approvals;
mod digests;
mod powers;
mod records;
mod reports;
mod sources;

pub(crate) use self::approvals::{
    approval_key, approval_name, is_name_with_details, is_same_approval_name, parse_approval_key, registry_name,
    without_versions,
};
pub use self::digests::{absent_package_id, script_in_lockfile_digest};
pub(crate) use self::digests::{has_same_command, hosts_digest, script_approval_digest};
pub(crate) use self::powers::subject_name;
