//! Reads the values of settings. A value that is not understood, such as `${VARIABLE}`, gives `None`.

use serde_json::{Map, Value};

use crate::managers::strings;

/// Parses an `.npmrc`. Each value is a string, or a list of strings if its name is written as `name[]`.
pub(super) fn npmrc(text: &str) -> Value {
    let mut settings = Map::new();
    // The lines below a `[section]` heading belong to that section, and are not settings.
    for line in text.lines().map(str::trim).take_while(|line| !line.starts_with('[')) {
        let line = line.split([';', '#']).next().unwrap_or_default();
        let (name, value) = line.split_once('=').unwrap_or((line, "true"));
        let (name, value) = (name.trim(), value.trim().trim_matches(['"', '\'']));
        if let Some(list) = name.strip_suffix("[]") {
            let mut items = settings.get(list).map(strings).unwrap_or_default();
            items.push(value.to_owned());
            settings.insert(list.to_owned(), items.into());
        } else {
            settings.insert(name.to_owned(), value.into());
        }
    }
    settings.into()
}

pub(super) fn flag(setting: Option<&Value>, default: bool) -> Option<bool> {
    setting.map_or(Some(default), |value| value.as_bool().or_else(|| value.as_str()?.parse().ok()))
}

pub(super) fn number(setting: Option<&Value>, default: f64) -> Option<f64> {
    let parse = |value: &Value| value.as_f64().or_else(|| value.as_str()?.parse().ok());
    setting.map_or(Some(default), parse).filter(|number| number.is_finite())
}

/// True if a list of patterns has one such as `*` or `!name`, which matches packages that the project never named.
pub(super) fn matches_any_package(patterns: &Value) -> bool {
    strings(patterns)
        .iter()
        .flat_map(|list| list.split(','))
        .map(str::trim)
        .any(|pattern| pattern.starts_with('!') || (pattern.contains('*') && !pattern.contains(char::is_alphanumeric)))
}
