//! The `accept` field of the overrides. It lists the files that may differ from their tarballs, such as patched ones.

use std::collections::BTreeMap;

use policy::{Integrity, href, quote};
use policy_install::{Error, ManifestLocation, OVERRIDES, Result, files};
use policy_project::verification::hashes_in;
use policy_resolve::path;
use serde_json::Value;

use super::Overrides;
use crate::edit;

/// What all the overrides accept. What only the overrides for development accept must not pass for verified.
pub fn read_all(all: &[Overrides]) -> Result<BTreeMap<String, Option<Integrity>>> {
    let mut accepted = BTreeMap::new();
    for overrides in all.iter().filter(|overrides| path::name_of(&overrides.file) == OVERRIDES) {
        accepted.extend(read(overrides)?);
    }
    Ok(accepted)
}

/// The accepted hashes by path, with `None` for a file that may be missing. A file that the overrides pin to a hash in
/// `resources` is accepted too.
pub fn read(overrides: &Overrides) -> Result<BTreeMap<String, Option<Integrity>>> {
    let wrong = |found: &str| Error::Input {
        file: overrides.file.clone(),
        problem: format!(
            r#""accept" must give each path an integrity string, or null for a file that is gone, but it has {found}. Remove that, and run `policy-hook verify --accept PACKAGE`."#
        ),
    };
    let pinned = hashes_in(&overrides.parsed)?;
    let mut accepted: BTreeMap<_, _> = pinned.into_iter().map(|(file, hashes)| (file, Some(hashes))).collect();
    let field = &overrides.written["accept"];
    if !field.is_null() {
        for (key, value) in field.as_object().ok_or_else(|| wrong(&field.to_string()))? {
            let hashes = match value {
                Value::Null => None,
                other => Some(
                    other
                        .as_str()
                        .and_then(|text| Integrity::parse(text).ok())
                        .ok_or_else(|| wrong(&other.to_string()))?,
                ),
            };
            let path_of = |key: &str| href::to_path(&href::resolve(key, overrides.parsed.url())?);
            let file = path_of(key).or_else(|| path_of(&format!("./{key}")));
            accepted.insert(file.ok_or_else(|| wrong(&quote(key)))?, hashes);
        }
    }
    Ok(accepted)
}

/// Adds files to the field, each by its key and with its hash.
pub fn write(hashes: &BTreeMap<&String, &Option<String>>, location: &ManifestLocation) -> Result<()> {
    let _lock = files::lock_folder(path::folder_of(&location.manifest));
    let file = location.overrides();
    files::rewrite(&file, edit::accept(&super::text_of(&file, location)?, hashes, location)?)
}
