//! Decides which packages' install scripts have to run, and which earlier runs no longer count.

use std::collections::BTreeSet;
use std::env::consts::{ARCH, OS};

use policy::path;
use policy_generate::{Build, Plan, ScriptedPackage};
use policy_install::layout::readable;
use policy_install::lockfile::{Lockfile, short_digest};
use policy_install::script_record::{Changes, Run, RunState, ScriptRecord, package_digest};
use policy_install::{PackageJson, Result, files};
use policy_project::verification::Report;

use crate::lifecycle::{self, Manager};
use crate::{Options, Scripts, snapshot};

/// A package whose scripts have to run.
pub(crate) struct Job<'a> {
    pub package: &'a ScriptedPackage,
    /// What to record once they have succeeded, still without the changes.
    pub run: Run,
}

/// The packages whose scripts have to run. The others are noted in `scripts`.
pub(crate) fn jobs<'a>(
    packages: &'a [ScriptedPackage],
    lockfile: &Lockfile,
    record: &ScriptRecord,
    options: &Options,
    has_approvals: bool,
    scripts: &mut Scripts,
) -> Vec<Job<'a>> {
    let mut jobs = Vec::new();
    for package in packages.iter().filter(|package| is_part_of_install(&package.folder, lockfile)) {
        let earlier = record.run_in(&package.folder).map(|(run, _)| run);
        // A script may be known only to the lockfile, or be one that this package manager does not run.
        if earlier.is_none() && lifecycle::scripts_in(&package.folder, Manager::of(lockfile)).is_empty() {
            continue;
        }
        let run = Run {
            package: package_digest(lockfile, &package.folder).unwrap_or_default(),
            inputs: short_digest(serde_json::json!([package.digests, package.grant]).to_string().as_bytes()),
            platform: format!("{OS}-{ARCH}"),
            node: options.node_version.0,
            changes: Changes::new(),
        };
        match earlier {
            _ if package.is_declined => scripts.declined.push(package.into()),
            Some(earlier) if still_counts(earlier, &run) => scripts.already_run += 1,
            _ if !has_approvals => scripts.without_approvals.push(package.into()),
            _ => jobs.push(Job { package, run }),
        }
    }
    scripts.own = own_scripts(lockfile);
    jobs
}

/// True for a package that the lockfile lists, or that is bundled in one. A copy in a build's output is neither.
fn is_part_of_install(folder: &str, lockfile: &Lockfile) -> bool {
    let is_bundled = || path::split_installed(folder).is_some_and(|(owner, _)| is_part_of_install(owner, lockfile));
    lockfile.is_installed(folder) && (lockfile.packages.contains_key(folder) || is_bundled())
}

/// An addon may be built for one major version of Node, and other output does not depend on it.
fn still_counts(earlier: &Run, now: &Run) -> bool {
    let has_addon = || earlier.changes.keys().any(|file| path::extension(file) == ".node");
    earlier.inputs == now.inputs && earlier.platform == now.platform && (earlier.node == now.node || !has_addon())
}

/// The install scripts of the project and its workspaces, apart from those that call policy-hook.
fn own_scripts(lockfile: &Lockfile) -> Vec<(String, Vec<&'static str>)> {
    let names_in = |folder: &String| {
        let scripts = PackageJson::read(folder).scripts;
        let is_listed = |name: &&str| scripts.get(*name).is_some_and(|command| !command.contains("policy-hook"));
        let names: Vec<_> = ["preinstall", "install", "postinstall", "prepare"].into_iter().filter(is_listed).collect();
        (!names.is_empty()).then(|| (folder.clone(), names))
    };
    lockfile.projects.iter().filter_map(names_in).collect()
}

/// Undoes the runs of scripts that are now declined, and those whose output is partly gone. Returns true if that changed
/// a file.
pub(crate) fn undo_unwanted_runs(build: &mut Build) -> Result<bool> {
    let Some((_, record)) = &mut build.install else { return Ok(false) };
    let is_declined = |folder: &String| {
        build.scripted_packages.iter().any(|package| package.is_declined && package.folder == *folder)
    };
    let unwanted = record.states().filter(|(folder, state)| match state {
        RunState::Reverted => true,
        RunState::Intact => is_declined(folder),
        // The files stay as they are, for the verification to report.
        RunState::Altered => false,
    });
    let mut has_changed = false;
    for folder in unwanted.map(|(folder, _)| folder.clone()).collect::<Vec<_>>() {
        has_changed |= undo_run(record, &folder)?;
    }
    Ok(has_changed)
}

/// Takes back what the scripts in `folder` wrote, and forgets that they ran. Returns true if that changed a file.
pub(crate) fn undo_run(record: &mut ScriptRecord, folder: &str) -> Result<bool> {
    let Some((run, _)) = record.run_in(folder) else { return Ok(false) };
    let has_changed = snapshot::undo(&run.changes, &record.location)?;
    record.save(folder, None)?;
    record.remove_unused_originals();
    Ok(has_changed)
}

/// A package manager that upgrades a package in place leaves behind what the old version's scripts wrote. This removes
/// those files, if the verification found that the new tarball lacks them. Returns true if there were any.
pub(crate) fn remove_output_of_old_versions(build: &mut Build, verification: &Report, plan: &Plan) -> Result<bool> {
    let Some((_, record)) = &build.install else { return Ok(false) };
    let planted: BTreeSet<&String> = verification.packages.iter().flat_map(|package| &package.planted).collect();
    let is_planted = |file: &str| planted.contains(&readable(&plan.location.key_of_path(file)));
    let mut left_over = Changes::new();
    for (file, change) in record.outdated().flat_map(|(_, run)| &run.changes) {
        if change.before.is_none() && files::exists(file) && is_planted(file) {
            left_over.insert(file.clone(), change.clone());
        }
    }
    snapshot::undo(&left_over, &record.location)
}
