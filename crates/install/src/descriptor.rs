//! Reads the fields of a `package.json` that policy-hook needs.
//!
//! Parsing never fails, because any installed package can contain a malformed file. A field of the wrong type is
//! treated as missing, and [`PackageJson::is_unread`] reports the cases in which that could hide an install script.

use std::borrow::Cow;
use std::collections::BTreeMap;

use policy::builtins;
use policy_resolve::{path, read_regular};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::model::graph::Group;

const FIELDS_THAT_AFFECT_SCRIPTS: [&str; 6] = ["bin", "config", "exports", "imports", "main", "scripts"];
const INSTALL_SCRIPTS: [&str; 3] = ["preinstall", "install", "postinstall"];

/// The contents of a `package.json`.
#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a separate fact about the file")]
pub struct PackageJson {
    /// True if there is a `name` field, even one that is not a string.
    pub has_name: bool,
    pub name: Option<String>,
    /// True if the file or its `scripts` field cannot be understood, so it may have install scripts that are not
    /// listed.
    pub is_unread: bool,
    /// True for the stub that Yarn installs in place of a package for another platform.
    pub is_placeholder: bool,
    /// The glob patterns in `workspaces`.
    pub workspaces: Vec<String>,
    /// The name, version range and group of each dependency, except peer dependencies.
    pub ranges: Vec<(String, String, Group)>,
    /// The names in `dependencies` and `peerDependencies` that are not also in `optionalDependencies`.
    pub required: Vec<String>,
    /// The names in `optionalDependencies`.
    pub optional: Vec<String>,
    /// The names in `peerDependenciesMeta` that are not also in `dependencies`.
    pub optional_peers: Vec<String>,
    /// The names in `peerDependencies`.
    pub peers: Vec<String>,
    /// The raw JSON of the fields that affect what an install script runs. It is hashed into stored approvals, so its
    /// format must not change.
    pub what_scripts_read: String,
    /// The names in `devDependencies`.
    pub development: Vec<String>,
    /// The dependencies that are shipped inside this package's tarball.
    pub bundled: Vec<String>,
    /// The packages and builtins that the `imports` field maps to.
    pub aliased: Vec<String>,
    pub version: Option<String>,
    pub main: Option<String>,
    pub has_exports: bool,
    /// The paths in `exports`, `imports` and `bin`. A `*` matches any text.
    pub entry_points: Vec<String>,
    pub scripts: BTreeMap<String, String>,
    /// The file of each command in `bin`, by the command's name.
    pub commands: BTreeMap<String, String>,
    /// The value of `directories.bin`. Every file in that directory is also a command.
    pub commands_folder: Option<String>,
    script_lines: BTreeMap<String, usize>,
}

impl PackageJson {
    /// Reads the `package.json` in `folder`. A missing or malformed file gives a descriptor with no fields set.
    pub fn read(folder: &str) -> Self {
        Self::parse(&read_regular(&path::child(folder, "package.json")).unwrap_or_default())
    }

