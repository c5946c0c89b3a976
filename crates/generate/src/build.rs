//! Makes a manifest in memory, from the project's files and the overrides.

use std::collections::{BTreeMap, BTreeSet};

use policy::{Manifest, href};
use policy_install::lockfile::Lockfile;
use policy_install::script_record::ScriptRecord;
use policy_install::{ManifestLocation, OtherPlatforms, ProjectBounds, Result};
use policy_powers::approvals::{Approvals, Request};
use policy_powers::{Generator, PackageRecord};
use policy_project::{Lockfiles, Needs, Progress, Survey, with_threads};

use crate::draft::{Draft, Entry};
use crate::install_scripts::{self, ScriptedPackage};
use crate::overrides::merge::{self, Destination};
use crate::overrides::{self, Overrides};
use crate::packages::Packages;
use crate::scopes::{self, Findings};
use crate::summary::{Summary, summarize_globals};
use crate::{dev, file_lists, git, globals, import_map, optional, outbound, requests, revocations, warnings};

/// The most hosts that the manifest records for one package.
const MAX_RECORDED_HOSTS: usize = 64;

type Records = BTreeMap<String, PackageRecord>;

/// What a build needs from the program that runs it.
pub struct Context<'a> {
    /// policy-hook's own directory, which the manifest does not cover.
    pub home: &'a str,
    /// Takes the tarballs of other platforms from npm's cache only.
    pub offline: bool,
    pub progress: Progress<'a>,
}

/// A manifest that has been made and not yet written.
pub struct Build {
    pub text: String,
    pub manifest: Manifest,
    pub generator: Generator,
    pub warnings: Vec<String>,
    pub summary: Summary,
    /// The powers that each package would receive. This is empty in a project without approvals.
    pub requests: Vec<Request>,
    /// The names of the locked packages that are not installed, or `None` if a lockfile is missing or unreadable.
    pub absent_packages: Option<BTreeSet<String>>,
    pub scripted_packages: Vec<ScriptedPackage>,
    /// The project's own lockfile, and the record of the install scripts that have run in its install.
    pub install: Option<(Lockfile, ScriptRecord)>,
}

/// What was read from the disk.
struct Project<'a> {
    survey: Survey<'a>,
    lockfiles: Lockfiles,
    /// What each package's code needs, by the package's key.
    needs: BTreeMap<String, Needs>,
}

pub(crate) fn build(
    location: &ManifestLocation,
    mut generator: Generator,
    approvals: Option<&Approvals>,
    context: &Context,
) -> Result<Build> {
    let mut warnings = Vec::new();
    let overrides = overrides::read_all(location, &generator)?;
    generator.needs_approvals = approvals.is_some_and(Approvals::has_restrictions);
    generator.exclude = overrides::excluded_by(&overrides);
    generator.install = overrides::install::read_all(&overrides, location, &mut warnings)?;

    let mut project = read_project(location, &mut generator, context, approvals.is_some(), &mut warnings)?;
    let script_record =
        install_scripts::account_for_output(&mut project.survey, &project.lockfiles, &generator, approvals)?;
    let Project { survey, lockfiles, needs } = &project;
    let (mut draft, findings, mut records) = first_draft(&project, generator.strict)?;
    let packages = Packages::new(&records, &survey.inventory, lockfiles);
    apply_flags(&mut draft, &generator, &project, &findings, &mut warnings)?;
    let destination = Destination { location, generator: &generator, packages: &packages };
    merge_overrides(&mut draft, &overrides, approvals, &destination, &mut warnings)?;
    survey.add_borrowed(needs, &mut records, &|package, name| draft.override_verdict(package, name));
    let requests = if generator.approved.is_some() {
        requests::all(survey, &records, &packages, &draft, &findings, lockfiles, approvals)
    } else {
        warnings.extend(git::warning_on_ignored_files(&draft, location));
        Vec::new()
    };
    describe_project(&mut generator, &project, &overrides, records);
    let (text, manifest) = render(&draft, &generator, location)?;

    let summary = summarize(&draft, &project, findings);
    let absent_packages = lockfiles.absent_names();
    let scripted_packages = install_scripts::scripted_packages(survey, &packages, &generator, approvals);
    let install = project.lockfiles.read.drain(..).next().zip(script_record);
    // The command is about to end, and freeing these piece by piece would take a twentieth of its time.
    std::mem::forget((project, draft));
    Ok(Build { text, manifest, generator, warnings, summary, requests, absent_packages, scripted_packages, install })
}

/// Merges the current overrides into a generated manifest, without hashing the project's files again. So a file that has
/// changed since the last `generate` stays refused. Returns `None` for a hand-written manifest.
pub(crate) fn with_current_overrides(
    location: &ManifestLocation,
    approvals: Option<&Approvals>,
    home: &str,
) -> Result<Option<Manifest>> {
    let manifest = Manifest::load(location.manifest.as_ref(), None)?;
    let (Some(generator), Ok(mut draft)) = (Generator::of(&manifest), serde_json::from_str(manifest.source())) else {
        return Ok(None);
    };
    let packages = Packages::of_manifest(&generator, &generator.bounds(location, home, &[]))?;
    let destination = Destination { location, generator: &generator, packages: &packages };
    merge_overrides(&mut draft, &overrides::read_all(location, &generator)?, approvals, &destination, &mut Vec::new())?;
    Ok(Some(render(&draft, &generator, location)?.1))
}

