//! `policy-hook init`.

use policy::printable;
use policy_generate::approve::approve_current_powers;
use policy_generate::{Build, GIT_ATTRIBUTES, Plan, count};
use policy_install::{APPROVALS, Result, files};
use policy_powers::approvals::Approvals;
use policy_resolve::path;

use crate::arguments::{Init, ReportFormat};
use crate::generate::{with_progress, write_and_report};
use crate::launch::Host;
use crate::terminal;

const KINDS_PER_LINE: usize = 7;

pub fn run(Init { approved, flags }: &Init, host: &Host) -> Result<i32> {
    let mut options = flags.to_options(None)?;
    let file = path::resolve(&options.directory, approved.as_deref().unwrap_or(APPROVALS));
    options.approvals = approved.clone().filter(|_| files::exists(&file));
    let mut plan = Plan::for_writing(&options)?;
    if let Some(approvals) = &plan.approvals {
        let name = printable(path::name_of(&approvals.file));
        terminal::tell(&[format!("{name} already exists, so nothing new is approved.")]);
        let build = with_progress(host, flags.offline, |context| plan.build(context))?;
        return write_and_report(&plan, &build, flags);
    }
    let build = with_progress(host, flags.offline, |context| approve_current_powers(&mut plan, &file, context))?;
    let status = write_and_report(&plan, &build, flags)?;
    let say = if flags.format == ReportFormat::Text { terminal::print } else { terminal::tell };
    let manifest_name = path::name_of(&plan.location.manifest);
    say(&plan.approvals.iter().flat_map(|approvals| next_steps(approvals, manifest_name, &build)).collect::<Vec<_>>());
    Ok(status)
}

pub fn next_steps(approvals: &Approvals, manifest_name: &str, build: &Build) -> Vec<String> {
    let file = path::name_of(&approvals.file);
    let counts: Vec<String> =
        approvals.counts().iter().map(|(kind, packages)| format!("{} {packages}", kind.name())).collect();
    let approved = count(approvals.keys().count(), "package");
    let mut lines = vec![
        String::new(),
        format!("Approved the current powers of {approved} without review. Later additions will need your approval."),
    ];
    lines.extend(counts.chunks(KINDS_PER_LINE).map(|some| format!("  {}", some.join(", "))));
    let variable =
        approvals.options.policy.as_ref().map(|file| format!("POLICY_HOOK_MANIFEST={file} ")).unwrap_or_default();
    lines.extend([
        format!("Commit:  {file} and {GIT_ATTRIBUTES}"),
        format!("Ignore:  {manifest_name}, in .gitignore. `policy-hook generate` builds it after each install"),
        format!("Start:   {variable}node --require policy-hook app.js"),
        "Develop: `policy-hook generate --dev` lets your own files change".to_owned(),
    ]);
    let is_for_a_platform = |name: &String| name.contains("darwin") || name.contains("linux");
    if approvals.options.platforms.is_empty() && build.absent_packages.iter().flatten().any(is_for_a_platform) {
        lines.push(format!(
            "Other platforms install other packages. To approve those too, add \"platforms\": [\"linux-x64\", \"darwin-arm64\"] to \"options\" in {file}, \
             and run `policy-hook approve --all`."
        ));
    }
    lines.iter().map(|line| printable(line)).collect()
}
