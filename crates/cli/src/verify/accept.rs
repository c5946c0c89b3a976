//! The `accept` field of the overrides: honest differences from a tarball, each by its hash.

use std::collections::BTreeMap;

use policy::{Integrity, quote};
use policy_install::{Error, ManifestLocation, OVERRIDES, Result, files};
use policy_resolve::path;
use serde_json::Value;

use super::report::Report;
use crate::terminal::count;
use policy_generate::edit;
use policy_generate::overrides::{self, Overrides};

/// By path. A file that the overrides pin to a hash is accepted too.
pub fn read(overrides: &Overrides, location: &ManifestLocation) -> Result<BTreeMap<String, Option<Integrity>>> {
    let wrong = |found: &str| Error::Input {
        file: location.overrides(),
        problem: format!(
            r#""accept" must give each path an integrity string, or null for a file that is gone, but it has {found}. Remove that, and run `policy-hook verify --accept PACKAGE`."#
        ),
    };
    let pinned = super::hashes_in(&overrides.checked)?;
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
            let file = location.path_of(key).or_else(|| location.path_of(&format!("./{key}")));
            accepted.insert(file.ok_or_else(|| wrong(&quote(key)))?, hashes);
        }
    }
    Ok(accepted)
}

/// Accepts what now differs in the named packages, and says so.
pub fn write(report: &Report, names: &[String], location: &ManifestLocation) -> Result<String> {
    let mut accepted = BTreeMap::new();
    for name in names {
        let before = accepted.len();
        accepted.extend(report.to_accept(name));
        if accepted.len() == before {
            return Err(Error::Usage(format!(
                "No file of {} differs. Name a package that `policy-hook verify` lists.",
                quote(name)
            )));
        }
    }
    let _lock = files::lock_folder(path::folder_of(&location.manifest));
    let text = overrides::read(location)?.map_or_else(|| "{}\n".to_owned(), |overrides| overrides.text);
    files::write_atomically(&location.overrides(), &edit::accept(&text, &accepted, location)?)?;
    Ok(format!("Accepted {} in {OVERRIDES}.", count(accepted.len(), "difference")))
}
