use std::collections::BTreeMap;

use policy::builtins;
use policy_resolve::path;
use serde_json::Value;
use serde_json::value::RawValue;

/// What a `package.json` says of other packages.
#[derive(Default)]
pub struct Descriptor {
    pub has_name: bool,
    pub required: Vec<String>,
    pub optional: Vec<String>,
    pub development: Vec<String>,
    /// The packages and builtins that its `imports` field leads to.
    pub aliased: Vec<String>,
}

impl Descriptor {
    /// A file that is missing or malformed declares nothing.
    pub fn read(folder: &str) -> Self {
        let bytes = std::fs::read(path::child(folder, "package.json")).unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        let fields: BTreeMap<String, &RawValue> =
            serde_json::from_str(text.trim_start_matches('\u{feff}')).unwrap_or_default();
        let field = |name: &str| fields.get(name).and_then(|raw| serde_json::from_str::<Value>(raw.get()).ok());
        let names = |name: &str| -> Vec<String> {
            let Some(Value::Object(versions)) = field(name) else { return Vec::new() };
            versions.into_iter().map(|(name, _)| name).filter(|name| is_package_name(name)).collect()
        };
        let optional = names("optionalDependencies");
        let mut required = [names("dependencies"), names("peerDependencies")].concat();
        required.retain(|name| !optional.contains(name));
        Self {
            has_name: fields.contains_key("name"),
            required,
            optional,
            development: names("devDependencies"),
            aliased: field("imports").map(|imports| bare_targets(&imports)).unwrap_or_default(),
        }
    }

    /// Development dependencies count only for the project's own packages.
    pub fn declared(&self, is_installed: bool) -> impl Iterator<Item = &String> {
        self.required.iter().chain(&self.optional).chain(self.development.iter().filter(move |_| !is_installed))
    }
}

/// Whether `name` can become a dependency key without meaning more than one package.
fn is_package_name(name: &str) -> bool {
    path::split_package(name) == Some((name, "")) && !name.contains(['*', ':']) && !name.starts_with('#')
}

fn bare_targets(target: &Value) -> Vec<String> {
    match target {
        Value::String(text) if builtins::name(text).is_some() => vec![text.clone()],
        Value::String(text) => path::split_package(text).map(|(name, _)| name.to_owned()).into_iter().collect(),
        Value::Array(targets) => targets.iter().flat_map(bare_targets).collect(),
        Value::Object(targets) => targets.values().flat_map(bare_targets).collect(),
        _ => Vec::new(),
    }
}
