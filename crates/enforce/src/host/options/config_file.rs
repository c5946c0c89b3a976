//! Reads the options in `node.config.json`, which appear in neither `execArgv` nor `NODE_OPTIONS`.

use serde_json::{Map, Value};

use super::NodeVersion;

const DEFAULT_FILE: &str = "node.config.json";

const FLAG: &str = "--experimental-config-file";
const DEFAULT_FLAG: &str = "--experimental-default-config-file";
const SHORT_FLAG: &str = "--config-file";
const FIRST_RELEASE: NodeVersion = NodeVersion(22, 16);

// Each pair below gives the minor versions of Node 24 and Node 26 that introduced a change in how the file is read.
/// Adds the `testRunner` namespace.
const TEST_RUNNER_NAMESPACE: (u32, u32) = (2, 0);
/// Adds the `permission` namespace.
const PERMISSION_NAMESPACE: (u32, u32) = (16, 0);
/// Renames `testRunner` to `test`.
const TEST_NAMESPACE: (u32, u32) = (19, 0);
/// The flag takes its value only after `=`, and the last occurrence wins.
const OPTIONAL_VALUE: (u32, u32) = (19, 1);
/// A `permission` namespace also turns on the permission model.
const IMPLIED_PERMISSION: (u32, u32) = (23, 0);
/// Adds the `configs` list, which has an entry for each major version.
const VERSIONED_FORM: (u32, u32) = (23, 2);
/// Adds `--config-file`, and stops looking for the flag among the script's arguments.
const ONLY_BEFORE_SCRIPT: (u32, u32) = (23, 12);

#[derive(Default)]
pub(super) struct Config {
    /// Node ignores these when `NODE_OPTIONS` is set.
    pub node_options: Vec<String>,
    pub namespaces: Vec<String>,
}

pub(super) fn takes_next_word(flag: &str, version: NodeVersion) -> bool {
    flag == FLAG && !version.has_change(OPTIONAL_VALUE)
}

/// True if any Node release would read `word` as the flag that names a config file.
pub fn may_be_flag(word: &str) -> bool {
    [FLAG, DEFAULT_FLAG, SHORT_FLAG].iter().any(|flag| word.starts_with(flag))
}

/// The config file that the command line names. Node searches for the flag before it parses options, so only the exact
/// spelling counts, and the search continues past `--`.
pub(super) fn named_in(exec_argv: &[String], script_argv: &[String], version: NodeVersion) -> Option<String> {
    let is_before_script = version.has_change(ONLY_BEFORE_SCRIPT);
    let searched = [exec_argv, if is_before_script { &[] } else { script_argv }].concat();
    let mut named = None;
    for (at, word) in searched.iter().enumerate().filter(|_| version >= FIRST_RELEASE) {
        let (name, attached) = word.split_once('=').map_or((word.as_str(), None), |(name, file)| (name, Some(file)));
        let file = attached.or(searched.get(at + 1).map(String::as_str));
        if !version.has_change(OPTIONAL_VALUE) {
            if name == FLAG && file.is_some() {
                return file.map(str::to_owned);
            }
            named = named.or(word.starts_with(DEFAULT_FLAG).then_some(DEFAULT_FILE));
        } else if name == FLAG || name == DEFAULT_FLAG {
            named = Some(attached.unwrap_or(DEFAULT_FILE));
        } else if name == SHORT_FLAG && is_before_script {
            named = file;
        }
    }
    named.map(str::to_owned)
}

/// Converts the file to command-line flags. A malformed file yields none, because Node would not start with it.
pub(super) fn parse(text: &str, version: NodeVersion) -> Config {
    let root: Value = serde_json::from_str(text.trim_start_matches('\u{feff}')).unwrap_or_default();
    let chosen = match root["configs"].as_array().filter(|_| version.has_change(VERSIONED_FORM)) {
        Some(entries) => entries.iter().find(|entry| entry["nodeVersion"] == version.0).map(|entry| &entry["config"]),
        None => Some(&root),
    };
    let flags = |namespace: &str| chosen.and_then(|config| config[namespace].as_object()).map(as_flags);
    let mut namespaces = Vec::new();
    if let Some(permission) = flags("permission").filter(|_| version.has_change(PERMISSION_NAMESPACE)) {
        namespaces.extend(version.has_change(IMPLIED_PERMISSION).then(|| "--permission".to_owned()));
        namespaces.extend(permission);
    }
    // The `test` and `watch` namespaces select a mode for the main thread. Only two of their options affect loading.
    let runner = flags(if version.has_change(TEST_NAMESPACE) { "test" } else { "testRunner" });
    let runner = runner.filter(|_| version.has_change(TEST_RUNNER_NAMESPACE)).into_iter().flatten();
    namespaces.extend(runner.filter(|flag| flag.ends_with("-module-mocks") || flag.ends_with("-test-coverage")));
    Config { node_options: flags("nodeOptions").unwrap_or_default(), namespaces }
}

fn as_flags(settings: &Map<String, Value>) -> Vec<String> {
    let mut flags = Vec::new();
    for (name, setting) in settings {
        for value in setting.as_array().map_or(std::slice::from_ref(setting), Vec::as_slice) {
            flags.push(match value {
                Value::Bool(true) => format!("--{name}"),
                Value::Bool(false) => format!("--no-{name}"),
                Value::String(text) => format!("--{name}={text}"),
                number => format!("--{name}={number}"),
            });
        }
    }
    flags
}
