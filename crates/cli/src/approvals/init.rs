//! `policy-hook init`.

use policy::printable;
use policy_generate::approve::approve_current_powers;
use policy_generate::{Build, GIT_ATTRIBUTES, Options, Plan, count, merge_by_union};
use policy_install::Result;
use policy_install::install_settings::InstallSettings;
use policy_powers::approvals::Approvals;
use policy_resolve::path;

use crate::arguments::{Init, ReportFormat};
use crate::generate::{Closing, with_progress, write_and_report};
use crate::launch::Host;
use crate::{status, terminal};

const KINDS_PER_LINE: usize = 7;

pub fn run(Init { approved, flags }: &Init, host: &Host) -> Result<i32> {
    let mut plan = Plan::for_writing(&Options { creates_approvals: true, ..flags.to_options(approved.as_ref())? })?;
    if let Some(approvals) = &plan.approvals {
        let name = terminal::relative_path(&approvals.file);
        terminal::tell(&[format!("{name} already exists, so nothing new is approved.")]);
        merge_by_union(&approvals.file)?;
        let build = with_progress(host, flags.offline, |context| plan.build(context))?;
        return write_and_report(&plan, &build, flags, Closing::OneLine);
    }
    let build = with_progress(host, flags.offline, |context| approve_current_powers(&mut plan, context))?;
    let exit_status = write_and_report(&plan, &build, flags, Closing::None)?;
    let say = if flags.format == ReportFormat::Text { terminal::print } else { terminal::tell };
    let manifest_name = path::name_of(&plan.location.manifest);
    say(&plan.approvals.iter().flat_map(|approvals| next_steps(approvals, manifest_name, &build)).collect::<Vec<_>>());
    say(&[String::new()]);
    say(&status::summary(&plan.protections_of(&build), true, InstallSettings::of(&plan.directory).as_ref()));
    Ok(exit_status)
}

fn next_steps(approvals: &Approvals, manifest_name: &str, build: &Build) -> Vec<String> {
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
    // `sync` needs a lockfile.
    let command = if build.generator.lockfile.is_some() { "sync" } else { "generate" };
    lines.extend([
        format!("Commit:  {file} and {GIT_ATTRIBUTES}"),
        format!("Ignore:  {manifest_name}, in .gitignore. `policy-hook {command}` builds it after each install"),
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
