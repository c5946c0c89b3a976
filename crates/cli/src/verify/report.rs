//! What `verify` prints.

use std::collections::BTreeMap;

use policy::printable;
use policy_install::layout::{name_of, readable};
use policy_install::proof::Difference;
use serde::Serialize;

use crate::terminal::{Paint, count};

const FILES_SHOWN: usize = 20;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    pub clean: bool,
    lockfile: String,
    has_manifest: bool,
    pub proven: usize,
    pub files: usize,
    pub accepted: usize,
    pub packages: Vec<Differing>,
    pub missing_packages: Vec<Listed>,
    pub unproven: Vec<Listed>,
    /// The manifest has another version of these.
    pub outdated: Vec<Listed>,
}

#[derive(Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Listed {
    name: String,
    path: String,
    version: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'static str>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Differing {
    pub name: String,
    path: String,
    version: String,
    /// The lockfile does not have it.
    extraneous: bool,
    changed: Vec<String>,
    planted: Vec<String>,
    missing: Vec<String>,
    other_in_manifest: Vec<String>,
    /// By key, what the overrides need in order to accept the files.
    #[serde(skip)]
    pub to_accept: BTreeMap<String, Option<String>>,
}

impl Listed {
    pub fn new(key: &str, version: &str, reason: Option<&'static str>) -> Self {
        Self { name: name_of(key), path: readable(key), version: version.to_owned(), reason }
    }
}

impl Differing {
    pub fn new(name: String, path: String, version: &str, extraneous: bool) -> Self {
        Self { name, path, version: version.to_owned(), extraneous, ..Self::default() }
    }

    pub fn add(&mut self, key: String, difference: Difference, integrity: Option<String>) {
        match difference {
            Difference::Changed => &mut self.changed,
            Difference::Planted => &mut self.planted,
            Difference::Missing => &mut self.missing,
            Difference::Approved => &mut self.other_in_manifest,
        }
        .push(readable(&key));
        if difference != Difference::Approved {
            self.to_accept.insert(key, integrity);
        }
    }

    fn lines(&self) -> Vec<String> {
        let about = if self.extraneous { "is not in the lockfile" } else { &self.version };
        let mut lines =
            vec![format!("{} {}  {}", Paint::Bold.on(&printable(&self.name)), printable(about), printable(&self.path))];
        let kinds = [
            ("changed", &self.changed),
            ("planted", &self.planted),
            ("missing", &self.missing),
            ("the manifest approves other content for", &self.other_in_manifest),
        ];
        for (kind, files) in kinds {
            lines.extend(
                files.iter().take(FILES_SHOWN).map(|file| format!("  {} {}", Paint::Red.on(kind), printable(file))),
            );
            lines.extend(
                (files.len() > FILES_SHOWN)
                    .then(|| format!("  and {} more, which --format json lists", files.len() - FILES_SHOWN)),
            );
        }
        lines
    }
}

impl Report {
    pub fn new(lockfile: &str, has_manifest: bool) -> Self {
        Self { lockfile: readable(lockfile), has_manifest, ..Self::default() }
    }

    pub fn finish(mut self) -> Self {
        self.packages.sort_by(|first, second| first.path.cmp(&second.path));
        self.unproven.sort();
        self.unproven.dedup_by(|later, first| later.path == first.path);
        Self { clean: self.packages.is_empty() && self.missing_packages.is_empty(), ..self }
    }

    pub fn lines(&self) -> Vec<String> {
        let mut lines: Vec<String> = self.packages.iter().flat_map(Differing::lines).collect();
        let lists = [
            ("In the lockfile, and not installed:", &self.missing_packages),
            ("Cannot be proven:", &self.unproven),
            ("The manifest has another version of these, so run `policy-hook generate` next:", &self.outdated),
        ];
        for (heading, packages) in lists.into_iter().filter(|(_, packages)| !packages.is_empty()) {
            lines.push(heading.to_owned());
            lines.extend(packages.iter().map(|Listed { name, version, reason, .. }| {
                let reason = reason.map(|reason| format!(" ({reason})")).unwrap_or_default();
                printable(&format!("  {}{reason}", format!("{name} {version}").trim_end()))
            }));
        }
        lines.extend(
            (self.accepted > 0).then(|| format!("The overrides accept {}.", count(self.accepted, "difference"))),
        );
        lines.extend(
            (!self.has_manifest).then(|| "There is no manifest yet, so only the disk was compared.".to_owned()),
        );
        let proven = format!("Proven against {}: {}.", printable(&self.lockfile), count(self.proven, "package"));
        if self.clean {
            lines.push(Paint::Green.on(&format!("{proven} Nothing differs.")));
            return lines;
        }
        lines.push(format!("{proven} Differing: {}.", self.packages.len() + self.missing_packages.len()));
        if !self.missing_packages.is_empty() || self.packages.iter().any(|package| !package.to_accept.is_empty()) {
            lines.push(
                "Remove node_modules and install again with --ignore-scripts. For a patch or a build that you have reviewed, run \
                 `policy-hook verify --accept PACKAGE`."
                    .to_owned(),
            );
        }
        if self.packages.iter().any(|package| !package.other_in_manifest.is_empty()) {
            lines.push("Once no file differs, run `policy-hook generate` to correct the manifest.".to_owned());
        }
        lines
    }
}
