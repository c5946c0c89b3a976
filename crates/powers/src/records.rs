//! The gains that the records of two manifests show.

use std::collections::{BTreeMap, BTreeSet};

use policy::Manifest;
use policy_install::layout::readable;
use serde::Deserialize;

use crate::{Kind, PackageRecord, Power};

/// The records of one manifest, and the settings beside them.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Records {
    name: String,
    packages: BTreeMap<String, PackageRecord>,
    #[serde(default)]
    pub record_version: u32,
    #[serde(default)]
    pub strict: bool,
    #[serde(default)]
    pub dev: bool,
    pub lockfile: Option<String>,
}

/// A file, and a line of it.
pub type Location = (String, Option<u32>);

impl Records {
    /// Nothing for a manifest that is hand-written, or that 0.1.0 wrote.
    pub fn of(manifest: &Manifest) -> Option<Self> {
        #[derive(Deserialize)]
        struct Marked {
            generator: Records,
        }
        let Marked { generator } = serde_json::from_str(manifest.source()).ok()?;
        (generator.name == "policy-hook").then_some(generator)
    }

    pub fn get(&self, package: &str) -> Option<&PackageRecord> {
        self.packages.get(package)
    }

    pub fn absent(&self) -> impl Iterator<Item = &String> {
        self.packages.iter().filter(|(_, record)| record.absent).map(|(key, _)| key)
    }

    /// The sources that packages had, of which a registry is nothing new for an added one.
    pub fn registries(&self) -> BTreeSet<&str> {
        self.packages
            .values()
            .filter_map(|record| record.source.as_deref())
            .filter(|source| source.starts_with("the registry"))
            .collect()
    }
}

/// Each power of a record, with the digest that tells whether it has changed.
pub(crate) fn powers(record: &PackageRecord) -> BTreeMap<Power, &str> {
    // A kind from a later release is not understood, and so is not routine.
    let kinds = record.uses.iter().map(|(kind, places)| (Kind::from_name(kind).unwrap_or(Kind::Unscanned), places));
    let kinds = kinds.filter(|(kind, _)| *kind != Kind::Builtin);
    let named = kinds.flat_map(|(kind, places)| places.iter().map(move |(name, place)| (kind, name, place)));
    named
        .map(|(kind, name, place)| {
            (Power { kind, name: shown_name(kind, name) }, place.split_once(' ').map_or("", |(_, digest)| digest))
        })
        .collect()
}

fn shown_name(kind: Kind, name: &str) -> String {
    if matches!(kind, Kind::Executable | Kind::Obfuscated | Kind::Unscanned) { readable(name) } else { name.to_owned() }
}

/// What `is` has gained and lost. `was` is nothing for an added package.
pub fn compare(
    was: Option<&PackageRecord>,
    is: &PackageRecord,
    known_registries: &BTreeSet<&str>,
) -> (Vec<Power>, Vec<Power>) {
    let (had, has) = (was.map(powers).unwrap_or_default(), powers(is));
    let mut gained: Vec<Power> =
        has.iter().filter(|(power, digest)| had.get(power) != Some(digest)).map(|(power, _)| power.clone()).collect();
    // On a machine where it is installed, the same version was judged by its scripts.
    if was.is_some_and(|was| {
        is.absent
            && was.version == is.version
            && had.keys().any(|power| power.kind == Kind::InstallScript)
            && !was.absent
    }) {
        gained.retain(|power| power.kind != Kind::InstallScript);
    }
    let source = |name: String| Power { kind: Kind::Source, name };
    let is_new =
        |now: &String| was.map_or(!known_registries.contains(now.as_str()), |was| was.source.as_ref() != Some(now));
    gained.extend(is.source.clone().filter(is_new).map(source));
    if let Some(was) = was {
        // A private package that now comes from the public registry is how names are taken over.
        let left_its_source = was.source.is_some() && is.source.is_none() && is.version.is_some();
        gained.extend(left_its_source.then(|| source("the default registry".to_owned())));
        gained.extend(
            is.alias.as_ref().filter(|_| is.alias != was.alias).map(|name| source(format!("the package {name}"))),
        );
    }
    (gained, had.into_keys().filter(|power| !has.contains_key(power)).collect())
}

/// Where to read about `power`.
pub fn locate(package: &str, record: &PackageRecord, power: &Power) -> Option<Location> {
    let find = |kind: &str| {
        record
            .uses
            .get(kind)?
            .iter()
            .find(|(name, _)| shown_name(power.kind, name) == power.name)
            .map(|(_, place)| place)
    };
    let place = find(&power.kind.name()).or_else(|| find("builtin"))?.split(' ').next()?;
    let (file, line) =
        place.rsplit_once(':').and_then(|(file, line)| Some((file, Some(line.parse().ok()?)))).unwrap_or((place, None));
    // A helper's builtin is named in another package.
    Some((readable(&if policy::href::is_relative(file) { file.to_owned() } else { [package, file].concat() }), line))
}
