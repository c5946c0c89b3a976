//! Bun's settings, which are in `bunfig.toml`, `package.json` and `.npmrc`.

use serde_json::Value;

use super::values::{flag, npmrc, number};
use super::versions::{Version, Versions};
use super::{InstallSettings, MINUTES_PER_DAY, Project, and_upgrade, read};

const HAS_DELAY: Version = (1, 3);

pub(super) fn settings(project: &Project) -> InstallSettings {
    // Bun began to write this field during version 1.3.
    let is_recent = read(project.root, "bun.lock").lines().any(|line| line.starts_with("  \"configVersion\":"));
    let declared = Versions::declared(&project.package_json, "bun").unwrap_or(Versions::ANY);
    let versions = declared.narrowed_by(is_recent.then_some(Versions::at_least(HAS_DELAY)));
    let bunfig: Value = toml::from_str(&read(project.root, "bunfig.toml")).unwrap_or_default();
    let npmrc = npmrc(&read(project.root, ".npmrc"));
    let runs_scripts = |version| {
        // Without a list of the project's own, Bun runs the scripts of several hundred popular packages.
        if project.package_json["trustedDependencies"].is_array() {
            return Some(false);
        }
        let is_off = flag(bunfig["install"].get("ignoreScripts").or_else(|| npmrc.get("ignore-scripts")), false)?;
        // Only some of the older versions know these two settings.
        if is_off && version < HAS_DELAY { None } else { Some(!is_off) }
    };
    let seconds = number(bunfig["install"].get("minimumReleaseAge"), 0.0);
    let takes_new = |version| Some(version < HAS_DELAY || seconds? < MINUTES_PER_DAY * 60.0);
    InstallSettings {
        manager: "Bun",
        runs_install_scripts: versions.agree(&[HAS_DELAY], runs_scripts),
        takes_new_releases: versions.agree(&[HAS_DELAY], takes_new),
        to_stop_scripts: "Set `\"trustedDependencies\": []` in package.json.".to_owned(),
        to_delay_releases: format!(
            "Set `minimumReleaseAge = 86400` under `[install]` in bunfig.toml{}.",
            and_upgrade("Bun", versions, HAS_DELAY)
        ),
    }
}
