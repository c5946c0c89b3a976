//! Finds the optional packages that another platform would install, and reads them from their tarballs.
//!
//! This is how `generate --platform` covers a package such as `@esbuild/win32-x64` on a Linux machine.

use std::collections::{BTreeMap, BTreeSet};

use policy_resolve::path;
use rayon::prelude::*;
use serde_json::Value;

use crate::lockfile::{LockedPackage, Lockfile};
use crate::managers::strings;
use crate::tarball::{Entry, Tarballs};
use crate::{Error, Result};

const SYSTEMS: [&str; 10] =
    ["aix", "android", "darwin", "freebsd", "linux", "netbsd", "openbsd", "openharmony", "sunos", "win32"];
const ARCHITECTURES: [&str; 9] = ["arm", "arm64", "ia32", "loong64", "mips", "mipsel", "ppc64", "riscv64", "x64"];

/// Packages that are treated as installed, although they are not on disk.
#[derive(Default)]
pub struct OtherPlatforms {
    /// The content of each file, by the path that it would have.
    pub files: BTreeMap<String, Vec<u8>>,
    /// The lockfile entry of each package, by the directory that it would have.
    pub packages: BTreeMap<String, LockedPackage>,
}

/// Validates a `--platform` argument, such as `linux-x64`.
pub fn parse_platform(text: &str) -> std::result::Result<String, String> {
    match text.split_once('-') {
        Some((os, cpu)) if SYSTEMS.contains(&os) && (ARCHITECTURES.contains(&cpu) || cpu == "s390x") => {
            Ok(text.to_owned())
        }
        _ => Err("join process.platform and process.arch with a hyphen, as in linux-x64, darwin-arm64 or win32-x64"
            .to_owned()),
    }
}

impl OtherPlatforms {
    /// Reads the packages that an install on any of `platforms` would add. Missing tarballs are downloaded unless
    /// `is_offline` is set.
    pub fn read(
        lockfile: &Lockfile,
        platforms: &[String],
        is_offline: bool,
        bounds: &crate::ProjectBounds,
    ) -> Result<Self> {
        let present: BTreeSet<&String> =
            lockfile.packages.keys().filter(|folder| lockfile.is_installed(folder)).collect();
        let has_dev = present.iter().any(|folder| lockfile.packages[*folder].is_dev);
        let mut candidates: BTreeMap<&String, LockedPackage> = lockfile
            .packages
            .iter()
            .filter(|(folder, locked)| locked.is_optional && !present.contains(folder) && !bounds.excludes(folder))
            .filter(|(_, locked)| !locked.is_bundled && (has_dev || !locked.is_dev))
            .map(|(folder, locked)| (folder, locked.clone()))
            .collect();
        let mut tarballs = Tarballs::new(lockfile, is_offline);
        let unknown = candidates.values().filter(|locked| !locked.knows_platform && locked.why_unprovable().is_none());
        tarballs.fetch(&unknown.collect::<Vec<_>>())?;
        candidates.par_iter_mut().try_for_each(|(_, locked)| read_platform(locked, &tarballs))?;

        let mut other = Self::default();
        for (os, cpu) in platforms.iter().filter_map(|platform| platform.split_once('-')) {
            let mut installed = present.clone();
            let would_install = |locked: &LockedPackage, installed: &BTreeSet<&String>| {
                let is_in_install =
                    |dependent: &String| installed.contains(dependent) || lockfile.projects.contains(dependent);
                allows(&locked.os, os) && allows(&locked.cpu, cpu) && locked.dependents.iter().any(is_in_install)
            };
            while let Some((folder, locked)) = candidates
                .iter()
                .find(|(folder, locked)| !installed.contains(*folder) && would_install(locked, &installed))
            {
                installed.insert(folder);
                other.packages.insert((*folder).clone(), locked.clone());
            }
        }
        if let Some(locked) =
            other.packages.values().find(|locked| locked.why_unprovable().is_some() && !locked.has_no_checksum())
        {
            return Err(Error::Input {
                file: lockfile.file.clone(),
                problem: format!(
                    "{} has no tarball with an integrity string, so --platform cannot cover it. Add its directory to \"exclude\" in {}.",
                    policy::quote(&locked.name),
                    crate::OVERRIDES
                ),
            });
        }
        tarballs.fetch(&other.packages.values().collect::<Vec<_>>())?;
        for (folder, locked) in &other.packages {
            tarballs.read(locked, |name, entry| {
                if let Entry::File(content) = entry {
                    other.files.insert(path::child(folder, name), content.to_vec());
                }
            })?;
        }
        Ok(other)
    }

    /// The directory of the package `name`, if it is one of these packages and `dependent` depends on it.
    pub fn locate(&self, dependent: &str, name: &str) -> Option<String> {
        let dependent = path::without_final_separator(dependent);
        let is_wanted = |locked: &LockedPackage| {
            locked.installed_as.iter().any(|known| known == name)
                && locked.dependents.iter().any(|known| known == dependent)
        };
        self.packages.iter().find(|(_, locked)| is_wanted(locked)).map(|(folder, _)| folder.clone())
    }
}

/// Fills in `os` and `cpu` from the tarball when the lockfile does not record them, as with Yarn 1.
fn read_platform(locked: &mut LockedPackage, tarballs: &Tarballs) -> Result<()> {
    if locked.knows_platform || locked.why_unprovable().is_some() {
        return Ok(());
    }
    let mut descriptor = Value::Null;
    tarballs.read(locked, |name, entry| {
        if let ("package.json", Entry::File(content)) = (name, entry) {
            descriptor = serde_json::from_slice(content).unwrap_or_default();
        }
    })?;
    (locked.os, locked.cpu) = (strings(&descriptor["os"]), strings(&descriptor["cpu"]));
    Ok(())
}

/// True if an `os` or `cpu` list from a `package.json` allows `name`. An item that starts with `!` excludes a name.
fn allows(list: &[String], name: &str) -> bool {
    !list.iter().any(|item| item.strip_prefix('!') == Some(name))
        && (list.iter().all(|item| item.starts_with('!')) || list.iter().any(|item| item == name || item == "any"))
}
