//! pnpm's settings, which moved from `.npmrc` and `package.json` to `pnpm-workspace.yaml` during pnpm 10.

use serde_json::Value;

use super::values::{flag, matches_any_package, npmrc, number};
use super::versions::{Version, Versions};
use super::{InstallSettings, MINUTES_PER_DAY, Project, and_narrow, and_upgrade, read};
use crate::managers::yaml;

const ALLOWLIST_BY_DEFAULT: Version = (10, 0);
const READS_WORKSPACE_FILE: Version = (10, 6);
const HAS_DELAY: Version = (10, 16);
/// This version also has a default delay, but it installs a newer release if no older one fits, unless the delay is strict.
const READS_ONLY_WORKSPACE_FILE: Version = (11, 0);
/// From this version on, a delay that the project sets itself is strict by default.
const OWN_DELAY_IS_STRICT: Version = (11, 1);
const CHANGES: &[Version] =
    &[ALLOWLIST_BY_DEFAULT, READS_WORKSPACE_FILE, HAS_DELAY, READS_ONLY_WORKSPACE_FILE, OWN_DELAY_IS_STRICT];

struct Files<'a> {
    workspace: Value,
    npmrc: Value,
    /// The `pnpm` field of `package.json`.
    field: &'a Value,
}

impl Files<'_> {
    /// Looks up a setting by its names in `pnpm-workspace.yaml` and in `.npmrc`.
    fn get(&self, version: Version, name: &str, npmrc_name: &str) -> Option<&Value> {
        let in_workspace = self.workspace.get(name).filter(|_| version >= READS_WORKSPACE_FILE);
        in_workspace.or_else(|| self.npmrc.get(npmrc_name).filter(|_| version < READS_ONLY_WORKSPACE_FILE))
    }

    fn runs_scripts(&self, version: Version) -> Option<bool> {
        if flag(self.get(version, "ignoreScripts", "ignore-scripts"), false)? {
            return Some(false);
        }
        if flag(self.get(version, "dangerouslyAllowAllBuilds", "dangerously-allow-all-builds"), false)? {
            return Some(true);
        }
        let has = |name: &str| {
            !self.field[name].is_null() || (version >= READS_WORKSPACE_FILE && !self.workspace[name].is_null())
        };
        if version >= READS_ONLY_WORKSPACE_FILE || has("onlyBuiltDependencies") || has("onlyBuiltDependenciesFile") {
            return Some(false);
        }
        // In pnpm 10, a denylist turns the default allowlist off, even if the denylist is empty.
        let has_denylist = [self.field, &self.workspace].iter().any(|file| !file["neverBuiltDependencies"].is_null());
        Some(version < ALLOWLIST_BY_DEFAULT || has_denylist)
    }

    fn takes_new_releases(&self, version: Version) -> Option<bool> {
        let exceptions = self.get(version, "minimumReleaseAgeExclude", "minimum-release-age-exclude");
        if version < HAS_DELAY || exceptions.is_some_and(matches_any_package) {
            return Some(true);
        }
        let delay = self.get(version, "minimumReleaseAge", "minimum-release-age");
        if version < READS_ONLY_WORKSPACE_FILE {
            return Some(number(delay, 0.0)? < MINUTES_PER_DAY);
        }
        if number(delay, MINUTES_PER_DAY)? < MINUTES_PER_DAY {
            return Some(true);
        }
        let strict = self.workspace.get("minimumReleaseAgeStrict");
        if strict.is_none() && delay.is_some() && version < OWN_DELAY_IS_STRICT {
            // The patch releases of pnpm 11.0 differ here.
            return None;
        }
        Some(!flag(strict, delay.is_some())?)
    }
}

pub(super) fn settings(project: &Project) -> InstallSettings {
    let state = yaml::settings(project.root, "node_modules/.modules.yaml");
    let installed = state["packageManager"].as_str().and_then(|name| Versions::parse(name.strip_prefix("pnpm@")?));
    let versions = Versions::declared(&project.package_json, "pnpm").unwrap_or(Versions::ANY).narrowed_by(installed);
    let files = Files {
        workspace: yaml::settings(project.root, "pnpm-workspace.yaml"),
        npmrc: npmrc(&read(project.root, ".npmrc")),
        field: &project.package_json["pnpm"],
    };
    let to_stop_scripts = if versions.highest < READS_WORKSPACE_FILE {
        "Set `ignore-scripts=true` in .npmrc.".to_owned()
    } else {
        let upgrade = and_upgrade("pnpm", versions, READS_WORKSPACE_FILE);
        format!("Set `ignoreScripts: true` in pnpm-workspace.yaml{upgrade}.")
    };
    let may_be_lenient = versions.highest >= READS_ONLY_WORKSPACE_FILE;
    InstallSettings {
        manager: "pnpm",
        runs_install_scripts: versions.agree(CHANGES, |version| files.runs_scripts(version)),
        takes_new_releases: versions.agree(CHANGES, |version| files.takes_new_releases(version)),
        to_stop_scripts,
        to_delay_releases: format!(
            "Set `minimumReleaseAge: 1440`{} in pnpm-workspace.yaml{}{}.",
            if may_be_lenient { " and `minimumReleaseAgeStrict: true`" } else { "" },
            and_narrow(&files.workspace, "minimumReleaseAgeExclude"),
            and_upgrade("pnpm", versions, HAS_DELAY)
        ),
    }
}
