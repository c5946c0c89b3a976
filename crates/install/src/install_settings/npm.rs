//! npm's settings, which are in `.npmrc`.

use super::values::{flag, matches_any_package, npmrc, number};
use super::versions::{Version, Versions};
use super::{InstallSettings, Project, and_narrow, and_upgrade, read};

const HAS_DELAY: Version = (11, 10);
const HAS_ALLOWLIST: Version = (11, 16);
const ALLOWLIST_BY_DEFAULT: Version = (12, 0);
const EXCEPTIONS: &str = "min-release-age-exclude";

pub(super) fn settings(project: &Project) -> InstallSettings {
    // npm records its version neither in the lockfile nor in node_modules.
    let versions = Versions::declared(&project.package_json, "npm").unwrap_or(Versions::ANY);
    let settings = npmrc(&read(project.root, ".npmrc"));
    let is_on = |name: &str| flag(settings.get(name), false);
    let runs_scripts = |version| {
        if is_on("ignore-scripts")? {
            return Some(false);
        }
        // Before npm 12, a package that is missing from `allowScripts` only causes a warning, unless the check is strict.
        let is_limited =
            version >= ALLOWLIST_BY_DEFAULT || (version >= HAS_ALLOWLIST && is_on("strict-allow-scripts")?);
        Some(!is_limited || is_on("dangerously-allow-all-scripts")?)
    };
    // `before` replaces the delay with a fixed date, so the answer would depend on the day of the install.
    let has_date = settings.get("before").is_some();
    let takes_new = |version| {
        let days = number(settings.get("min-release-age"), 0.0).filter(|_| !has_date)?;
        Some(version < HAS_DELAY || days < 1.0 || matches_any_package(&settings[EXCEPTIONS]))
    };
    InstallSettings {
        manager: "npm",
        runs_install_scripts: versions.agree(&[HAS_ALLOWLIST, ALLOWLIST_BY_DEFAULT], runs_scripts),
        takes_new_releases: versions.agree(&[HAS_DELAY], takes_new),
        to_stop_scripts: "Set `ignore-scripts=true` in .npmrc.".to_owned(),
        to_delay_releases: format!(
            "Set `min-release-age=1` in .npmrc{}{}{}.",
            if has_date { " in place of `before`" } else { "" },
            and_narrow(&settings, EXCEPTIONS),
            and_upgrade("npm", versions, HAS_DELAY)
        ),
    }
}
