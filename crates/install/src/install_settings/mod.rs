//! Tells whether a project's package manager runs the install scripts of dependencies, and whether it installs releases
//! that are only hours old. It runs no program and contacts no host.
//!
//! Only the project's own files count, because a teammate's machine does not have this user's settings. An allowlist that
//! the project wrote counts as not running scripts, since a new package cannot join it by itself.
//!
//! Each manager has a file here that answers both questions for one version. [`versions`] finds the versions that the
//! project may be using, and an answer is given only if all of them agree.

mod bun;
mod npm;
mod pnpm;
mod values;
mod versions;
mod yarn;

use policy_resolve::path;
use serde_json::Value;

use self::versions::{Version, Versions};
use crate::lockfile::Located;

/// A delay must be at least this long to keep out a release that is only hours old.
const MINUTES_PER_DAY: f64 = 1440.0;

#[derive(Debug)]
pub struct InstallSettings {
    /// "npm", "pnpm", "Yarn" or "Bun".
    pub manager: &'static str,
    /// `None` if the project's files do not settle it, usually because they do not show the manager's version.
    pub runs_install_scripts: Option<bool>,
    /// True if a release that is less than a day old can be installed. `None` as for [`Self::runs_install_scripts`].
    pub takes_new_releases: Option<bool>,
    /// A sentence that names the setting which stops install scripts, and its file.
    pub to_stop_scripts: String,
    /// A sentence that names the setting which delays new releases, and its file.
    pub to_delay_releases: String,
}

impl InstallSettings {
    /// Returns `None` if neither a lockfile nor `package.json` shows which package manager the project uses.
    pub fn of(root: &str) -> Option<Self> {
        let lockfile = Located::find(root);
        let beside_lockfile = lockfile.as_ref().and_then(|lockfile| lockfile.file.rsplit_once('/'));
        // A workspace is installed with the settings of its monorepo, which are beside the lockfile.
        let root = beside_lockfile.map_or(root, |(folder, _)| if folder.is_empty() { "/" } else { folder });
        let package_json = serde_json::from_str(read(root, "package.json").trim_start_matches('\u{feff}'));
        let project = Project { root, package_json: package_json.unwrap_or_default() };
        let manager = match beside_lockfile.map(|(_, name)| name) {
            Some("package-lock.json" | "npm-shrinkwrap.json") => "npm",
            Some("pnpm-lock.yaml") => "pnpm",
            Some("yarn.lock") => "yarn",
            Some("bun.lock" | "bun.lockb") => "bun",
            _ => versions::declarations(&project.package_json).next()?.0,
        };
        match manager {
            "npm" => Some(npm::settings(&project)),
            "pnpm" => Some(pnpm::settings(&project)),
            "yarn" => Some(yarn::settings(&project)),
            "bun" => Some(bun::settings(&project)),
            _ => None,
        }
    }
}

struct Project<'a> {
    root: &'a str,
    package_json: Value,
}

/// The text of a file, or an empty string if it is missing or unreadable.
fn read(root: &str, name: &str) -> String {
    crate::files::read_text(&path::resolve(root, name)).unwrap_or_default()
}

/// The end of a sentence of advice, if the project may be using a version that is too old for the setting.
fn and_upgrade(manager: &str, versions: Versions, needed: Version) -> String {
    if versions.lowest >= needed {
        return String::new();
    }
    let (major, minor) = needed;
    format!(", and name {manager} {major}.{minor} or later in the \"packageManager\" field of package.json")
}

/// The end of a sentence of advice, if the list of exceptions `name` makes the delay useless.
fn and_narrow(settings: &Value, name: &str) -> String {
    if values::matches_any_package(&settings[name]) {
        format!(", and remove the pattern that matches any package from `{name}`")
    } else {
        String::new()
    }
}
