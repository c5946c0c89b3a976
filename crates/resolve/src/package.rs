//! Parses the fields of a `package.json` that affect resolution.

use std::cell::OnceCell;

use foldhash::HashMap;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

/// The `type` field.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum PackageType {
    #[default]
    Unset,
    CommonJs,
    Module,
}

/// The fields of a `package.json` that affect resolution.
#[derive(Default)]
pub(crate) struct Package {
    pub folder: String,
    pub name: Option<String>,
    pub main: Option<String>,
    pub kind: PackageType,
    pub exports: Option<LazyJson>,
    pub imports: Option<LazyJson>,
    /// True if Node rejects this file, or if its versions read it differently.
    pub needs_node: bool,
}

/// JSON that is parsed on first use. `exports` can be large, and often only `type` is needed.
pub(crate) struct LazyJson {
    raw: Box<RawValue>,
    value: OnceCell<Value>,
    members: OnceCell<Option<Members>>,
}

pub(crate) type Members = HashMap<String, LazyJson>;

impl LazyJson {
    fn new(raw: &RawValue) -> Self {
        Self { raw: raw.to_owned(), value: OnceCell::new(), members: OnceCell::new() }
    }

    pub fn value(&self) -> &Value {
        self.value.get_or_init(|| serde_json::from_str(self.raw.get()).unwrap_or(Value::Bool(false)))
    }

    /// The members of an object, each still unparsed.
    pub fn members(&self) -> Option<&Members> {
        let parse = || {
            let members: HashMap<String, &RawValue> = serde_json::from_str(self.raw.get()).ok()?;
            Some(members.into_iter().map(|(key, raw)| (key, Self::new(raw))).collect())
        };
        self.members.get_or_init(parse).as_ref()
    }
}

const RESOLUTION_FIELDS: [&str; 5] = ["name", "main", "type", "exports", "imports"];

/// The fields that affect resolution, still unparsed.
struct Fields<'a> {
    fields: HashMap<&'a str, &'a RawValue>,
    /// True if a key is repeated or has an escape. Node 20 takes the last repeated key and decodes escapes, but later
    /// versions do neither.
    is_ambiguous: bool,
}

impl<'a> Deserialize<'a> for Fields<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self { fields: HashMap::default(), is_ambiguous: false })
    }
}

impl<'a> Visitor<'a> for Fields<'a> {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            let name = key.get().trim_matches('"');
            self.is_ambiguous |=
                name.contains('\\') || (RESOLUTION_FIELDS.contains(&name) && self.fields.insert(name, value).is_some());
        }
        Ok(self)
    }
}

impl Package {
    pub fn parse(folder: &str, bytes: &[u8]) -> Self {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let folder = folder.to_owned();
        let text = std::str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into);
        let Ok(Fields { fields, is_ambiguous }) = serde_json::from_str(&text) else {
            return Self { folder, needs_node: true, ..Self::default() };
        };
        let string = |name: &str| fields.get(name).and_then(|raw| serde_json::from_str::<String>(raw.get()).ok());
        let lazy = |name: &str| fields.get(name).filter(|raw| raw.get() != "null").map(|raw| LazyJson::new(raw));
        let has_wrong_type =
            |name: &str, openers: &[char]| fields.get(name).is_some_and(|raw| !raw.get().starts_with(openers));
        Self {
            // Only some versions of Node read a `package.json` in the root directory.
            needs_node: crate::path::is_root(&folder)
                || matches!(text, std::borrow::Cow::Owned(_))
                || is_ambiguous
                || ["name", "main", "type"].iter().any(|name| fields.contains_key(name) && string(name).is_none())
                || has_wrong_type("exports", &['"', '{', '[', 'n'])
                || has_wrong_type("imports", &['{', 'n']),
            folder,
            name: string("name"),
            main: string("main").filter(|main| !main.is_empty()),
            kind: match string("type").as_deref() {
                Some("module") => PackageType::Module,
                Some("commonjs") => PackageType::CommonJs,
                _ => PackageType::Unset,
            },
            exports: lazy("exports"),
            imports: lazy("imports"),
        }
    }
}