    pub fn parse(bytes: &[u8]) -> Self {
        let text = without_lone_surrogates(String::from_utf8_lossy(bytes));
        let parsed = serde_json::from_str::<BTreeMap<String, &RawValue>>(text.trim_start_matches('\u{feff}'));
        let (is_json, fields) = (parsed.is_ok(), parsed.unwrap_or_default());
        let field = |name: &str| fields.get(name).and_then(|raw| serde_json::from_str::<Value>(raw.get()).ok());
        let names = |name: &str| -> Vec<String> {
            let Some(Value::Object(versions)) = field(name) else { return Vec::new() };
            versions.into_iter().map(|(name, _)| name).filter(|name| is_safe_dependency_name(name)).collect()
        };
        let optional = names("optionalDependencies");
        let mut required = [names("dependencies"), names("peerDependencies")].concat();
        required.retain(|name| !optional.contains(name));
        let text_of = |value: Value| value.as_str().map(str::to_owned);
        let commands_folder = field("directories").and_then(|folders| Some(folders["bin"].as_str()?.to_owned()));
        let bin_folder = commands_folder.as_ref().map(|folder| Value::from(format!("{folder}/*")));
        let entry_fields = [field("exports"), field("imports"), field("bin"), bin_folder];
        let scripts = field("scripts").and_then(|scripts| scripts.as_object().cloned()).unwrap_or_default();
        let line_of =
            |name: &String| Some((name.clone(), text[..text.find(&format!("\"{name}\""))?].lines().count().max(1)));
        let script_lines = scripts.keys().filter_map(line_of).collect();
        let bundled = match field("bundleDependencies").or_else(|| field("bundledDependencies")) {
            Some(Value::Bool(true)) => required.clone(),
            Some(Value::Array(listed)) => listed.into_iter().filter_map(text_of).collect(),
            _ => Vec::new(),
        };
        let has_unreadable_scripts = fields.contains_key("scripts")
            && (field("scripts").is_none()
                || INSTALL_SCRIPTS
                    .iter()
                    .filter_map(|name| scripts.get(*name))
                    .any(|command| command.is_array() || command.is_object()));
        let name = field("name").and_then(text_of);
        let workspaces =
            field("workspaces").map(|field| field.get("packages").cloned().unwrap_or(field)).unwrap_or_default();
        Self {
            is_unread: (!is_json && !text.trim().is_empty()) || has_unreadable_scripts,
            is_placeholder: fields.len() <= 2 && field("mocked") == Some(Value::Bool(true)),
            workspaces: targets(&workspaces).into_iter().map(str::to_owned).collect(),
            ranges: ranges(&field),
            commands: commands(field("bin").unwrap_or_default(), name.as_deref()),
            optional_peers: names("peerDependenciesMeta")
                .into_iter()
                .filter(|name| !names("dependencies").contains(name))
                .collect(),
            what_scripts_read: FIELDS_THAT_AFFECT_SCRIPTS
                .map(|name| fields.get(name).map_or("", |raw| raw.get()))
                .join("\n"),
            peers: names("peerDependencies"),
            commands_folder,
            name,
            bundled,
            version: field("version").and_then(text_of),
            main: field("main").and_then(text_of),
            has_exports: field("exports").is_some_and(|exports| !exports.is_null()),
            entry_points: entry_fields.iter().flatten().flat_map(targets).map(str::to_owned).collect(),
            scripts: scripts.into_iter().filter_map(|(name, command)| Some((name, text_of(command)?))).collect(),
            script_lines,
            has_name: fields.contains_key("name"),
            required,
            optional,
            development: names("devDependencies"),
            aliased: field("imports")
                .map(|imports| targets(&imports).into_iter().filter_map(package_or_builtin_in).collect())
                .unwrap_or_default(),
        }
    }

    /// The name and command of each install script, and of the scripts that those start, as with `npm run build`.
    pub fn install_scripts(&self) -> Vec<(&str, &str)> {
        let script =
            |name: &str| self.scripts.get_key_value(name).map(|(name, command)| (name.as_str(), command.as_str()));
        let mut found: Vec<_> = INSTALL_SCRIPTS.into_iter().filter_map(script).collect();
        let mut next = 0;
        while let Some((_, command)) = found.get(next).copied() {
            next += 1;
            let runs_scripts =
                ["npm", "yarn", "run-s", "run-p", "--run", "bun"].iter().any(|runner| command.contains(runner));
            for word in command_words(command).filter(|_| runs_scripts) {
                for named in ["pre", "", "post"].into_iter().filter_map(|prefix| script(&[prefix, word].concat())) {
                    if !found.contains(&named) {
                        found.push(named);
                    }
                }
            }
        }
        found
    }

