//! `package-lock.json` and `npm-shrinkwrap.json`, versions 2 and 3. They name each package's folder.

use std::collections::BTreeMap;

use policy_resolve::path;
use serde::Deserialize;
use serde_json::Value;

use super::{Locked, Lockfile, Origin, check_count};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Document {
    lockfile_version: u32,
    #[serde(default)]
    packages: BTreeMap<String, Entry>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[expect(clippy::struct_excessive_bools, reason = "each is a field of the format")]
struct Entry {
    name: Option<String>,
    version: String,
    resolved: Option<String>,
    integrity: Option<String>,
    link: bool,
    dev: bool,
    optional: bool,
    dev_optional: bool,
    in_bundle: bool,
    os: Names,
    cpu: Names,
    dependencies: BTreeMap<String, Value>,
    optional_dependencies: BTreeMap<String, Value>,
    dev_dependencies: BTreeMap<String, Value>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Names {
    List(Vec<String>),
    One(String),
}

impl Default for Names {
    fn default() -> Self {
        Self::List(Vec::new())
    }
}

impl Names {
    fn to_vec(&self) -> Vec<String> {
        match self {
            Self::List(names) => names.clone(),
            Self::One(name) => vec![name.clone()],
        }
    }
}

pub(super) fn parse(text: &str, lockfile: &mut Lockfile) -> Result<bool, String> {
    let Document { lockfile_version, packages } = serde_json::from_str(text).map_err(|error| error.to_string())?;
    if !matches!(lockfile_version, 2 | 3) {
        return Ok(false);
    }
    check_count(packages.len())?;
    let root = lockfile.folder().to_owned();
    for (place, entry) in &packages {
        let Some((parent, installed_as)) = place.rsplit_once("node_modules/") else {
            lockfile.projects.push(path::resolve(&root, place));
            continue;
        };
        if !super::is_package_name(installed_as) {
            return Err(format!("{} is no package's folder", policy::quote(place)));
        }
        if entry.link {
            lockfile.links.push(installed_as.to_owned());
            continue;
        }
        let locked = Locked {
            name: entry.name.clone().unwrap_or_else(|| installed_as.to_owned()),
            installed_as: vec![installed_as.to_owned()],
            version: entry.version.clone(),
            integrity: entry.integrity.clone(),
            resolved: entry.resolved.clone(),
            os: entry.os.to_vec(),
            cpu: entry.cpu.to_vec(),
            knows_platform: true,
            is_dev: entry.dev,
            is_optional: entry.optional || entry.dev_optional,
            ..Locked::default()
        };
        // The project's own `bundleDependencies` are marked too, and are installed as usual.
        let is_bundled = entry.in_bundle
            && parent.contains("node_modules/")
            && !packages
                .get(parent.trim_end_matches('/'))
                .is_some_and(|parent| parent.in_bundle && entry.integrity.is_some() && parent.integrity.is_some());
        let locked = if is_bundled { Locked { origin: Origin::Bundled, ..locked } } else { locked.with_origin() };
        lockfile.packages.insert(path::resolve(&root, place), locked);
    }
    for (place, entry) in &packages {
        let folder = path::resolve(&root, place);
        for name in
            entry.dependencies.keys().chain(entry.optional_dependencies.keys()).chain(entry.dev_dependencies.keys())
        {
            let found = path::package_folders(&folder)
                .map(|modules| path::child(&modules, name))
                .find(|other| lockfile.packages.contains_key(other));
            if let Some(dependency) = found.and_then(|found| lockfile.packages.get_mut(&found)) {
                dependency.dependents.push(folder.clone());
            }
        }
    }
    Ok(true)
}
