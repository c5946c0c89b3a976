//! The steps of `sync`, in order.

use policy_generate::overrides::{self, accept};
use policy_generate::{Build, Context, Plan};
use policy_install::lockfile::{Located, Lockfile};
use policy_install::script_record::RecordLocation;
use policy_install::{Error, Result, files};
use policy_powers::InstallGrant;
use policy_project::verification::{Report, Verification};
use policy_project::{Progress, with_threads};

use crate::runner::Runner;
use crate::{Ending, Outcome, PackageName, Script, Scripts, Unsupported, selection, transaction};

pub struct Options<'a> {
    /// policy-hook's own directory.
    pub home: &'a str,
    /// The Node program that runs the scripts.
    pub node: &'a str,
    /// Node's major and minor version.
    pub node_version: (u32, u32),
    /// Takes tarballs from npm's cache only. A script that is granted the network keeps it.
    pub offline: bool,
    /// The workspaces that are installed, if not all are.
    pub workspaces: &'a [String],
}

#[derive(Clone, Copy)]
pub enum Step {
    Reading,
    Verifying,
}

pub enum Event<'a> {
    /// An earlier `sync` was killed while the scripts in this directory ran. What they wrote has been undone.
    Recovered(&'a str),
    /// Scripts are about to run without a sandbox.
    NoSandbox(Unsupported),
    Starting {
        package: &'a PackageName,
        script: &'a Script,
        grant: &'a InstallGrant,
    },
}

/// Shows the user what is going on.
pub trait Reporter {
    fn with_progress<T>(&self, step: Step, work: impl FnOnce(Progress) -> T) -> T;
    fn notify(&self, event: Event);
}

/// Verifies the install, and runs its approved install scripts. No package's code runs unless the installed files match
/// their tarballs and every power is approved. The caller writes the manifest.
pub fn sync(plan: &Plan, options: &Options, reporter: &impl Reporter) -> Result<Outcome> {
    let Some(located) = Located::find(&plan.directory) else {
        return Err(no_lockfile(plan));
    };
    let location = RecordLocation::of(policy::path::folder_of(&located.file));
    // The services of a monorepo can have a manifest each, and so a lock each, but they share one install.
    let _lock = files::lock_folder(&location.modules);
    if let Some(folder) = transaction::undo_unfinished(&location, &located)? {
        reporter.notify(Event::Recovered(&folder));
    }

    let mut build = read_project(plan, options, reporter)?;
    if build.install.is_none() {
        return Err(no_lockfile(plan));
    }
    if selection::undo_unwanted_runs(&mut build)? {
        build = read_project(plan, options, reporter)?;
    }
    let mut verification = verify(plan, &build, options, reporter)?;
    if !verification.clean && selection::remove_output_of_old_versions(&mut build, &verification, plan)? {
        build = read_project(plan, options, reporter)?;
        verification = verify(plan, &build, options, reporter)?;
    }
    let mut scripts = Scripts::default();
    if let Some(ending) = reason_to_stop(plan, &build, &verification) {
        return Ok(Outcome { ending, verification, build, scripts });
    }

    let (lockfile, record) = build.install.as_mut().ok_or_else(|| no_lockfile(plan))?;
    let has_approvals = plan.approvals.is_some();
    let jobs = selection::jobs(&build.scripted_packages, lockfile, record, options, has_approvals, &mut scripts);
    if jobs.is_empty() {
        return Ok(Outcome { ending: Ending::Built, verification, build, scripts });
    }
    let runner = Runner::new(lockfile, record, &plan.location, options, reporter)?;
    if let Some(ending) = runner.run_all(jobs, &mut scripts)? {
        return Ok(Outcome { ending, verification, build, scripts });
    }

    // What the scripts wrote has to pass the same two checks.
    let build = read_project(plan, options, reporter)?;
    let verification = verify(plan, &build, options, reporter)?;
    let ending = reason_to_stop(plan, &build, &verification).unwrap_or(Ending::Built);
    Ok(Outcome { ending, verification, build, scripts })
}

fn reason_to_stop(plan: &Plan, build: &Build, verification: &Report) -> Option<Ending> {
    if !verification.clean {
        return Some(Ending::Differs);
    }
    let needs_approval =
        plan.approvals.as_ref().is_some_and(|approvals| !approvals.pending(&build.requests).is_empty());
    let lacks_protection = !build.generator.dev && !plan.protections_of(build).unmet().is_empty();
    (needs_approval || lacks_protection).then_some(Ending::Blocked)
}

fn read_project(plan: &Plan, options: &Options, reporter: &impl Reporter) -> Result<Build> {
    let Options { home, offline, .. } = *options;
    reporter.with_progress(Step::Reading, |progress| plan.build(&Context { home, offline, progress }))
}

/// Verifies the new manifest, and not the one on disk. That one is about to be replaced, and may list what a script
/// built in an earlier install or on another machine.
fn verify(plan: &Plan, build: &Build, options: &Options, reporter: &impl Reporter) -> Result<Report> {
    let accepted = accept::read_all(&overrides::read_all(&plan.location, &build.generator)?)?;
    reporter.with_progress(Step::Verifying, |progress| {
        let verification = Verification {
            bounds: build.generator.bounds(&plan.location, options.home, &[]),
            manifest: Some(&build.manifest),
            records: std::collections::BTreeMap::new(),
            accepted,
            workspaces: options.workspaces,
            accepting: &[],
            offline: options.offline,
            strict: false,
            progress,
        };
        with_threads(|| verification.run())?
    })
}

/// Prefers the error that says what is wrong with the lockfile, if there is one.
fn no_lockfile(plan: &Plan) -> Error {
    if let Some(Err(error)) = Located::find(&plan.directory).map(|_| Lockfile::require(&plan.directory, &[])) {
        return error;
    }
    let problem = "this project has no lockfile, so its install cannot be verified. Install with npm, pnpm, Yarn or Bun \
                   to create one. In a copy that a build has made, run `policy-hook generate` instead.";
    Error::Input { file: plan.directory.clone(), problem: problem.to_owned() }
}
