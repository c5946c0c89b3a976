//! Makes a manifest in memory, from the disk and the overrides.

use std::collections::BTreeSet;

use policy::{Manifest, href};
use policy_install::lockfile::Lockfile;
use policy_install::{ManifestLocation, OtherPlatforms, ProjectBounds, Result};
use policy_powers::approvals::{Approvals, Pending, Request};
use policy_project::{Lockfiles, Survey};

use super::draft::{Draft, Entry};
use super::header;
use super::overrides::{self, Overrides};
use super::summary::{self, Summary};
use super::{dev, globals, grants, ignored, import_map, merge, requests};
use crate::launch::Host;
use crate::terminal::{self, count};
use crate::threads::with_threads;
use policy_powers::Generator;

/// The manifest's record has at most so many for a package.
const MAX_HOSTS: usize = 64;

pub struct Built {
    pub text: String,
    pub manifest: Manifest,
    pub warnings: Vec<String>,
    pub summary: Summary,
    pub guards_globals: bool,
    /// Empty unless the header names approvals.
    pub requests: Vec<Request>,
    /// The names of the locked packages that are not installed. Nothing without a lockfile that can be read.
    pub absent: Option<BTreeSet<String>>,
    pub has_lockfile: bool,
}

impl Built {
    pub fn waiting(&self, approvals: &Approvals) -> Vec<Pending> {
        approvals.pending(&self.requests)
    }
}

/// What is written must load.
pub(super) fn render(draft: &Draft, header: &Generator, location: &ManifestLocation) -> Result<(String, Manifest)> {
    let text = draft.render(header);
    let manifest = Manifest::parse(text.clone().into_bytes(), &href::from_path(&location.manifest), None)?;
    Ok((text, manifest))
}

pub(super) fn merge_all(
    draft: &mut Draft,
    all: &[Overrides],
    header: &Generator,
    location: &ManifestLocation,
    warnings: &mut Vec<String>,
) -> Result<()> {
    draft.on_error = all.iter().rev().find_map(|overrides| overrides.written.get("onerror").cloned());
    draft.outbound = super::outbound::merged(all);
    all.iter().try_for_each(|overrides| merge::apply(draft, overrides, location, header.algorithm, warnings))?;
    if header.dev {
        dev::drop_own_hashes(draft, all, location);
    }
    Ok(())
}

/// A pruned copy has no lockfile, and is for the platform that it is on.
fn read_lockfiles(
    header: &mut Generator,
    bounds: &ProjectBounds,
    is_offline: bool,
    may_be_pruned: bool,
) -> Result<(Lockfiles, OtherPlatforms)> {
    let mut lockfiles = Lockfiles::default();
    lockfiles.add_own(&bounds.root);
    if may_be_pruned && lockfiles.first_file().is_none() {
        header.platforms.clear();
    }
    if header.platforms.is_empty() {
        return Ok((lockfiles, OtherPlatforms::default()));
    }
    if lockfiles.read.is_empty() {
        lockfiles.read.push(Lockfile::require(&bounds.root, &[])?);
    }
    let other = with_threads(|| OtherPlatforms::read(&lockfiles.read[0], &header.platforms, is_offline, bounds))??;
    Ok((lockfiles, other))
}

pub fn build(
    location: &ManifestLocation,
    mut header: Generator,
    host: &Host,
    is_offline: bool,
    approvals: Option<&Approvals>,
) -> Result<Built> {
    let overrides = overrides::read_all(location, header.dev)?;
    header.exclude = overrides.iter().flat_map(|each| each.excluded.clone()).collect();
    let (bounds, algorithm) = (header.bounds(location, &host.home, &[]), header.algorithm);
    let (mut lockfiles, other) = read_lockfiles(&mut header, &bounds, is_offline, approvals.is_some())?;
    let unchecked = other.packages.values().filter(|locked| locked.rests_on_registry()).count();
    let mut warnings = Vec::from_iter((unchecked > 0).then(|| {
        format!(
            "The lockfile has no checksum for {} of other platforms, so only the registry vouches for that.",
            count(unchecked, "package")
        )
    }));
    let progress = terminal::progress("Reading", 0);
    let advance = |done: u64, known: usize| {
        progress.set_length(known as u64);
        progress.inc(done);
    };
    let survey = with_threads(|| Survey::take(bounds, other, algorithm, &advance))?;
    progress.finish_and_clear();
    let inventory = &survey.inventory;
    lockfiles.add_nested(inventory);
    header.lockfile = lockfiles.first_file().map(|file| location.key_of_path(file));
    warnings.extend(lockfiles.warnings().chain(summary::warnings(&survey, header.approved.is_some())));

    let needs = survey.needs();
    let first_draft = || {
        let resources = survey.files.iter().map(|(key, file)| (key.clone(), Entry::hashed(file.integrity.clone())));
        let mut draft = Draft { resources: resources.collect(), ..Draft::default() };
        (grants::add_scopes(&mut draft, &survey, needs.iter(), header.strict), draft)
    };
    let ((listed, mut draft), mut records) =
        with_threads(|| rayon::join(first_draft, || survey.records(&needs, &lockfiles)))?;
    if header.globals {
        globals::add_rights(&mut draft, &needs);
    }
    if header.dev {
        dev::free_own_code(&mut draft, &listed.hosting);
    }
    if let Some(file) = header.import_map.as_ref().and_then(|key| location.path_of(key)) {
        import_map::apply(&mut draft, &file, location, &mut warnings)?;
    }
    merge_all(&mut draft, &overrides, &header, location, &mut warnings)?;
    survey.add_borrowed(&needs, &mut records, &|package, name| draft.ruling(package, name));
    let requests = if header.approved.is_some() {
        requests::all(&survey, &records, &draft, &listed, &lockfiles)
    } else {
        Vec::new()
    };
    if header.approved.is_none() {
        warnings.extend(ignored::warning(&draft, location));
    }

    for record in records.values_mut() {
        record.limit_hosts(MAX_HOSTS);
    }
    header.packages = Some(records);
    header.not_on_disk = overrides.iter().flat_map(|each| merge::pinned_names_not_on_disk(each, location)).collect();
    header.optional = header::optional_packages(inventory);
    header.node_path.retain(|key| inventory.used_node_path.iter().any(|folder| location.key_of_folder(folder) == *key));
    let (text, manifest) = render(&draft, &header, location)?;
    let summary = Summary::new(&draft, &header, &listed, inventory);
    let (absent, has_lockfile) = (lockfiles.absent_names(), header.lockfile.is_some());
    // The process is about to end, and to free these piece by piece would take a twentieth of its time.
    std::mem::forget((survey, needs, draft, lockfiles));
    Ok(Built { text, manifest, warnings, summary, guards_globals: header.globals, requests, absent, has_lockfile })
}
