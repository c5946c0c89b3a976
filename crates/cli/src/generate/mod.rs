//! `policy-hook generate`.

pub mod summary;

use policy::printable;
use policy_generate::{Build, Context, Plan};
use policy_install::{Result, files};
use policy_powers::Comparison;
use policy_resolve::path;

use crate::approvals::pending;
use crate::arguments::{BuildFlags, Generate, ReportFormat};
use crate::launch::Host;
use crate::review::{self, diff_report};
use crate::terminal;

pub fn run(Generate { approved, flags }: &Generate, host: &Host) -> Result<i32> {
    let plan = Plan::for_writing(&flags.to_options(approved.clone())?)?;
    let build = with_progress(host, flags.offline, |context| plan.build(context))?;
    write_and_report(&plan, &build, flags)
}

/// Runs `work`, which reads the project, under a progress bar.
pub fn with_progress<T>(host: &Host, offline: bool, work: impl FnOnce(&Context) -> T) -> T {
    terminal::with_progress("Reading", "files", |progress| work(&Context { home: &host.home, offline, progress }))
}

/// Writes the manifest unless a package needs approval, and reports either outcome. Returns the exit status.
pub fn write_and_report(plan: &Plan, build: &Build, flags: &BuildFlags) -> Result<i32> {
    let pending = plan.approvals.as_ref().map(|approvals| approvals.pending(&build.requests)).unwrap_or_default();
    if pending.is_empty() {
        files::rewrite(&plan.location.manifest, &build.text)?;
    }
    plan.warnings.iter().chain(&build.warnings).for_each(|warning| terminal::warn(warning));
    if !pending.is_empty() {
        pending::report(&pending, plan.previous_generator.as_ref(), build.generator.globals, flags.format);
        return Ok(1);
    }
    let comparison = if plan.approvals.is_some() { Comparison::default() } else { plan.compare_with_previous(build)? };
    let is_routine = plan.approvals.is_some() || (plan.keeps_flags() && !comparison.needs_review());
    let mut lines = summary::lines(build, path::name_of(&plan.location.manifest), flags.verbose || !is_routine);
    if let Some(approvals) = &plan.approvals {
        lines.push(printable(&format!("Every power is approved in {}.", path::name_of(&approvals.file))));
    }
    if flags.format == ReportFormat::Text {
        terminal::print(&[lines, diff_report::short(&comparison)].concat());
    } else if flags.format == ReportFormat::Markdown && plan.approvals.is_some() {
        terminal::tell(&lines);
        terminal::print(&["No package needs approval.".to_owned()]);
    } else {
        terminal::tell(&lines);
        review::print(&comparison, flags.format, false);
    }
    Ok(0)
}