    /// The line of the `package.json` on which a script is defined, or 1 if that is unknown.
    pub fn line_of_script(&self, name: &str) -> usize {
        self.script_lines.get(name).copied().unwrap_or(1)
    }

    /// The names of all dependencies. Development dependencies are left out for an installed package, because a package
    /// manager does not install them.
    pub fn declared(&self, is_installed: bool) -> impl Iterator<Item = &String> {
        self.required.iter().chain(&self.optional).chain(self.development.iter().filter(move |_| !is_installed))
    }
}

/// Replaces unpaired escapes such as `\ud800` with U+FFFD. `JSON.parse` accepts them and `serde_json` does not, and
/// Node makes the same replacement when it passes such a string to a program.
fn without_lone_surrogates(mut text: Cow<str>) -> Cow<str> {
    let code_unit_at = |text: &str, at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let mut from = 0;
    while let Some(at) = text.as_bytes().get(from..).and_then(|rest| rest.iter().position(|byte| *byte == b'\\')) {
        let at = from + at;
        from = at + 2;
        match (code_unit_at(&text, at), code_unit_at(&text, at + 6)) {
            (Some(0xd800..=0xdbff), Some(0xdc00..=0xdfff)) => from = at + 12,
            (Some(0xd800..=0xdfff), _) => text.to_mut().replace_range(at + 2..at + 6, "fffd"),
            _ => {}
        }
    }
    text
}

/// If a name is in several fields, the first of optional, regular and development dependencies wins.
fn ranges(field: &dyn Fn(&str) -> Option<Value>) -> Vec<(String, String, Group)> {
    let groups =
        [("optionalDependencies", Group::Optional), ("dependencies", Group::Required), ("devDependencies", Group::Dev)];
    let mut ranges = BTreeMap::new();
    for (name, group) in groups {
        let Some(Value::Object(listed)) = field(name) else { continue };
        for (name, range) in listed {
            ranges.entry(name).or_insert_with(|| (range.as_str().unwrap_or_default().to_owned(), group));
        }
    }
    ranges.into_iter().map(|(name, (range, group))| (name, range, group)).collect()
}

/// Reads the `bin` field. Like the package managers, it keeps only the last path segment of a command's name.
fn commands(bin: Value, package: Option<&str>) -> BTreeMap<String, String> {
    let named: Vec<(String, Value)> = match bin {
        Value::Object(named) => named.into_iter().collect(),
        Value::Array(files) => {
            files.into_iter().map(|file| (file.as_str().unwrap_or_default().to_owned(), file)).collect()
        }
        file => package.map(|name| (name.to_owned(), file)).into_iter().collect(),
    };
    let command = |(name, file): (String, Value)| {
        Some((name.rsplit(['/', '\\', ':']).next()?.to_owned(), file.as_str()?.replace('\\', "/")))
    };
    named.into_iter().filter_map(command).collect()
}

/// True if `name` can be a key in a manifest's `dependencies` and match only that one package.
fn is_safe_dependency_name(name: &str) -> bool {
    path::split_package(name) == Some((name, "")) && !name.contains(['*', ':']) && !name.starts_with('#')
}

/// Splits a shell command roughly into words, so that callers can look for paths and script names in it.
pub fn command_words(command: &str) -> impl Iterator<Item = &str> {
    command
        .split(|character: char| character.is_whitespace() || "\"'`;&|<>()=,".contains(character))
        .filter(|word| !word.is_empty())
}

/// Every string in a field such as `exports`, under all conditions.
fn targets(field: &Value) -> Vec<&str> {
    match field {
        Value::String(text) => vec![text],
        Value::Array(choices) => choices.iter().flat_map(targets).collect(),
        Value::Object(branches) => branches.values().flat_map(targets).collect(),
        _ => Vec::new(),
    }
}

fn package_or_builtin_in(target: &str) -> Option<String> {
    builtins::name(target).map(|_| target).or(path::split_package(target).map(|(name, _)| name)).map(str::to_owned)
}
