//! `node.config.json`, whose options show in neither `execArgv` nor `NODE_OPTIONS`.

use serde_json::{Map, Value};

use super::{NodeVersion, words};

const DEFAULT_FILE: &str = "node.config.json";

// The minor releases of 24 and 26 that changed how the file is read.
/// The namespace `permission`, which also turns the model on.
const PERMISSION_NAMESPACE: (u32, u32) = (16, 0);
/// The flag takes its value only after `=`, and the last flag counts.
const OPTIONAL_VALUE: (u32, u32) = (19, 1);
/// The flag no longer counts among the script's arguments.
const ONLY_BEFORE_SCRIPT: (u32, u32) = (23, 13);
/// The list `configs`, with an entry for each major version.
const VERSIONED_FORM: (u32, u32) = (23, 2);

#[derive(Default)]
pub(super) struct Config {
    /// Node drops these when `NODE_OPTIONS` is set.
    pub node_options: Vec<String>,
    pub namespaces: Vec<String>,
}

pub(super) fn named_in(exec_argv: &[String], command_line: &[String], version: NodeVersion) -> Option<String> {
    let searched = if version.has_change(ONLY_BEFORE_SCRIPT) { exec_argv } else { command_line };
    let mut flags = words::options(searched).filter(|(name, ..)| name.ends_with("-config-file")).peekable();
    flags.peek()?;
    let named = if version.has_change(OPTIONAL_VALUE) {
        flags.last().and_then(|(_, value, span)| value.filter(|_| span.len() == 1))
    } else {
        flags.find(|(name, ..)| !name.contains("default")).and_then(|(_, value, _)| value)
    };
    Some(named.unwrap_or(DEFAULT_FILE).to_owned())
}

/// Node does not start with a file that is malformed, so such a file has no options.
pub(super) fn parse(text: &str, version: NodeVersion) -> Config {
    let root: Value = serde_json::from_str(text.trim_start_matches('\u{feff}')).unwrap_or_default();
    let chosen = match root["configs"].as_array().filter(|_| version.has_change(VERSIONED_FORM)) {
        Some(entries) => entries.iter().find(|entry| entry["nodeVersion"] == version.0).map(|entry| &entry["config"]),
        None => Some(&root),
    };
    let flags = |namespace: &str| chosen.and_then(|config| config[namespace].as_object()).map(as_flags);
    let permission = flags("permission").filter(|_| version.has_change(PERMISSION_NAMESPACE));
    // `test` and `watch` choose a mode for the main thread. Of their options, two bear on loading.
    let mocks = flags("test")
        .into_iter()
        .flatten()
        .filter(|flag| flag.ends_with("-module-mocks") || flag.ends_with("-test-coverage"));
    Config {
        node_options: flags("nodeOptions").unwrap_or_default(),
        namespaces: permission
            .into_iter()
            .flat_map(|flags| ["--permission".to_owned()].into_iter().chain(flags))
            .chain(mocks)
            .collect(),
    }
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
