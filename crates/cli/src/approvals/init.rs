//! `policy-hook init`.

use policy::printable;
use policy_install::{APPROVALS, Result, files, real_path};
use policy_powers::approvals::{Approvals, Pending};
use policy_resolve::path;

use crate::arguments::{Generate, ReportFormat};
use crate::generate::plan::Plan;
use crate::generate::{self, Built};
use crate::launch::Host;
use crate::terminal::{self, count};

const ATTRIBUTES: &str = ".gitattributes";

pub fn run(options: &Generate, host: &Host) -> Result<i32> {
    let file = path::resolve(&real_path(".")?, options.approved.as_deref().unwrap_or(APPROVALS));
    let is_first = !files::exists(&file);
    let mut plan =
        Plan::for_writing(&Generate { approved: options.approved.clone().filter(|_| !is_first), ..options.clone() })?;
    if let Some(approvals) = &plan.approvals {
        terminal::tell(&[printable(&format!(
            "{} is there already, so nothing new is approved.",
            path::name_of(&approvals.file)
        ))]);
        let built = generate::build(&plan.location, plan.header.clone(), host, options.offline, Some(approvals))?;
        return generate::finish(&plan, &built, Some(approvals), options);
    }
    plan.header.approved = Some(plan.location.key_of_path(&file));
    plan.warnings.clear();
    // What only the overrides for development settle must be approved for production.
    let make = |dev| {
        let mut header = plan.header.clone();
        header.dev = dev;
        generate::build(&plan.location, header, host, options.offline, None)
    };
    let built = make(false)?;
    let empty =
        Approvals::new(&file, &generate::header::to_options(&plan.header, &plan.location)?, built.has_lockfile)?;
    let waiting = built.waiting(&empty);
    let approvals = empty.approve(&waiting.iter().collect::<Vec<&Pending>>())?;
    files::write_atomically(&file, &approvals.text)?;
    merge_by_union(&file)?;
    let built = if options.dev { make(true)? } else { built };
    let status = generate::finish(&plan, &built, Some(&approvals), options)?;
    let say = if options.format == ReportFormat::Text { terminal::print } else { terminal::tell };
    say(&next_steps(&approvals, &plan, &built).iter().map(|line| printable(line)).collect::<Vec<_>>());
    Ok(status)
}

/// Git sees a conflict when two branches add lines at one place. Here both lines are right.
fn merge_by_union(approvals: &str) -> Result<()> {
    let (file, name) = (path::child(path::folder_of(approvals), ATTRIBUTES), path::name_of(approvals));
    let before = if files::exists(&file) { files::read_text(&file)? } else { String::new() };
    if before.contains(name) || name.contains(char::is_whitespace) {
        return Ok(());
    }
    let line_end = if before.is_empty() || before.ends_with('\n') { "" } else { "\n" };
    files::write_atomically(&file, format!("{before}{line_end}{name} merge=union\n"))
}

fn next_steps(approvals: &Approvals, plan: &Plan, built: &Built) -> Vec<String> {
    let (file, manifest) = (path::name_of(&approvals.file), path::name_of(&plan.location.manifest));
    let counts: Vec<String> =
        approvals.counts().iter().map(|(kind, packages)| format!("{} {packages}", kind.name())).collect();
    let mut lines = vec![
        String::new(),
        format!(
            "Approved what {} can do today, unread. The others have no grave power.",
            count(approvals.keys().count(), "package")
        ),
    ];
    lines.extend(counts.chunks(7).map(|some| format!("  {}", some.join(", "))));
    let variable =
        approvals.options.policy.as_ref().map(|file| format!("POLICY_HOOK_MANIFEST={file} ")).unwrap_or_default();
    lines.extend([
        format!("Commit:  {file} and {ATTRIBUTES}"),
        format!("Ignore:  {manifest}, in .gitignore. `policy-hook generate` builds it after each install"),
        format!("Start:   {variable}node --require policy-hook app.js"),
        "Work:    `policy-hook generate --dev` lets your own files change".to_owned(),
    ]);
    if approvals.options.platforms.is_empty()
        && built
            .absent
            .as_ref()
            .is_some_and(|names| names.iter().any(|name| name.contains("darwin") || name.contains("linux")))
    {
        lines.push(format!(
            "Other platforms install other packages. To approve those too, add \"platforms\": [\"linux-x64\", \"darwin-arm64\"] to \"options\" in {file}, \
             and run `policy-hook approve --all`."
        ));
    }
    lines
}