/// Reads the lockfiles, and hashes and scans every file that Node could load. `may_be_pruned` allows the project
/// to be a copy for deployment, which has no lockfile.
fn read_project<'a>(
    location: &'a ManifestLocation,
    generator: &mut Generator,
    context: &Context<'a>,
    may_be_pruned: bool,
    warnings: &mut Vec<String>,
) -> Result<Project<'a>> {
    let bounds = generator.bounds(location, context.home, &[]);
    let mut lockfiles = Lockfiles::default();
    lockfiles.add_own(&bounds.root);
    if may_be_pruned && lockfiles.first_file().is_none() {
        // A pruned copy runs only on the platform that it is on.
        generator.platforms.clear();
    }
    let other_platforms = read_other_platforms(&mut lockfiles, &generator.platforms, &bounds, context.offline)?;
    warnings.extend(warnings::on_missing_checksums(&other_platforms));
    let survey = with_threads(|| Survey::take(bounds, other_platforms, generator.algorithm, context.progress))?;
    lockfiles.add_nested(&survey.inventory);
    warnings.extend(lockfiles.warnings().chain(warnings::on_project(&survey, generator.approved.is_some())));
    Ok(Project { needs: survey.needs(), survey, lockfiles })
}

fn read_other_platforms(
    lockfiles: &mut Lockfiles,
    platforms: &[String],
    bounds: &ProjectBounds,
    offline: bool,
) -> Result<OtherPlatforms> {
    if platforms.is_empty() {
        return Ok(OtherPlatforms::default());
    }
    if lockfiles.read.is_empty() {
        lockfiles.read.push(Lockfile::require(&bounds.root, &[])?);
    }
    with_threads(|| OtherPlatforms::read(&lockfiles.read[0], platforms, offline, bounds))?
}

/// Gives each file its hash and each package the rules that its code needs, and records what each package does.
fn first_draft(Project { survey, lockfiles, needs }: &Project, strict: bool) -> Result<(Draft, Findings, Records)> {
    let make_draft = || {
        let resources = survey.files.iter().map(|(key, file)| (key.clone(), Entry::hashed(file.integrity.clone())));
        let mut draft = Draft { resources: resources.collect(), ..Draft::default() };
        let findings = scopes::add_scopes(&mut draft, survey, needs.iter(), strict);
        (draft, findings)
    };
    let ((draft, findings), records) = with_threads(|| rayon::join(make_draft, || survey.records(needs, lockfiles)))?;
    Ok((draft, findings, records))
}

/// Applies `--globals`, `--dev` and `--import-map`.
fn apply_flags(
    draft: &mut Draft,
    generator: &Generator,
    project: &Project,
    findings: &Findings,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let location = project.survey.inventory.bounds.location;
    if generator.globals {
        globals::add_grants(draft, &project.needs);
    }
    if generator.dev {
        dev::free_own_code(draft, &findings.hosting);
    }
    if let Some(file) = generator.import_map.as_ref().and_then(|key| location.path_of(key)) {
        import_map::apply(draft, &file, location, warnings)?;
    }
    Ok(())
}

/// Applies the team's own decisions: the overrides, and then the powers that the approvals revoke.
fn merge_overrides(
    draft: &mut Draft,
    all: &[Overrides],
    approvals: Option<&Approvals>,
    destination: &Destination,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let Destination { location, generator, packages } = *destination;
    draft.on_error = all.iter().rev().find_map(|overrides| overrides.written.get("onerror").cloned());
    draft.outbound = outbound::merged(all, location, packages);
    draft.files = file_lists::merged(all, location);
    let (shared, own) = all.split_at(all.partition_point(|overrides| overrides.is_shared));
    for overrides in shared {
        merge::apply(draft, overrides, destination, warnings)?;
    }
    if !shared.is_empty() {
        draft.lock_shared_denials();
    }
    for overrides in own {
        merge::apply(draft, overrides, destination, warnings)?;
    }
    if let Some(approvals) = approvals {
        revocations::apply(draft, packages, approvals, warnings);
    }
    if generator.dev {
        dev::drop_own_hashes(draft, all, location);
    }
    Ok(())
}

/// Fills in the parts of the `generator` field that `check`, `verify` and `diff` read later.
fn describe_project(generator: &mut Generator, project: &Project, overrides: &[Overrides], mut records: Records) {
    let inventory = &project.survey.inventory;
    let location = inventory.bounds.location;
    for record in records.values_mut() {
        record.limit_hosts(MAX_RECORDED_HOSTS);
    }
    generator.packages = Some(records);
    generator.lockfile = project.lockfiles.first_file().map(|file| location.key_of_path(file));
    generator.not_on_disk = overrides.iter().flat_map(|each| merge::pinned_names_not_on_disk(each, location)).collect();
    generator.optional = optional::optional_packages(inventory);
    generator.node_path.retain(|key| inventory.used_node_path.iter().any(|used| location.key_of_folder(used) == *key));
}

/// Also parses the text, so that a manifest which would not load is never written.
fn render(draft: &Draft, generator: &Generator, location: &ManifestLocation) -> Result<(String, Manifest)> {
    let text = draft.render(generator);
    let manifest = Manifest::parse(text.clone().into_bytes(), &href::from_path(&location.manifest), None)?;
    Ok((text, manifest))
}

fn summarize(draft: &Draft, project: &Project, findings: Findings) -> Summary {
    Summary {
        file_count: draft.resources.len(),
        package_count: project.survey.inventory.packages.len(),
        computing_packages: findings.computing,
        module_hosts: findings.hosting,
        globals: draft.globals.is_some().then(|| summarize_globals(draft)),
    }
}
