//! What `verify` prints.

use std::collections::BTreeMap;

use policy::printable;
use policy_install::layout::{name_of, readable};
use policy_install::proof::Difference;
use policy_install::store::spelled;
use policy_install::{ManifestLocation, lockfile};
use serde::Serialize;

use crate::terminal::{Paint, count};

const FILES_SHOWN: usize = 20;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    pub clean: bool,
    lockfile: String,
    has_manifest: bool,
    #[serde(skip)]
    is_strict: bool,
    pub proven: usize,
    pub files: usize,
    pub accepted: usize,
    pub packages: Vec<Differing>,
    pub misled: Vec<Misled>,
    pub missing_packages: Vec<Listed>,
    pub unproven: Vec<Listed>,
    /// The manifest has another version of these.
    pub outdated: Vec<Listed>,
}

#[derive(Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Listed {
    pub name: String,
    path: String,
    version: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'static str>,
    /// Whether the overrides accept each of its files. Only `--strict` asks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accepted: Option<bool>,
    #[serde(skip)]
    pub to_accept: ToAccept,
}

/// By key, what the overrides need in order to accept the files.
type ToAccept = BTreeMap<String, Option<String>>;

/// A dependency whose name leads to another package than the lockfile says.
#[derive(Serialize)]
pub struct Misled {
    name: String,
    /// The link or folder that Node finds.
    path: String,
    dependent: String,
    locked: String,
    found: String,
    #[serde(skip)]
    to_accept: ToAccept,
}

impl Misled {
    pub fn new(misled: &lockfile::Misled, integrity: Option<String>, location: &ManifestLocation) -> Self {
        let key = location.key_of_path(&misled.entry);
        let is_path = policy_resolve::path::is_absolute(&misled.locked);
        Self {
            name: misled.name.clone(),
            path: readable(&key),
            dependent: name_of(&location.key_of_folder(&misled.dependent)),
            locked: if is_path { readable(&location.key_of_folder(&misled.locked)) } else { misled.locked.clone() },
            found: readable(&location.key_of_folder(&misled.found)),
            to_accept: [(key, integrity)].into(),
        }
    }

    fn lines(&self) -> [String; 2] {
        let Self { name, path, dependent, locked, found, .. } = self;
        [
            format!("{} {}", Paint::Bold.on(&printable(name)), printable(&format!("for {dependent}  {path}"))),
            format!(
                "  {} {}",
                Paint::Red.on("leads to"),
                printable(&format!("{found}, and the lockfile has {locked}"))
            ),
        ]
    }
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Differing {
    name: String,
    path: String,
    version: String,
    /// The lockfile does not have it.
    extraneous: bool,
    changed: Vec<String>,
    planted: Vec<String>,
    missing: Vec<String>,
    other_in_manifest: Vec<String>,
    #[serde(skip)]
    to_accept: ToAccept,
}

impl Listed {
    /// A folder in Yarn's store does not show where the slash of a scope goes.
    pub fn named(self, real: &str) -> Self {
        if self.name == spelled(real) { Self { name: real.to_owned(), ..self } } else { self }
    }

    pub fn new(key: &str, version: &str, reason: Option<&'static str>) -> Self {
        Self {
            name: name_of(key),
            path: readable(key),
            version: version.to_owned(),
            reason,
            accepted: None,
            to_accept: ToAccept::new(),
        }
    }
}

impl Differing {
    pub fn new(name: String, path: String, version: &str, extraneous: bool) -> Self {
        Self { name, path, version: version.to_owned(), extraneous, ..Self::default() }
    }

    pub fn add(&mut self, key: String, difference: Difference, integrity: Option<String>) {
        match difference {
            Difference::Changed | Difference::Misled => &mut self.changed,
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
    pub fn new(lockfile: &str, has_manifest: bool, is_strict: bool) -> Self {
        Self { lockfile: readable(lockfile), has_manifest, is_strict, ..Self::default() }
    }

    /// What the overrides lack for the package `name`.
    pub fn to_accept(&self, name: &str) -> Vec<(&String, &Option<String>)> {
        let differing = self.packages.iter().map(|each| (&each.name, &each.to_accept));
        let misled = self.misled.iter().map(|each| (&each.name, &each.to_accept));
        let all = differing.chain(misled).chain(self.unproven.iter().map(|each| (&each.name, &each.to_accept)));
        all.filter(|(own, _)| spelled(own) == spelled(name)).flat_map(|(_, files)| files).collect()
    }

    fn differing(&self) -> usize {
        self.packages.len() + self.misled.len() + self.missing_packages.len()
    }

    fn unaccepted(&self) -> usize {
        self.unproven.iter().filter(|listed| self.is_strict && listed.accepted == Some(false)).count()
    }

    pub fn finish(mut self) -> Self {
        self.packages.sort_by(|first, second| first.path.cmp(&second.path));
        self.unproven.sort();
        self.unproven.dedup_by(|later, first| later.path == first.path);
        Self { clean: self.differing() + self.unaccepted() == 0, ..self }
    }

    pub fn lines(&self) -> Vec<String> {
        let mut lines: Vec<String> = self.packages.iter().flat_map(Differing::lines).collect();
        lines.extend(self.misled.iter().flat_map(Misled::lines));
        let lists = [
            ("In the lockfile, and not installed:", &self.missing_packages),
            ("Cannot be proven:", &self.unproven),
            ("The manifest has another version of these, so run `policy-hook generate` next:", &self.outdated),
        ];
        for (heading, packages) in lists.into_iter().filter(|(_, packages)| !packages.is_empty()) {
            lines.push(heading.to_owned());
            lines.extend(packages.iter().map(|Listed { name, version, reason, accepted, .. }| {
                let accepted =
                    accepted.map_or("", |is_accepted| if is_accepted { ", accepted" } else { ", not accepted" });
                let reason = reason.map(|reason| format!(" ({reason}{accepted})")).unwrap_or_default();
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
        lines.push(format!("{proven} Differing: {}.", self.differing()));
        if self.unaccepted() > 0 {
            lines.push(format!(
                "--strict refuses {} that cannot be proven. Review each, then run `policy-hook verify --accept PACKAGE`.",
                count(self.unaccepted(), "package")
            ));
        }
        if self.packages.iter().any(|package| package.name.starts_with('.') && package.name != ".bin") {
            lines.push(
                r#"If a tool keeps its cache in node_modules, add that folder to "exclude" in policy.override.json."#
                    .to_owned(),
            );
        }
        if self.differing() > self.packages.len() || self.packages.iter().any(|package| !package.to_accept.is_empty()) {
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
