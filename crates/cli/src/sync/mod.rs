//! `policy-hook sync`.

mod report;

use policy_generate::Plan;
use policy_install::Result;
use policy_powers::Comparison;
use policy_project::Progress;
use policy_scripts::{Ending, Event, Options, Outcome, Reporter, Step};

use crate::arguments::{ReportFormat, Sync};
use crate::generate::{Closing, write_and_report};
use crate::launch::Host;
use crate::{review, terminal, verify};

/// A shell reports a command that a signal has stopped with this number plus the signal's.
const SIGNAL_STATUS: i32 = 128;

struct Terminal;

impl Reporter for Terminal {
    fn with_progress<T>(&self, step: Step, work: impl FnOnce(Progress) -> T) -> T {
        match step {
            Step::Reading => terminal::with_progress("Reading", "files", work),
            Step::Verifying => terminal::with_progress("Verifying", "packages", work),
        }
    }

    fn notify(&self, event: Event) {
        match event {
            Event::Recovered(folder) => terminal::warn(&report::recovered(folder)),
            Event::NoSandbox(reason) => terminal::warn(&report::no_sandbox(reason)),
            Event::Starting { package, script, grant } => terminal::tell(&[report::starting(package, script, grant)]),
        }
    }
}

pub fn run(Sync { generate, workspaces }: &Sync, host: &Host) -> Result<i32> {
    let flags = &generate.flags;
    let plan = Plan::for_writing(&flags.to_options(generate.approved.as_ref())?)?;
    let options = Options {
        home: &host.home,
        node: &host.node,
        node_version: (host.version.0, host.version.1),
        offline: flags.offline,
        workspaces: &workspaces.workspace,
    };
    let Outcome { ending, verification, build, scripts } = policy_scripts::sync(&plan, &options, &Terminal)?;
    let say = if flags.format == ReportFormat::Text { terminal::print } else { terminal::tell };
    let mut problems = report::failures(&scripts, flags.verbose);
    for warning in report::warnings(&scripts) {
        terminal::warn(&warning);
    }
    if matches!(ending, Ending::Built | Ending::Blocked) {
        say(&problems);
        if ending == Ending::Built {
            say(&report::summary(&verification, &scripts));
        }
        let status = write_and_report(&plan, &build, flags, Closing::OneLine)?;
        if ending == Ending::Blocked {
            say(&report::after_blocked(&plan, &build, &scripts));
        }
        return Ok(status);
    }

    // A mistake in an `install` grant may be why a script failed.
    plan.warnings.iter().chain(&build.warnings).for_each(|warning| terminal::warn(warning));
    if ending == Ending::Differs {
        problems.extend(verify::report::lines(&verification));
    }
    let conclusion = report::conclusion(ending, &scripts);
    problems.push(conclusion.clone());
    say(&problems);
    if flags.format != ReportFormat::Text {
        let comparison = Comparison { notes: vec![conclusion], ..Comparison::default() };
        review::print(&comparison, flags.format, review::detail(false), &plan.location, &plan.location.manifest);
    }
    Ok(if let Ending::Interrupted(signal) = ending { SIGNAL_STATUS + signal } else { 1 })
}
