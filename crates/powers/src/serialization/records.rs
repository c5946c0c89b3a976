//! A package's record in the manifest's `generator` field.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::powers::{parse_power, record_names};
use super::sources::{parse_source, source_text};
use crate::{Evidence, Kind, PackageRecord, Place};

#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct StoredRecord {
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    absent: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    alias: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bundled_in: Option<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    known_as: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    runs: BTreeSet<String>,
    /// For each kind that the package borrows, the packages that lend it.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    through: BTreeMap<String, BTreeSet<String>>,
    /// By kind and name, the text `FILE[:LINE][ DIGEST]`. Every builtin is listed under the kind `builtin`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    uses: BTreeMap<String, BTreeMap<String, String>>,
}

fn place_text(place: &Place, digest: Option<&str>) -> String {
    let line = place.line.map(|line| format!(":{line}")).unwrap_or_default();
    let digest = digest.map(|digest| format!(" {digest}")).unwrap_or_default();
    format!("{}{line}{digest}", place.file)
}

/// A file's name is URL-encoded, so the first space starts the digest.
fn parse_place(text: &str) -> (Place, Option<String>) {
    let (place, digest) = text.split_once(' ').map_or((text, None), |(place, digest)| (place, Some(digest.to_owned())));
    let with_line = place.rsplit_once(':').and_then(|(file, line)| Some(Place::at_line(file, line.parse().ok()?)));
    (with_line.unwrap_or_else(|| Place::in_file(place)), digest)
}

impl Serialize for PackageRecord {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut stored = StoredRecord {
            version: self.version.clone(),
            absent: self.absent,
            alias: self.alias.clone(),
            source: self.source.as_ref().map(source_text),
            bundled_in: self.bundled_in.clone(),
            known_as: self.known_as.clone(),
            runs: self.runs.clone(),
            ..StoredRecord::default()
        };
        for (name, place) in &self.builtins {
            let builtins = stored.uses.entry(Kind::Builtin.name().to_owned()).or_default();
            builtins.insert(name.clone(), place_text(place, None));
        }
        for (power, Evidence { place, digest, through, .. }) in &self.powers {
            let (kind, name) = record_names(power);
            if !through.is_empty() {
                stored.through.insert(name.to_string(), through.clone());
            }
            stored.uses.entry(kind.to_owned()).or_default().insert(name.into(), place_text(place, digest.as_deref()));
        }
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for PackageRecord {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredRecord { version, absent, alias, source, bundled_in, known_as, runs, mut through, uses } =
            StoredRecord::deserialize(deserializer)?;
        let source = source.as_deref().map(parse_source);
        let mut record = Self { version, absent, alias, source, bundled_in, known_as, runs, ..Self::default() };
        for (kind, places) in uses {
            for (name, text) in places {
                let (place, digest) = parse_place(&text);
                if kind == Kind::Builtin.name() {
                    record.builtins.insert(name, place);
                    continue;
                }
                let lenders = (kind == Kind::Borrowed.name()).then(|| through.remove(&name)).flatten();
                let evidence = Evidence { place, digest, earlier_digest: None, through: lenders.unwrap_or_default() };
                record.powers.insert(parse_power(&kind, name), evidence);
            }
        }
        Ok(record)
    }
}
