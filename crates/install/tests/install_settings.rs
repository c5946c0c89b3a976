//! What `InstallSettings` concludes from a project's files. `test/install/install-settings.full.test.js` compares the
//! conclusions with the real package managers.

use std::fs;

use policy_install::install_settings::InstallSettings;

type Files<'a> = &'a [(&'a str, &'a str)];
/// The `packageManager` field, the other files, whether scripts run, and whether new releases are taken.
type Case<'a> = (&'a str, Files<'a>, Option<bool>, Option<bool>);

const YES: Option<bool> = Some(true);
const NO: Option<bool> = Some(false);
const WORKSPACE: &str = "pnpm-workspace.yaml";
const YARNRC: &str = ".yarnrc.yml";
const NPM_LOCK: (&str, &str) = ("package-lock.json", "{}");
const PNPM_LOCK: (&str, &str) = ("pnpm-lock.yaml", "");
const YARN_1_LOCK: (&str, &str) = ("yarn.lock", "# yarn lockfile v1\n");
const YARN_LOCK_8: (&str, &str) = ("yarn.lock", "__metadata:\n  version: 8\n");

fn settings_in(folder: &str, pinned: &str, files: Files) -> Option<InstallSettings> {
    let root = tempfile::tempdir().unwrap();
    let package_json = format!(r#"{{"packageManager":"{pinned}"}}"#);
    for (name, text) in [("package.json", package_json.as_str())].iter().chain(files) {
        let file = root.path().join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, text).unwrap();
    }
    InstallSettings::of(&format!("{}{folder}", policy_resolve::path::from_native(root.path().to_str().unwrap())))
}

fn check(manager: &str, cases: &[Case]) {
    for (pinned, files, runs, takes) in cases {
        let found = settings_in("", pinned, files).unwrap();
        let answers = (found.manager, found.runs_install_scripts, found.takes_new_releases);
        assert_eq!(answers, (manager, *runs, *takes), "{pinned} {files:?}");
    }
}

#[test]
fn npm() {
    let both = (".npmrc", "ignore-scripts = true ; why\r\nmin-release-age=\"1\"\n");
    check(
        "npm",
        &[
            ("", &[NPM_LOCK], None, YES),
            ("", &[NPM_LOCK, both], NO, None),
            ("pnpm@12.0.0", &[NPM_LOCK], None, YES),
            ("npm@10.9.0", &[], YES, YES),
            ("npm@11.9.0", &[both], NO, YES),
            ("npm@11.10.0+sha512.ab", &[both], NO, NO),
            ("npm@11.19.1", &[(".npmrc", "# ignore-scripts=true\nmin-release-age=0.5")], YES, YES),
            ("npm@11.19.1", &[(".npmrc", "ignore-scripts\nignore-scripts=false")], YES, YES),
            ("npm@11.19.1", &[(".npmrc", "[other]\nignore-scripts=true")], YES, YES),
            ("npm@11.19.1", &[(".npmrc", "ignore-scripts=${A}\nmin-release-age=${B}")], None, None),
            ("npm@11.19.1", &[(".npmrc", "strict-allow-scripts=true")], NO, YES),
            ("npm@11.15.0", &[(".npmrc", "strict-allow-scripts=true")], YES, YES),
            ("npm@12.0.0", &[], NO, YES),
            ("npm@12.0.0", &[(".npmrc", "dangerously-allow-all-scripts=true")], YES, YES),
            ("npm@12.0.0", &[(".npmrc", "min-release-age=1\nbefore=2999-01-01")], NO, None),
            ("npm@12.0.0", &[(".npmrc", "min-release-age=1\nmin-release-age-exclude[]=@acme/*")], NO, NO),
            (
                "npm@12.0.0",
                &[(".npmrc", "min-release-age=1\nmin-release-age-exclude[]=*\nmin-release-age-exclude[]=a")],
                NO,
                YES,
            ),
        ],
    );
}

