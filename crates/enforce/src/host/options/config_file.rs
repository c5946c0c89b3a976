//! `node.config.json`, whose options show in neither `execArgv` nor `NODE_OPTIONS`.

use serde_json::{Map, Value};

use super::NodeVersion;

const DEFAULT_FILE: &str = "node.config.json";

const FLAG: &str = "--experimental-config-file";
const DEFAULT_FLAG: &str = "--experimental-default-config-file";
const SHORT_FLAG: &str = "--config-file";
const FIRST_RELEASE: NodeVersion = NodeVersion(22, 16);

// The minor releases of 24 and 26 that changed how the file is read. Each change came with patch number 0.
/// The namespace `testRunner`.
const TEST_RUNNER_NAMESPACE: (u32, u32) = (2, 0);
/// The namespace `permission`.
const PERMISSION_NAMESPACE: (u32, u32) = (16, 0);
/// `testRunner` is called `test`.
const TEST_NAMESPACE: (u32, u32) = (19, 0);
/// The flag takes its value only after `=`, and the last flag counts.
const OPTIONAL_VALUE: (u32, u32) = (19, 1);
/// A namespace `permission` also turns the model on.
const IMPLIED_PERMISSION: (u32, u32) = (23, 0);
/// The list `configs`, with an entry for each major version.
const VERSIONED_FORM: (u32, u32) = (23, 2);
/// The flag has a short name, and no longer counts among the script's arguments.
const ONLY_BEFORE_SCRIPT: (u32, u32) = (23, 12);

#[derive(Default)]
pub(super) struct Config {
    /// Node drops these when `NODE_OPTIONS` is set.
    pub node_options: Vec<String>,
    pub namespaces: Vec<String>,
}

pub(super) fn takes_next_word(flag: &str, version: NodeVersion) -> bool {
    flag == FLAG && !version.has_change(OPTIONAL_VALUE)
}

/// Whether some release would take `word` for the flag.
pub fn may_be_flag(word: &str) -> bool {
    [FLAG, DEFAULT_FLAG, SHORT_FLAG].iter().any(|flag| word.starts_with(flag))
}

/// Node looks for the flag before it parses its options, by the very letters, and past a `--`.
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

/// Node does not start with a file that is malformed, so such a file has no options.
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
    // `test` and `watch` choose a mode for the main thread. Of their options, two bear on loading.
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
