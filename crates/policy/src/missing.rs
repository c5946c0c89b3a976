//! Says what to do when a process finds no manifest.
//!
//! The hook reads only the file that `POLICY_HOOK_MANIFEST` names, or `policy.json` in the working directory. The commands
//! also look in the project around that directory, and at the path that the approvals save. The advice must lead to the
//! file that they would use.

use std::io::ErrorKind;

use serde_json::Value;

use crate::{Error, path, printable, read_document};

const NAMED: &str = "POLICY_HOOK_MANIFEST names this file. Write it with `policy-hook generate` while that variable is set, \
    or correct the variable.";

impl Error {
    /// Adds advice to an error from loading the process's manifest, if the cause is that the file does not exist.
    /// `is_named` is true if `POLICY_HOOK_MANIFEST` is set.
    #[must_use]
    pub fn with_advice_on_missing_manifest(self, is_named: bool) -> Self {
        match self {
            Self::Unreadable { file, cause } if cause.kind() == ErrorKind::NotFound => {
                match if is_named { Some(NAMED.to_owned()) } else { advice_in(&path::working_folder()) } {
                    Some(fix) => Self::NoManifest { file, cause, fix },
                    None => Self::Unreadable { file, cause },
                }
            }
            other => other,
        }
    }
}

/// Returns `None` unless the project around `directory` keeps its manifest somewhere else.
fn advice_in(directory: &str) -> Option<String> {
    let manifest = path::ancestors(directory).find_map(manifest_of_project)?;
    if manifest == path::child(directory, "policy.json") {
        return None;
    }
    let unwritten = if exists(&manifest) { "" } else { " It does not exist yet, so run `policy-hook generate` first." };
    let manifest = printable(&path::to_native(manifest));
    Some(format!(
        "This project's manifest is {manifest}.{unwritten}\nName the manifest in POLICY_HOOK_MANIFEST, or start the \
         program with `policy-hook exec -- COMMAND` or `policy-hook run FILE`, which find it.\n  \
         POLICY_HOOK_MANIFEST={manifest}"
    ))
}

/// Where the manifest belongs, if `directory` is the root of a project that uses policy-hook.
fn manifest_of_project(directory: &str) -> Option<String> {
    let [default, approvals, package] =
        ["policy.json", "policy.approved.json", "package.json"].map(|name| path::child(directory, name));
    if !exists(&approvals) {
        return (exists(&default) && exists(&package)).then_some(default);
    }
    Some(saved_manifest(&approvals).map_or(default, |saved| path::resolve(directory, &saved)))
}

fn saved_manifest(approvals: &str) -> Option<String> {
    let text = read_document(&path::for_system(approvals)).ok()?;
    let document: Value = jsonc_parser::parse_to_serde_value(&text, &jsonc_parser::ParseOptions::default()).ok()?;
    document["options"]["policy"].as_str().map(str::to_owned)
}

fn exists(file: &str) -> bool {
    path::for_system(file).is_file()
}
