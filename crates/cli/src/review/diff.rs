//! `policy-hook diff`.

use std::collections::{BTreeMap, BTreeSet};

use policy::{Manifest, printable};
use serde::Serialize;

use super::diff_report;
use super::powers::{self, Package, Power};
use crate::arguments::{Diff, DiffFormat};
use crate::terminal;
use policy_project::Result;
use policy_project::layout::{Layout, name_of, readable};
use policy_project::{Site, files};

#[derive(Serialize)]
pub struct Comparison {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub onerror: Option<Transition<&'static str>>,
    /// Those that gained the gravest power first.
    pub packages: Vec<Change>,
}

#[derive(Serialize)]
pub struct Transition<T> {
    pub from: T,
    pub to: T,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Change {
    pub name: String,
    pub path: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub moved_from: Option<String>,
    /// `added`, `removed` or `changed`.
    pub status: &'static str,
    pub gained: Vec<Power>,
    pub lost: Vec<Power>,
    pub files: Files,
}

#[derive(Serialize)]
pub struct Files {
    pub added: Vec<String>,
    pub removed: Vec<String>,
    pub changed: Vec<String>,
}

pub fn run(options: &Diff) -> Result<i32> {
    // Both are read as if they lay in the working folder, so that it does not matter where the copies are kept.
    let folder = Site::of("policy.json")?.folder_url;
    let read = |file: &str| -> Result<Manifest> {
        let url = folder.clone() + &policy::href::encode_path(policy_resolve::path::name_of(file));
        Ok(Manifest::parse(files::read_text(file)?.into_bytes(), &url, None)?)
    };
    let comparison = compare(&read(&options.old)?, &read(&options.new)?)?;
    match options.format {
        DiffFormat::Text => terminal::print(&diff_report::text(&comparison)),
        DiffFormat::Markdown => terminal::print(&diff_report::markdown(&comparison)),
        DiffFormat::Json => terminal::print_json(&comparison),
    }
    Ok(i32::from(options.exit_code && !comparison.is_empty()))
}

/// The grave powers that were gained, for the summary of `generate`.
pub fn gains(old: &Manifest, new: &Manifest) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for change in compare(old, new)?.packages {
        let grave: Vec<&str> =
            change.gained.iter().filter(|power| power.kind.is_grave()).map(|power| power.name.as_str()).collect();
        lines.extend((!grave.is_empty()).then(|| printable(&format!("  {}: {}", change.name, grave.join(", ")))));
    }
    if !lines.is_empty() {
        lines.insert(0, "Gained since the last manifest (`policy-hook diff` shows all changes):".to_owned());
    }
    Ok(lines)
}

impl Comparison {
    pub fn is_empty(&self) -> bool {
        self.onerror.is_none() && self.packages.is_empty()
    }
}

fn compare(old: &Manifest, new: &Manifest) -> Result<Comparison> {
    let mut layout = Layout::of_manifest(old);
    layout.0.extend(Layout::of_manifest(new).0);
    let (before, after) = (powers::packages(old, &layout), powers::packages(new, &layout));
    let none = Package::default();
    let mut packages = Vec::new();
    for (old_key, new_key) in pair_up(&before, &after) {
        let (was, is) = (old_key.map_or(&none, |key| &before[key]), new_key.map_or(&none, |key| &after[key]));
        let probes = was.probes(old)?.into_iter().chain(is.probes(new)?).chain(powers::standard_probes()).collect();
        let (had, has) = (was.powers(old, &probes)?, is.powers(new, &probes)?);
        let names = |of: &Package, is_wanted: &dyn Fn(&String, &String) -> bool| {
            of.files.iter().filter(|(name, hash)| is_wanted(name, hash)).map(|(name, _)| readable(name)).collect()
        };
        let key = new_key.or(old_key).map_or("", String::as_str);
        let change = Change {
            name: name_of(key),
            path: readable(key),
            moved_from: old_key.filter(|old_key| *old_key != key).map(|old_key| readable(old_key)),
            status: match (old_key, new_key) {
                (None, _) => "added",
                (_, None) => "removed",
                _ => "changed",
            },
            gained: has.difference(&had).cloned().collect(),
            lost: had.difference(&has).cloned().collect(),
            files: Files {
                added: names(is, &|name, _| !was.files.contains_key(name)),
                removed: names(was, &|name, _| !is.files.contains_key(name)),
                changed: names(is, &|name, hash| was.files.get(name).is_some_and(|old_hash| old_hash != hash)),
            },
        };
        if old_key != new_key || had != has || was.files != is.files {
            packages.push(change);
        }
    }
    packages.sort_by_cached_key(|change| {
        (
            change.gained.is_empty(),
            change.gained.first().map(|power| power.kind),
            change.status != "changed",
            change.name.clone(),
        )
    });
    let (from, to) = (old.on_error().name(), new.on_error().name());
    Ok(Comparison { onerror: (from != to).then_some(Transition { from, to }), packages })
}

/// Pairs packages by place. pnpm puts the version in the path, so the one package of a name that left and the
/// one that came are a pair as well.
fn pair_up<'a>(
    before: &'a BTreeMap<String, Package>,
    after: &'a BTreeMap<String, Package>,
) -> Vec<(Option<&'a String>, Option<&'a String>)> {
    let mut pairs = Vec::new();
    let mut unpaired: BTreeMap<String, (Vec<&String>, Vec<&String>)> = BTreeMap::new();
    for key in before.keys().chain(after.keys()).collect::<BTreeSet<_>>() {
        match (before.contains_key(key), after.contains_key(key)) {
            (true, true) => pairs.push((Some(key), Some(key))),
            (true, false) => unpaired.entry(name_of(key)).or_default().0.push(key),
            (false, _) => unpaired.entry(name_of(key)).or_default().1.push(key),
        }
    }
    for (left, came) in unpaired.into_values() {
        if let ([old_key], [new_key]) = (&left[..], &came[..]) {
            pairs.push((Some(*old_key), Some(*new_key)));
        } else {
            pairs.extend(
                left.into_iter().map(|key| (Some(key), None)).chain(came.into_iter().map(|key| (None, Some(key)))),
            );
        }
    }
    pairs
}
