//! Which commands each package manager runs for an installed package, and what it tells them about the package.

use std::collections::BTreeMap;

use policy::path;
use policy_install::lockfile::Lockfile;
use policy_install::{PackageJson, files};
use serde_json::Value;

const GYP_COMMAND: &str = "node-gyp rebuild";
/// The fields of `package.json` that npm passes on as `npm_package_*` variables.
const EXPORTED_FIELDS: [&str; 5] = ["name", "version", "config", "engines", "bin"];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Script {
    /// `preinstall`, `install` or `postinstall`.
    pub event: &'static str,
    pub command: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Manager {
    Npm,
    Pnpm,
    Yarn1,
    Yarn4,
    Bun,
}

impl Manager {
    pub fn of(lockfile: &Lockfile) -> Self {
        match lockfile.manager.name() {
            "pnpm" => Self::Pnpm,
            "Yarn 1" => Self::Yarn1,
            "Yarn 4" => Self::Yarn4,
            "Bun" => Self::Bun,
            _ => Self::Npm,
        }
    }

    pub fn program(self) -> &'static str {
        match self {
            Self::Npm => "npm",
            Self::Pnpm => "pnpm",
            Self::Yarn1 | Self::Yarn4 => "yarn",
            Self::Bun => "bun",
        }
    }
}

/// The scripts of the package in `folder`, in the order in which they run.
pub(crate) fn scripts_in(folder: &str, manager: Manager) -> Vec<Script> {
    let has_gyp_file = files::exists(&path::child(folder, "binding.gyp"))
        && !(manager == Manager::Npm && read_package_json(folder)["gypfile"] == false);
    scripts_of(&PackageJson::read(folder).scripts, has_gyp_file, manager)
}

fn scripts_of(declared: &BTreeMap<String, String>, has_gyp_file: bool, manager: Manager) -> Vec<Script> {
    let script = |event| {
        let command = declared.get(event).filter(|command| !command.is_empty())?;
        Some(Script { event, command: command.clone() })
    };
    let [preinstall, install, postinstall] = ["preinstall", "install", "postinstall"].map(script);
    // Yarn builds the addon even if there is a `preinstall` script, and the others leave it to that script.
    let is_yarn = matches!(manager, Manager::Yarn1 | Manager::Yarn4);
    let builds_addon = has_gyp_file && install.is_none() && (preinstall.is_none() || is_yarn);
    let gyp = builds_addon.then(|| Script { event: "install", command: GYP_COMMAND.to_owned() });
    let ordered = match manager {
        Manager::Yarn4 => [preinstall, install, postinstall, gyp],
        _ => [preinstall, install, gyp, postinstall],
    };
    let is_skipped = |script: &Script| manager == Manager::Pnpm && script.command == "npx only-allow pnpm";
    ordered.into_iter().flatten().filter(|script| !is_skipped(script)).collect()
}

/// The `npm_package_*` variables of the package in `folder`.
pub(crate) fn package_variables(folder: &str) -> Vec<(String, String)> {
    let package_json = read_package_json(folder);
    let mut variables = vec![("npm_package_json".to_owned(), path::to_native(path::child(folder, "package.json")))];
    for field in EXPORTED_FIELDS {
        if let Some(value) = package_json.get(field) {
            flatten(format!("npm_package_{field}"), value, &mut variables);
        }
    }
    // The system cannot pass these on.
    variables.retain(|(name, value)| !name.contains(['=', '\0']) && !value.contains('\0'));
    variables
}

fn flatten(name: String, value: &Value, variables: &mut Vec<(String, String)>) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, inner)| flatten(format!("{name}_{key}"), inner, variables));
        }
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(index, inner)| flatten(format!("{name}_{index}"), inner, variables));
        }
        Value::Null | Value::Bool(false) => variables.push((name, String::new())),
        Value::String(text) => variables.push((name, text.clone())),
        other => variables.push((name, other.to_string())),
    }
}

fn read_package_json(folder: &str) -> Value {
    let text = files::read_text(&path::child(folder, "package.json")).unwrap_or_default();
    serde_json::from_str(&text).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_manager_has_its_own_rule_for_building_an_addon() {
        let cases = [
            (Manager::Npm, "postinstall", "node-gyp rebuild, postinstall"),
            (Manager::Npm, "preinstall", "preinstall"),
            (Manager::Pnpm, "install test", "install"),
            (Manager::Bun, "preinstall postinstall", "preinstall, postinstall"),
            (Manager::Yarn1, "preinstall postinstall", "preinstall, node-gyp rebuild, postinstall"),
            (Manager::Yarn4, "preinstall postinstall", "preinstall, postinstall, node-gyp rebuild"),
        ];
        for (manager, names, expected) in cases {
            let declared = names.split(' ').map(|name| (name.to_owned(), name.to_owned())).collect();
            let commands: Vec<_> = scripts_of(&declared, true, manager).into_iter().map(|each| each.command).collect();
            assert_eq!(commands.join(", "), expected, "{manager:?}");
        }
    }
}
