//! Finds which versions of its package manager a project may be using.

use serde_json::Value;

/// A major and a minor version. Package managers do not add settings in a patch release.
pub(super) type Version = (u32, u32);

/// A range of versions that includes both ends.
#[derive(Clone, Copy)]
pub(super) struct Versions {
    pub lowest: Version,
    pub highest: Version,
}

impl Versions {
    pub const ANY: Self = Self::at_least((0, 0));

    pub const fn at_least(lowest: Version) -> Self {
        Self { lowest, highest: (u32::MAX, u32::MAX) }
    }

    /// The versions of `manager` that `package.json` asks for.
    pub fn declared(package_json: &Value, manager: &str) -> Option<Self> {
        declarations(package_json).filter(|(name, _)| *name == manager).find_map(|(_, range)| Self::parse(range))
    }

    /// Parses a version, or a range such as `^10.2.0`, `10.x` or `>=10`. A range with several parts gives `None`.
    pub fn parse(range: &str) -> Option<Self> {
        let (operator, version) = range.split_at(range.find(|each: char| each.is_ascii_digit())?);
        if version.contains([' ', '|']) {
            return None;
        }
        let mut numbers = version.split('.').map(|number| number.parse().ok());
        let (major, minor) = (numbers.next()??, numbers.next().flatten());
        let lowest = (major, minor.unwrap_or(0));
        match operator.trim() {
            ">=" => Some(Self::at_least(lowest)),
            "^" => Some(Self { lowest, highest: (major, u32::MAX) }),
            "" | "=" | "v" | "~" => Some(Self { lowest, highest: (major, minor.unwrap_or(u32::MAX)) }),
            _ => None,
        }
    }

    /// Narrows the range by what an earlier install shows. An install from outside the range is out of date, and is ignored.
    pub fn narrowed_by(self, installed: Option<Self>) -> Self {
        let Some(other) = installed else { return self };
        let both = Self { lowest: self.lowest.max(other.lowest), highest: self.highest.min(other.highest) };
        if both.lowest <= both.highest { both } else { self }
    }

    /// The answer that every version in the range gives. `changes` lists each version at which the answer may change.
    pub fn agree(self, changes: &[Version], answer: impl Fn(Version) -> Option<bool>) -> Option<bool> {
        let first = answer(self.lowest)?;
        let mut later = changes.iter().filter(|change| (self.lowest..=self.highest).contains(change));
        later.all(|change| answer(*change) == Some(first)).then_some(first)
    }
}

/// The name and version range of each package manager that `packageManager` and `devEngines` name, in that order.
pub(super) fn declarations(package_json: &Value) -> impl Iterator<Item = (&str, &str)> {
    let pinned = package_json["packageManager"].as_str().and_then(|field| field.split_once('@'));
    let engines = &package_json["devEngines"]["packageManager"];
    let engines = engines.as_array().map_or(std::slice::from_ref(engines), Vec::as_slice);
    pinned.into_iter().chain(engines.iter().filter_map(|engine| {
        let is_enforced = !matches!(engine["onFail"].as_str(), Some("warn" | "ignore"));
        Some((engine["name"].as_str()?, engine["version"].as_str().filter(|_| is_enforced).unwrap_or("*")))
    }))
}
