//! Runs the scripts of each package in turn, and records or undoes what they wrote.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use policy::path;
use policy_generate::ScriptedPackage;
use policy_install::lockfile::{LockedPackage, Lockfile, Omit};
use policy_install::script_record::{Changes, Content, Run, ScriptRecord};
use policy_install::{ManifestLocation, Result, real_path, while_trying};
use policy_sandbox::{Access, Observations};

use crate::access::{self, GypFolders};
use crate::launch::{Launch, Launcher};
use crate::lifecycle::{self, Manager};
use crate::order::Dependencies;
use crate::process::{self, Interruptions};
use crate::refusals::Explainer;
use crate::selection::{self, Job};
use crate::transaction::{Transaction, is_in_other_package};
use crate::{Ending, Event, Failure, Options, Refusals, Reporter, ScriptResult, Scripts, snapshot};

pub(crate) struct Runner<'a, R> {
    launcher: Launcher<'a>,
    record: &'a mut ScriptRecord,
    reporter: &'a R,
    interruptions: Interruptions,
}

impl<'a, R: Reporter> Runner<'a, R> {
    pub fn new(
        lockfile: &'a Lockfile,
        record: &'a mut ScriptRecord,
        manifest: &'a ManifestLocation,
        options: &Options,
        reporter: &'a R,
    ) -> Result<Self> {
        let support = policy_sandbox::support().map_err(|reason| reporter.notify(Event::NoSandbox(reason))).ok();
        let launcher = Launcher::new(lockfile, &record.location, manifest, options, support)?;
        Ok(Self { launcher, record, reporter, interruptions: Interruptions::catch() })
    }

    /// Returns the reason why the manifest must not be written, if there is one. After a failure, the packages that do
    /// not depend on the failed one still run, so that the user sees every problem at once.
    pub fn run_all(mut self, jobs: Vec<Job>, scripts: &mut Scripts) -> Result<Option<Ending>> {
        let mut jobs: BTreeMap<&str, Job> = jobs.into_iter().map(|job| (job.package.folder.as_str(), job)).collect();
        let folders: Vec<&str> = jobs.keys().copied().collect();
        let dependencies = Dependencies::of(folders.iter().copied());
        // The packages whose scripts failed, and those that depend on them.
        let mut broken: BTreeSet<&str> = BTreeSet::new();
        for folder in dependencies.in_order(folders.into_iter()) {
            let direct = dependencies.direct(folder);
            let job = jobs.remove(folder);
            if direct.iter().any(|dependency| broken.contains(dependency.as_str())) {
                broken.insert(folder);
                scripts.waiting.extend(job.map(|job| job.package.into()));
            } else if let Some(job) = job {
                let result = self.run_package(job, direct)?;
                broken.extend((result.failure.is_some() && !result.is_optional).then_some(folder));
                scripts.results.push(result);
            }
            if let Some(signal) = self.interruptions.received() {
                return Ok(Some(Ending::Interrupted(signal)));
            }
        }
        Ok((!broken.is_empty()).then_some(Ending::ScriptFailed))
    }