#[test]
fn pnpm() {
    let npmrc = (".npmrc", "ignore-scripts=true\nminimum-release-age=1440");
    let allow_all = (WORKSPACE, "dangerouslyAllowAllBuilds: true");
    let delay = (WORKSPACE, "minimumReleaseAge: 1440");
    let installed = ("node_modules/.modules.yaml", r#"{ "packageManager": "pnpm@10.20.0" }"#);
    check(
        "pnpm",
        &[
            ("", &[PNPM_LOCK], None, YES),
            ("", &[PNPM_LOCK, delay], None, None),
            ("", &[PNPM_LOCK, delay, installed], NO, NO),
            ("", &[PNPM_LOCK, ("package.json", r#"{"pnpm":{"onlyBuiltDependencies":["a"]}}"#)], NO, YES),
            ("pnpm@9.15.9", &[delay, installed], YES, YES),
            ("pnpm@9.15.9", &[npmrc], NO, YES),
            ("pnpm@10.15.0", &[delay], NO, YES),
            ("pnpm@10.16.0", &[allow_all], YES, YES),
            ("pnpm@10.16.0", &[allow_all, npmrc], NO, NO),
            ("pnpm@10.16.0", &[(WORKSPACE, "neverBuiltDependencies: []\nminimumReleaseAge: 60")], YES, YES),
            ("pnpm@11.0.0", &[delay], NO, None),
            ("pnpm@11.1.0", &[allow_all, npmrc], YES, YES),
            ("pnpm@12.0.0", &[], NO, YES),
            ("pnpm@12.0.0", &[delay], NO, NO),
            ("pnpm@12.0.0", &[(WORKSPACE, "minimumReleaseAgeStrict: true")], NO, NO),
            ("pnpm@12.0.0", &[(WORKSPACE, "minimumReleaseAge: 1440\nminimumReleaseAgeStrict: false")], NO, YES),
            ("pnpm@12.0.0", &[(WORKSPACE, "minimumReleaseAge: 1440\nminimumReleaseAgeExclude: ['*']")], NO, YES),
        ],
    );
}

#[test]
fn yarn() {
    let both = (YARNRC, "enableScripts: false\nnpmMinimalAgeGate: 3d");
    check(
        "Yarn",
        &[
            ("", &[YARN_1_LOCK, both, (".npmrc", "ignore-scripts=true")], YES, YES),
            ("", &[YARN_1_LOCK, (".yarnrc", "ignore-scripts true")], NO, YES),
            ("", &[YARN_1_LOCK, (".yarnrc", "--install.ignore-scripts true")], YES, YES),
            ("", &[YARN_LOCK_8], YES, YES),
            ("", &[YARN_LOCK_8, both], NO, None),
            ("", &[("yarn.lock", "__metadata:\n  version: 9\n")], NO, YES),
            ("", &[("yarn.lock", "__metadata:\n  version: 10\n")], NO, NO),
            ("yarn@4.10.3", &[both], NO, YES),
            ("yarn@4.11.0", &[both], NO, NO),
            ("yarn@4.18.1", &[], NO, NO),
            ("yarn@4.18.1", &[YARN_LOCK_8], YES, YES),
            ("yarn@4.18.1", &[(YARNRC, "yarnPath: .yarn/releases/yarn-4.9.2.cjs")], YES, YES),
            ("yarn@4.18.1", &[(YARNRC, "enableScripts: true\nnpmMinimalAgeGate: 12h")], YES, YES),
            ("yarn@4.18.1", &[(YARNRC, "npmPreapprovedPackages: ['**']")], NO, YES),
            ("yarn@4.18.1", &[(YARNRC, "enableScripts: ${A}\nnpmMinimalAgeGate: ${B}")], None, None),
        ],
    );
}

#[test]
fn bun() {
    let both = ("bunfig.toml", "[install]\nignoreScripts = true\nminimumReleaseAge = 86400");
    check(
        "Bun",
        &[
            ("", &[("bun.lockb", "")], YES, YES),
            ("", &[("bun.lock", "{}"), both], None, None),
            ("", &[("bun.lock", "{\n  \"configVersion\": 1,\n}"), both], NO, NO),
            ("", &[("bun.lock", "{}"), ("package.json", r#"{"trustedDependencies":[]}"#)], NO, YES),
            ("bun@1.5.0", &[("bunfig.toml", "[install]\nminimumReleaseAge = 1440")], YES, YES),
            ("bun@1.5.0", &[(".npmrc", "ignore-scripts=true\nmin-release-age=1")], NO, YES),
            (
                "bun@1.5.0",
                &[(".npmrc", "ignore-scripts=true"), ("bunfig.toml", "install.ignoreScripts = false")],
                YES,
                YES,
            ),
        ],
    );
}

#[test]
fn a_range_in_dev_engines_gives_an_answer_only_if_all_of_its_versions_agree() {
    for (version, on_fail, runs) in [
        ("^11.2.0", "error", YES),
        ("11.x", "error", YES),
        (">=12", "error", NO),
        (">=11", "error", None),
        ("^12 || ^11", "error", None),
        ("<13", "error", None),
        (">=12", "warn", None),
    ] {
        let engine = serde_json::json!({ "name": "npm", "version": version, "onFail": on_fail });
        let package_json = serde_json::json!({ "devEngines": { "packageManager": engine } }).to_string();
        check("npm", &[("", &[("package.json", &package_json)], runs, YES)]);
    }
}

#[test]
fn a_workspace_has_the_settings_of_its_monorepo() {
    let files = [PNPM_LOCK, (WORKSPACE, "minimumReleaseAge: 1440"), ("apps/web/package.json", "{}")];
    assert_eq!(settings_in("/apps/web", "pnpm@12.0.0", &files).unwrap().takes_new_releases, NO);
}

#[test]
fn a_project_that_shows_no_known_manager_has_no_settings() {
    for text in ["{}", "[]", "{", r#"{"packageManager":"other@1.0.0"}"#, r#"{"packageManager":1}"#] {
        assert!(settings_in("", "", &[("package.json", text)]).is_none(), "{text}");
    }
}

#[test]
fn the_advice_names_everything_that_the_setting_needs() {
    let cases: &[(&str, Files, &str)] = &[
        ("npm@12.0.0", &[], "Set `ignore-scripts=true` in .npmrc. Set `min-release-age=1` in .npmrc."),
        ("", &[NPM_LOCK], "and name npm 11.10 or later in the \"packageManager\" field of package.json."),
        ("pnpm@9.0.0", &[], "Set `ignore-scripts=true` in .npmrc."),
        ("pnpm@10.16.0", &[], "Set `minimumReleaseAge: 1440` in pnpm-workspace.yaml."),
        ("pnpm@12.0.0", &[], "Set `ignoreScripts: true` in pnpm-workspace.yaml."),
        ("pnpm@12.0.0", &[], "`minimumReleaseAge: 1440` and `minimumReleaseAgeStrict: true` in pnpm-workspace.yaml."),
        ("pnpm@12.0.0", &[(WORKSPACE, "minimumReleaseAgeExclude: ['*']")], "from `minimumReleaseAgeExclude`."),
        ("yarn@1.22.22", &[], "Set `ignore-scripts true` in .yarnrc. Yarn 1 cannot delay new releases"),
        ("yarn@4.18.1", &[], "`enableScripts: false` in .yarnrc.yml. Set `npmMinimalAgeGate: 1440` in .yarnrc.yml."),
        ("bun@1.2.0", &[], "`minimumReleaseAge = 86400` under `[install]` in bunfig.toml, and name Bun 1.3 or later"),
    ];
    for (pinned, files, expected) in cases {
        let found = settings_in("", pinned, files).unwrap();
        let advice = format!("{} {}", found.to_stop_scripts, found.to_delay_releases);
        assert!(advice.contains(expected), "{pinned}: {advice}");
    }
}
