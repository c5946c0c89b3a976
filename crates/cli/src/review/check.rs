//! `policy-hook check`.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;

use policy::{EntryView, Manifest, Section, Specifier, Verdict, builtins, href, printable};
use policy_install::layout::{Layout, is_installed, name_of, readable};
use policy_install::lockfile::{Locked, Lockfile};
use policy_install::{Descriptor, ManifestLocation, Result, files, while_trying};
use policy_project::Inventory;
use policy_resolve::{path, read_regular};
use policy_scan as scan;
use policy_scan::Use;
use rayon::prelude::*;
use serde::Serialize;

use super::lint;
use crate::arguments::{Check, Format};
use crate::generate::overrides;
use crate::launch::Host;
use crate::terminal::{self, Paint, count};
use crate::threads::with_threads;
use policy_powers::Generator;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Drift {
    Changed,
    Missing,
    New,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Report {
    clean: bool,
    checked: usize,
    packages: Vec<PackageDrift>,
    absent_optional: Vec<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    absent_dev: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    absent_for_other_workspaces: BTreeSet<String>,
    /// It was made with `--dev`, and so does not pin the project's own files.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    dev: bool,
    warnings: Vec<String>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct PackageDrift {
    name: String,
    path: String,
    changed: Vec<String>,
    missing: Vec<String>,
    new: Vec<String>,
    /// The changed files that differ only in their line ends, each with the repair.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    line_ends: BTreeMap<String, &'static str>,
    /// Builtins that the changed files name and may not load.
    asks_for: BTreeSet<String>,
    /// Globals that they use and may not.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    uses_globals: BTreeSet<String>,
}

impl PackageDrift {
    fn add_changed(&mut self, key: &str, manifest: &Manifest, location: &ManifestLocation) {
        self.changed.push(readable(key));
        let Some(file) = location.path_of(key) else { return };
        let content = read_regular(&file).unwrap_or_default();
        let entry = manifest.cascade_of(&href::from_path(&file)).into_iter().next();
        if let Some(repair) = entry.and_then(|entry| entry.hashes().ok()??.line_end_repair(&content)) {
            self.line_ends.insert(readable(key), repair);
        }
        let (builtins, globals) = refused_in(manifest, &file, &content);
        self.asks_for.extend(builtins);
        self.uses_globals.extend(globals);
    }
}

pub fn run(options: &Check, host: &Host) -> Result<i32> {
    let manifest = options.manifest.load()?;
    let location = ManifestLocation::of(&options.manifest.file())?;
    let home = &host.home;
    let report = with_threads(|| check(&manifest, &location, home, options))??;
    match options.format {
        Format::Json => terminal::print_json(&report),
        Format::Text => terminal::print(&report.lines()),
    }
    Ok(i32::from(!report.clean))
}

fn check(manifest: &Manifest, location: &ManifestLocation, home: &str, options: &Check) -> Result<Report> {
    let header = Generator::of(manifest).unwrap_or_default();
    let overrides = overrides::read(location);
    let bounds = header.bounds(
        location,
        home,
        overrides.as_ref().ok().and_then(Option::as_ref).map_or(&[], |found| &found.excluded),
    );
    let (omits_dev, workspaces) = (options.omit.is_some(), &options.workspaces.workspace);
    let lockfile =
        (omits_dev || !workspaces.is_empty()).then(|| Lockfile::require(&bounds.root, workspaces)).transpose()?;
    let resources: Vec<EntryView> = manifest.entries(Section::Resources).collect();
    let ((warnings, inventory), compared) =
        rayon::join(|| (lint::warnings(manifest), Inventory::take(bounds)), || compare(&resources, location));
    let (mut warnings, mut drifts) = (warnings?, compared?);
    warnings
        .extend(overrides.err().map(|error| error.to_string()).into_iter().chain(inventory.warnings.iter().cloned()));
    drifts.retain(|(key, drift)| !(*drift == Drift::Missing && header.not_on_disk.contains(key)));

    drifts.extend(new_files(manifest, &resources, &inventory));
    drifts.sort_by(|(first, _), (second, _)| first.cmp(second));

    let mut layout = Layout::of_manifest(manifest);
    layout.0.extend(inventory.layout.0.iter().cloned());
    let optional: BTreeSet<&String> = inventory.packages.values().flat_map(|descriptor| &descriptor.optional).collect();
    let is_absent_optional = |package: &str| {
        (header.optional.iter().any(|key| key == package)
            || (is_installed(package) && optional.contains(&name_of(package))))
            && !inventory.packages.contains_key(package)
    };
    let mut packages: BTreeMap<&str, PackageDrift> = BTreeMap::new();
    let mut absent_optional = BTreeSet::new();
    let missing = drifts.iter().filter(|(_, drift)| *drift == Drift::Missing).map(|(key, _)| layout.package_of(key));
    let missing: BTreeSet<&str> = missing.collect();
    let omitted = |is_omitted: &dyn Fn(&Locked) -> bool| -> BTreeSet<&str> {
        let is_wanted = |package: &str| {
            let version = header.packages.as_ref().and_then(|records| records.get(package)?.version.as_deref());
            lockfile.as_ref()?.is_omitted(
                location.path_of(package)?.trim_end_matches('/'),
                &name_of(package),
                version,
                is_omitted,
            )
        };
        // A bundled package goes with the one around it.
        let is_inside_wanted = |package: &str| {
            let around = package.match_indices("/node_modules/").map(|(end, _)| &package[..=end]);
            around.filter(|outer| missing.contains(outer)).any(|outer| is_wanted(outer) == Some(true))
        };
        missing
            .iter()
            .copied()
            .filter(|package| is_wanted(package) == Some(true) || is_inside_wanted(package))
            .collect()
    };
    // Node would go on to a copy further up, and the hook refuses that where the manifest has a nearer one.
    let uncovers_another = |package: &str| {
        let Some((owner, name)) = package.trim_end_matches('/').rsplit_once("node_modules/") else { return false };
        let is_needed =
            inventory.packages.get(owner).is_some_and(|descriptor| descriptor.required.iter().any(|own| own == name));
        is_needed
            && location.path_of(owner).is_some_and(|folder| {
                path::package_folders(path::without_final_separator(&folder))
                    .any(|modules| files::exists(&path::child(&modules, name)))
            })
    };
    let omitted = |is_omitted: &dyn Fn(&Locked) -> bool| {
        omitted(is_omitted).into_iter().filter(|package| !uncovers_another(package)).collect::<BTreeSet<_>>()
    };
    let absent_dev = omitted(&|locked| omits_dev && locked.is_dev);
    let mut absent_for_others = &omitted(&|locked| locked.is_for_others || (omits_dev && locked.is_dev)) - &absent_dev;
    // An image need not have the other workspaces' own files either.
    let others = lockfile
        .iter()
        .flat_map(|lockfile| lockfile.other_projects.iter().filter(|project| *project != lockfile.folder()));
    absent_for_others.extend(others.filter_map(|project| missing.get(location.key_of_folder(project).as_str())));
    for (key, drift) in &drifts {
        let package = layout.package_of(key);
        if *drift == Drift::Missing && (absent_dev.contains(package) || absent_for_others.contains(package)) {
            continue;
        }
        if *drift == Drift::Missing && is_absent_optional(package) {
            absent_optional.insert(name_of(package));
            continue;
        }
        let found = packages.entry(package).or_insert_with(|| PackageDrift {
            name: name_of(package),
            path: readable(package),
            ..PackageDrift::default()
        });
        match drift {
            Drift::Changed => found.add_changed(key, manifest, location),
            Drift::Missing => found.missing.push(readable(key)),
            Drift::New => found.new.push(readable(key)),
        }
    }
    Ok(Report {
        clean: packages.is_empty() && !header.dev,
        dev: header.dev,
        checked: resources.len(),
        packages: packages.into_values().collect(),
        absent_optional: absent_optional.into_iter().collect(),
        absent_dev: absent_dev.into_iter().map(name_of).collect(),
        absent_for_other_workspaces: absent_for_others.into_iter().map(name_of).collect(),
        warnings,
    })
}

fn new_files(manifest: &Manifest, resources: &[EntryView], inventory: &Inventory) -> Vec<(String, Drift)> {
    let with_suffix: BTreeSet<String> = resources
        .iter()
        .filter(|entry| entry.key().contains(['?', '#']))
        .map(|entry| href::without_suffix(&entry.url()).to_owned())
        .collect();
    let is_new = |url: String| {
        !manifest.lists(&url) && !with_suffix.contains(&url) && manifest.check_content(&url, b"").is_err()
    };
    let new = inventory.files.iter().filter(|(_, file)| is_new(href::from_path(file)));
    new.map(|(key, _)| (key.clone(), Drift::New)).collect()
}

/// The keys of the hashed files that are not as listed.
fn compare(resources: &[EntryView], location: &ManifestLocation) -> Result<Vec<(String, Drift)>> {
    let progress = terminal::progress("Checking", resources.len());
    let compare_one = |resource: &EntryView| {
        progress.inc(1);
        let url = resource.url();
        let (Some(hashes), Some(file)) = (resource.hashes()?, href::to_path(&url)) else { return Ok(None) };
        let drift = match read_regular(&file) {
            Ok(bytes) if hashes.matches(&bytes) => return Ok(None),
            Ok(bytes) if file.ends_with("/package/package.json") && Descriptor::parse(&bytes).is_placeholder => {
                Drift::Missing
            }
            Ok(_) => Drift::Changed,
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory) =>
            {
                Drift::Missing
            }
            Err(error) if error.kind() == ErrorKind::InvalidInput => Drift::Changed,
            Err(error) => return Err(while_trying("read", &file)(error)),
        };
        Ok(Some((location.key_of_url(&url), drift)))
    };
    let drifts =
        resources.par_iter().with_max_len(64).filter_map(|resource| compare_one(resource).transpose()).collect();
    progress.finish_and_clear();
    drifts
}

/// The builtins that a file names and may not load, and the globals that it uses and may not.
fn refused_in(manifest: &Manifest, file: &str, content: &[u8]) -> (Vec<String>, Vec<String>) {
    let findings = scan::scan_one(file, content);
    let (url, conditions) = (href::from_path(file), ["node", "require", "import"].map(String::from));
    let is_refused = |specifier: &String| {
        let decision = manifest.decide(&url, &Specifier::new(specifier, &url, true), &conditions);
        decision.is_ok_and(|decision| matches!(decision.verdict, Verdict::Denied | Verdict::Unlisted))
    };
    let rights = manifest.globals_of(&url);
    let refused_global = |found: Use| match found {
        Use::Env(name) if !rights.allows_variable(&name) => Some(format!("process.env.{name}")),
        Use::NetworkGlobal(name) if !rights.fetch => Some(name.to_owned()),
        _ => None,
    };
    (
        findings
            .specifiers
            .into_keys()
            .filter(|specifier| builtins::name(specifier).is_some())
            .filter(is_refused)
            .collect(),
        findings.uses.into_keys().filter(|_| manifest.guards_globals()).filter_map(refused_global).collect(),
    )
}

impl Report {
    fn lines(&self) -> Vec<String> {
        let mut lines: Vec<String> =
            self.warnings.iter().map(|text| format!("{} {}", Paint::Yellow.on("warning:"), printable(text))).collect();
        let mut totals = [0; 3];
        for package in &self.packages {
            lines.push(format!("{}  {}", Paint::Bold.on(&printable(&package.name)), printable(&package.path)));
            let kinds = [("changed", &package.changed), ("missing", &package.missing), ("new    ", &package.new)];
            for (total, (kind, files)) in totals.iter_mut().zip(kinds) {
                *total += files.len();
                lines.extend(files.iter().map(|file| format!("  {} {}", Paint::Red.on(kind), printable(file))));
            }
            for repair in package.line_ends.values().collect::<BTreeSet<_>>() {
                let files = package.line_ends.values().filter(|other| *other == repair).count();
                lines.push(format!("  In {}: {repair}", count(files, "file")));
            }
            lines.extend(
                package
                    .asks_for
                    .iter()
                    .map(|builtin| format!("  asks for {}, which it may not load", printable(builtin))),
            );
            lines.extend(
                package.uses_globals.iter().map(|global| format!("  uses {}, which it may not", printable(global))),
            );
        }
        lines.extend(
            self.absent_optional
                .iter()
                .map(|name| format!("The optional package {} is not installed.", printable(name))),
        );
        for (whose, absent) in
            [("development", &self.absent_dev), ("other workspaces", &self.absent_for_other_workspaces)]
        {
            lines.extend(
                (!absent.is_empty()).then(|| format!("Left out for {whose}: {}.", count(absent.len(), "package"))),
            );
        }
        let [changed, missing, new] = totals;
        lines.push(if self.clean {
            Paint::Green.on(&format!("Clean: the disk matches the manifest ({}).", count(self.checked, "file")))
        } else if self.dev {
            "This manifest is for development, and does not pin your own files. Run `policy-hook generate` without --dev.".to_owned()
        } else {
            format!("{changed} changed, {missing} missing, {new} new. Restore the files, or review them and run `policy-hook generate`.")
        });
        lines
    }
}