    fn run_package(&mut self, Job { package, run }: Job, dependencies: &[String]) -> Result<ScriptResult> {
        let (lockfile, location) = (self.launcher.lockfile, self.record.location.clone());
        let ScriptedPackage { folder, grant, .. } = package;
        let mut result = ScriptResult {
            package: package.into(),
            is_optional: lockfile.packages.get(folder).is_some_and(is_optional),
            failure: None,
            output: String::new(),
            refusals: Refusals::default(),
            lost_in_home: Vec::new(),
        };
        if location.relative(folder).is_none() {
            return Ok(ScriptResult { failure: Some(Failure::InSharedStore(folder.clone())), ..result });
        }
        selection::undo_run(self.record, folder)?;
        self.launcher.paths.create_missing(&grant.write)?;
        let granted = self.launcher.paths.existing(&grant.write);
        let gyp_folders = GypFolders::find(folder, dependencies, &location);
        let writable = [granted, gyp_folders.0.clone()].concat();
        let roots = access::recorded_roots(folder, &writable, lockfile, &location);
        let transaction = Transaction::begin(folder, roots, lockfile, &location)?;

        gyp_folders.create()?;
        let launch = self.launcher.prepare(package, &writable)?;
        let started = self.run_scripts(package, &launch, &mut result);
        drop(gyp_folders);

        let changes = transaction.changes()?;
        result.failure = result.failure.or_else(|| self.forbidden_change(folder, &changes, &launch, &writable));
        if started.is_ok() && result.failure.is_none() {
            #[cfg(unix)]
            crate::bin_links::repair(folder, &package.key.name, &changes, lockfile)?;
            self.record.save(folder, Some(Run { changes, ..run }))?;
            result.lost_in_home = launch.home.kept_by_script();
        } else {
            snapshot::undo(&changes, &location)?;
        }
        transaction.end(self.record)?;
        started.map(|()| result)
    }

    /// Runs a package's scripts until one fails.
    fn run_scripts(&self, package: &ScriptedPackage, launch: &Launch, result: &mut ScriptResult) -> Result<()> {
        let (ScriptedPackage { folder, grant, .. }, lockfile) = (package, self.launcher.lockfile);
        let mut observed = Observations::default();
        for script in lifecycle::scripts_in(folder, Manager::of(lockfile)) {
            self.reporter.notify(Event::Starting { package: &result.package, script: &script, grant });
            let finished = process::run(launch.command(&script), launch.sandbox.as_ref());
            let finished = finished.map_err(while_trying("run the install script of", folder))?;
            observed.files.extend(finished.observations.files);
            observed.sockets.extend(finished.observations.sockets);
            result.output = finished.output;
            result.failure = match (self.interruptions.received(), finished.status) {
                (Some(signal), _) => Some(Failure::Interrupted { script, signal }),
                (None, Some(0)) => continue,
                (None, status) => Some(Failure::Exited { script, status }),
            };
            break;
        }
        let coverage = launch.sandbox.clone().unwrap_or_default().coverage();
        let explainer = Explainer { folder, lockfile, paths: &self.launcher.paths, grant, coverage: &coverage };
        let has_failed = matches!(result.failure, Some(Failure::Exited { .. }));
        result.refusals = explainer.explain(&observed, launch.withheld(&package.variables), has_failed);
        Ok(())
    }

    /// Finds a change that the kernel cannot prevent, because it is inside a directory that the script may write to.
    fn forbidden_change(
        &self,
        folder: &str,
        changes: &Changes,
        launch: &Launch,
        granted: &[String],
    ) -> Option<Failure> {
        let coverage = launch.sandbox.clone().unwrap_or_default().coverage();
        // node-gyp leaves a symlink to Python, which is harmless.
        let is_harmless = |target: &String| {
            self.record.location.relative(target).is_some()
                || granted.iter().chain([&launch.home.folder]).any(|writable| path::contains(writable, target))
                || (!Path::new(target).is_dir() && coverage.allows(Access::Read, Path::new(target)))
        };
        changes.iter().find_map(|(file, change)| {
            if is_in_other_package(file, folder, self.launcher.lockfile) {
                return Some(Failure::ChangedOtherPackage(file.clone()));
            }
            matches!(change.after, Some(Content::Symlink { .. })).then_some(())?;
            let target = real_path(file).ok().filter(|target| !is_harmless(target))?;
            Some(Failure::LinkedOutside { link: file.clone(), target })
        })
    }
}

/// A lockfile's package also counts as optional if only peer dependencies lead to it, but its script has to succeed.
fn is_optional(locked: &LockedPackage) -> bool {
    let is_peer = locked.dispensable.with(Omit { dev: false, peer: true }) && !locked.dispensable.with(Omit::NOTHING);
    locked.is_optional && !is_peer
}
