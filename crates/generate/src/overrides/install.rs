//! The `install` field of a package's overrides. It widens the sandbox of that package's install scripts.

use std::collections::{BTreeMap, BTreeSet};

use policy::files::PathEntry;
use policy::{Section, href, quote};
use policy_install::layout::readable;
use policy_install::{Error, ManifestLocation, Result};
use policy_powers::InstallGrant;
use policy_resolve::path;
use serde_json::Value;

use super::Overrides;
use crate::lint::suggestion;

const FIELDS: [&str; 4] = ["env", "network", "read", "write"];

/// The grants of all the overrides, by each package's key as the approvals spell it.
pub(crate) fn read_all(
    all: &[Overrides],
    location: &ManifestLocation,
    warnings: &mut Vec<String>,
) -> Result<BTreeMap<String, InstallGrant>> {
    let mut grants: BTreeMap<String, InstallGrant> = BTreeMap::new();
    for overrides in all {
        for entry in overrides.parsed.entries(Section::Packages) {
            let Some(field) = overrides.written["packages"][entry.key()].get("install") else { continue };
            let subject = format!("\"install\" of {}", quote(entry.key()));
            let mut grant = parse(field).map_err(|problem| Error::Input {
                file: overrides.file.clone(),
                problem: format!("the {subject} {problem}"),
            })?;
            for name in field.as_object().into_iter().flat_map(serde_json::Map::keys) {
                if !FIELDS.contains(&name.as_str()) && !name.starts_with("//") {
                    let (place, nearest) = (entry.place(), suggestion(name, FIELDS.into_iter()));
                    warnings.push(format!(
                        "{place}: the {subject} has the unknown field {}, which has no effect.{nearest}",
                        quote(name)
                    ));
                }
            }
            for list in [&mut grant.read, &mut grant.write] {
                *list = list.iter().map(|file| from_manifest(file, overrides, location)).collect();
            }
            grants.entry(entry.key().to_owned()).or_default().add(grant);
        }
    }
    grants.retain(|_, grant| !grant.is_empty());
    Ok(grants)
}

/// The error continues a sentence whose subject is the field.
fn parse(field: &Value) -> std::result::Result<InstallGrant, String> {
    if !field.is_object() {
        return Err(format!(
            "must be an object, such as {{ \"network\": true }}, but it is {field}. To keep the package without running \
             its scripts, remove this field and run `policy-hook revoke PACKAGE install_script`."
        ));
    }
    let network = match &field["network"] {
        Value::Null => false,
        Value::Bool(network) => *network,
        other => return Err(format!("has {other} for \"network\". Use true or false: hosts cannot be listed here.")),
    };
    let paths = r#"paths without a star, such as ["./data/", "~/.cache/tool/", "$CACHE_DIR"]"#;
    let is_path = |text: &str| PathEntry::parse(text).is_some();
    let is_variable = |text: &str| !text.strip_suffix('*').unwrap_or(text).contains(['*', '=', '$', ' ']);
    Ok(InstallGrant {
        network,
        read: list(field, "read", paths, is_path)?,
        write: list(field, "write", paths, is_path)?,
        env: list(field, "env", r#"names of variables, such as ["TOOL_MIRROR", "TOOL_*"]"#, is_variable)?,
    })
}

fn list(
    field: &Value,
    name: &str,
    expected: &str,
    is_valid: impl Fn(&str) -> bool,
) -> std::result::Result<BTreeSet<String>, String> {
    let wrong = |found: &Value| format!("has {found} for \"{name}\". It must be a list of {expected}.");
    let text_of = |item: &Value| {
        let text = item.as_str().map(|text| text.replace('\\', "/"));
        text.filter(|text| !text.is_empty() && !text.contains('\0') && is_valid(text)).ok_or_else(|| wrong(item))
    };
    match &field[name] {
        Value::Null => Ok(BTreeSet::new()),
        Value::Array(items) => items.iter().map(text_of).collect(),
        other => Err(wrong(other)),
    }
}

/// Makes a relative path start at the manifest's directory. The overrides of a monorepo are in another one.
fn from_manifest(file: &str, overrides: &Overrides, location: &ManifestLocation) -> String {
    let base = href::to_path(overrides.parsed.folder());
    let Some(base) = base.filter(|_| !file.starts_with(['~', '$']) && !path::is_absolute(file)) else {
        return file.to_owned();
    };
    let absolute = path::resolve(&base, file);
    readable(&if file.ends_with('/') { location.key_of_folder(&absolute) } else { location.key_of_path(&absolute) })
}
