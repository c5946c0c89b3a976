//! `policy-hook generate`.

pub mod summary;

use policy::Protection;
use policy_generate::{Build, Context, Plan};
use policy_install::{Result, files};
use policy_powers::Comparison;
use policy_review::{facts, report};

use crate::approvals::{pending, stale};
use crate::arguments::{BuildFlags, Generate, ReportFormat};
use crate::launch::Host;
use crate::review;
use crate::terminal::relative_path;
use crate::{status, terminal};

pub fn run(Generate { approved, flags }: &Generate, host: &Host) -> Result<i32> {
    let plan = Plan::for_writing(&flags.to_options(approved.as_ref())?)?;
    let build = with_progress(host, flags.offline, |context| plan.build(context))?;
    write_and_report(&plan, &build, flags, Closing::OneLine)
}

/// Runs `work`, which reads the project, under a progress bar.
pub fn with_progress<T>(host: &Host, offline: bool, work: impl FnOnce(&Context) -> T) -> T {
    terminal::with_progress("Reading", "files", |progress| work(&Context { home: &host.home, offline, progress }))
}

/// What is said about the protections after the manifest is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Closing {
    OneLine,
    /// The caller prints a whole summary.
    None,
}

/// Writes the manifest unless a package needs approval or a required protection is missing, and reports the outcome.
/// Returns the exit status.
pub fn write_and_report(plan: &Plan, build: &Build, flags: &BuildFlags, closing: Closing) -> Result<i32> {
    let pending = plan.approvals.as_ref().map(|approvals| approvals.pending(&build.requests)).unwrap_or_default();
    let protections = plan.protections_of(build);
    let lacks_protection = !build.generator.dev && !protections.unmet().is_empty();
    if pending.is_empty() && !lacks_protection {
        files::rewrite(&plan.location.manifest, &build.text)?;
    }
    plan.warnings.iter().chain(&build.warnings).for_each(|warning| terminal::warn(warning));
    // `init` has just approved whatever is installed, and without approvals everything is granted.
    if plan.approvals.is_none() || closing == Closing::None {
        stale::in_manifest(&build.generator).inspect(|warning| terminal::warn(warning));
    }
    let (manifests, detail) = (pending::manifests_of(plan, build), review::detail(flags.verbose));
    let print = |comparison: &Comparison| {
        review::print(comparison, flags.format, detail, &plan.location, &plan.location.manifest);
    };
    // This comes first, because a lost protection can be the reason why packages seem to gain powers.
    if lacks_protection {
        let say = if flags.format == ReportFormat::Text { terminal::print } else { terminal::tell };
        say(&status::unmet_lines(&protections));
    }
    if !pending.is_empty() {
        pending::Report::new(&pending, manifests)?.print(flags.format, detail);
    } else if lacks_protection && flags.format != ReportFormat::Text {
        let notes = vec![status::unmet_lines(&protections).join(" ")];
        print(&Comparison { notes, ..Comparison::default() });
    }
    if !pending.is_empty() || lacks_protection {
        return Ok(1);
    }
    let mut comparison =
        if plan.approvals.is_some() { Comparison::default() } else { plan.compare_with_previous(build)? };
    let is_routine = plan.approvals.is_some() || (plan.keeps_flags() && !comparison.needs_review());
    let mut lines = summary::lines(build, &relative_path(&plan.location.manifest), flags.verbose || !is_routine);
    if let Some(approvals) = &plan.approvals {
        lines.push(format!("Every power is approved in {}.", relative_path(&approvals.file)));
    }
    if closing == Closing::OneLine {
        lines.push(status::one_line(&protections));
        // Going back from `--dev` is routine, and so is building a manifest that git ignores.
        let previous = plan.previous_manifest.as_ref().filter(|_| plan.approvals.is_some());
        let mut turned_on = previous.map(|previous| protections.newly_on(Some(previous))).unwrap_or_default();
        turned_on.retain(|protection| {
            *protection != Protection::Hashes || !plan.previous_generator.as_ref().is_some_and(|old| old.dev)
        });
        lines.extend(status::how_to_require(&turned_on, &protections));
    }
    let others: Vec<String> = plan.other_manifests().iter().map(|directory| relative_path(directory)).collect();
    if !others.is_empty() {
        lines.push(format!(
            "These workspaces have manifests of their own, so run `generate` in each too: {}.",
            others.join(", ")
        ));
    }
    if flags.format == ReportFormat::Text {
        terminal::print(&[lines, report::short(&comparison)].concat());
    } else if flags.format == ReportFormat::Markdown && plan.approvals.is_some() {
        terminal::tell(&lines);
        terminal::print(&["No package needs approval.".to_owned()]);
    } else {
        terminal::tell(&lines);
        facts::add(&mut comparison, manifests)?;
        print(&comparison);
    }
    Ok(0)
}
