//! Yarn's settings, which are in `.yarnrc` for Yarn 1 and in `.yarnrc.yml` for later versions.

use serde_json::Value;

use super::values::{flag, matches_any_package, number};
use super::versions::{Version, Versions};
use super::{InstallSettings, MINUTES_PER_DAY, Project, and_narrow, and_upgrade, read};
use crate::managers::yaml;

const READS_YAML: Version = (2, 0);
const HAS_DELAY: Version = (4, 10);
const DELAY_HAS_UNITS: Version = (4, 11);
const NO_SCRIPTS_BY_DEFAULT: Version = (4, 14);
const DELAY_BY_DEFAULT: Version = (4, 15);
const CHANGES: &[Version] = &[READS_YAML, HAS_DELAY, DELAY_HAS_UNITS, NO_SCRIPTS_BY_DEFAULT, DELAY_BY_DEFAULT];
const EXCEPTIONS: &str = "npmPreapprovedPackages";

pub(super) fn settings(project: &Project) -> InstallSettings {
    let settings = yaml::settings(project.root, ".yarnrc.yml");
    let lockfile_writers = writers_of(&read(project.root, "yarn.lock"));
    // Every Yarn hands over to the release that `yarnPath` names, whatever package.json says.
    let in_path = settings["yarnPath"].as_str().and_then(|file| Versions::parse(file.rsplit_once("yarn-")?.1));
    let declared = in_path.or_else(|| Versions::declared(&project.package_json, "yarn"));
    let versions = declared.unwrap_or(Versions::ANY).narrowed_by(lockfile_writers);
    // When Yarn upgrades an older lockfile, it writes the older defaults into .yarnrc.yml.
    let defaults_of = |version: Version| lockfile_writers.map_or(version, |writers| version.min(writers.highest));
    let yarnrc = read(project.root, ".yarnrc");
    let runs_scripts = |version| {
        if version < READS_YAML {
            return Some(!ignores_scripts(&yarnrc));
        }
        flag(settings.get("enableScripts"), defaults_of(version) < NO_SCRIPTS_BY_DEFAULT)
    };
    let takes_new = |version| {
        if version < HAS_DELAY || matches_any_package(&settings[EXCEPTIONS]) {
            return Some(true);
        }
        match settings.get("npmMinimalAgeGate") {
            Some(delay) => Some(minutes(delay, version)? < MINUTES_PER_DAY),
            None => Some(defaults_of(version) < DELAY_BY_DEFAULT),
        }
    };
    let (to_stop_scripts, to_delay_releases) = if versions.highest < READS_YAML {
        (
            "Set `ignore-scripts true` in .yarnrc.".to_owned(),
            "Yarn 1 cannot delay new releases, so upgrade to Yarn 4.10 or later and set `npmMinimalAgeGate: 1440` in \
             .yarnrc.yml."
                .to_owned(),
        )
    } else {
        (
            format!("Set `enableScripts: false` in .yarnrc.yml{}.", and_upgrade("Yarn", versions, READS_YAML)),
            format!(
                "Set `npmMinimalAgeGate: 1440` in .yarnrc.yml{}{}.",
                and_narrow(&settings, EXCEPTIONS),
                and_upgrade("Yarn", versions, HAS_DELAY)
            ),
        )
    };
    InstallSettings {
        manager: "Yarn",
        runs_install_scripts: versions.agree(CHANGES, runs_scripts),
        takes_new_releases: versions.agree(CHANGES, takes_new),
        to_stop_scripts,
        to_delay_releases,
    }
}

/// The versions of Yarn that write this lockfile's format.
fn writers_of(lockfile: &str) -> Option<Versions> {
    let mut metadata = lockfile.lines().skip_while(|line| !line.starts_with("__metadata:"));
    if metadata.next().is_none() {
        return Versions::parse("1").filter(|_| !lockfile.trim().is_empty());
    }
    let format: u32 = metadata.next()?.trim().strip_prefix("version:")?.trim().parse().ok()?;
    Some(match format {
        ..=8 => Versions { lowest: READS_YAML, highest: (4, 13) },
        9 => Versions { lowest: NO_SCRIPTS_BY_DEFAULT, highest: NO_SCRIPTS_BY_DEFAULT },
        10.. => Versions::at_least(DELAY_BY_DEFAULT),
    })
}

/// True if Yarn 1's `.yarnrc` turns scripts off for every command. `--install.ignore-scripts` covers only one command.
fn ignores_scripts(yarnrc: &str) -> bool {
    let pairs = yarnrc.lines().filter_map(|line| {
        let mut words = line.split_whitespace().map(|word| word.trim_end_matches(':').trim_matches('"'));
        Some((words.next()?, words.next()?))
    });
    pairs
        .rev()
        .find(|(name, _)| matches!(*name, "ignore-scripts" | "--ignore-scripts"))
        .is_some_and(|(_, on)| on == "true")
}

/// Converts a delay such as `1440` or `3d` to minutes.
fn minutes(delay: &Value, version: Version) -> Option<f64> {
    let text = delay.as_str()?;
    let (amount, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let minutes_per_unit = match unit {
        // Yarn 4.10 drops the unit, so it reads `3d` as three minutes.
        _ if version < DELAY_HAS_UNITS => 1.0,
        "ms" => 1.0 / 60_000.0,
        "s" => 1.0 / 60.0,
        "" | "m" => 1.0,
        "h" => 60.0,
        "d" => MINUTES_PER_DAY,
        "w" => 7.0 * MINUTES_PER_DAY,
        _ => return None,
    };
    Some(number(Some(&amount.into()), 0.0)? * minutes_per_unit)
}
