//! `policy-hook generate`.

mod build;
mod conflict;
mod dev;
mod draft;
mod globals;
mod grants;
mod guard_summary;
pub mod header;
mod ignored;
mod import_map;
mod merge;
mod outbound;
pub mod overrides;
pub mod plan;
mod requests;
mod summary;

use policy::{Manifest, printable};
use policy_install::{ManifestLocation, Result, files};
use policy_powers::Comparison;
use policy_powers::approvals::Approvals;

pub use self::build::{Built, build};
use self::draft::Draft;
pub use self::draft::literal_key;
use self::plan::Plan;
use crate::approvals::waiting;
use crate::arguments::{Generate, ReportFormat};
use crate::launch::Host;
use crate::review::{self, diff_report};
use crate::terminal;
use policy_powers::Generator;

pub fn run(options: &Generate, host: &Host) -> Result<i32> {
    let plan = Plan::for_writing(options)?;
    let built = build(&plan.location, plan.header.clone(), host, options.offline, plan.approvals.as_ref())?;
    finish(&plan, &built, plan.approvals.as_ref(), options)
}

/// Writes the manifest, unless a power waits for approval, and reports either.
pub fn finish(plan: &Plan, built: &Built, approvals: Option<&Approvals>, options: &Generate) -> Result<i32> {
    let waiting = approvals.map(|approvals| built.waiting(approvals)).unwrap_or_default();
    if waiting.is_empty() {
        files::write_atomically(&plan.location.manifest, &built.text)?;
    }
    plan.warnings.iter().chain(&built.warnings).for_each(|warning| terminal::warn(warning));
    if !waiting.is_empty() {
        waiting::report(&waiting, plan.last_header.as_ref(), built.guards_globals, options.format);
        return Ok(1);
    }
    let comparison = if approvals.is_some() { Comparison::default() } else { compare_with_last(plan, built)? };
    let is_routine = approvals.is_some() || (plan.keeps_flags() && !comparison.needs_review());
    let mut lines = built.summary.lines(options.verbose || !is_routine);
    lines.extend(
        approvals.map(|approvals| {
            printable(&format!("Each power is approved in {}.", policy::path::name_of(&approvals.file)))
        }),
    );
    if options.format == ReportFormat::Text {
        terminal::print(&[lines, diff_report::verdict(&comparison)].concat());
    } else if options.format == ReportFormat::Markdown && approvals.is_some() {
        terminal::tell(&lines);
        terminal::print(&["No power waits for approval.".to_owned()]);
    } else {
        terminal::tell(&lines);
        review::print(&comparison, options.format, false);
    }
    Ok(0)
}

fn compare_with_last(plan: &Plan, built: &Built) -> Result<Comparison> {
    let Some(last) = plan.last.as_ref().filter(|last| last.source() != built.text) else {
        return Ok(Comparison::default());
    };
    // A hand-written one that is being replaced may have rules that cannot be followed.
    let mut comparison = Comparison::of(last, &built.manifest)
        .or_else(|error| plan.last_header.as_ref().map_or(Ok(Comparison::default()), |_| Err(error)))?;
    if plan.header.dev || plan.last_header.as_ref().is_some_and(|header| header.dev) {
        comparison.ignore_dev_mode();
    }
    Ok(comparison)
}

/// Brings a generated manifest up to date with the overrides, and approves nothing else that is on disk.
/// Gives whether the manifest is a generated one.
pub fn apply_overrides(location: &ManifestLocation) -> Result<bool> {
    let manifest = Manifest::load(location.manifest.as_ref(), None)?;
    let (Some(header), Ok(mut draft)) = (Generator::of(&manifest), serde_json::from_str::<Draft>(manifest.source()))
    else {
        return Ok(false);
    };
    build::merge_all(&mut draft, &overrides::read_all(location, header.dev)?, &header, location, &mut Vec::new())?;
    files::write_atomically(&location.manifest, &build::render(&draft, &header, location)?.0).map(|()| true)
}
