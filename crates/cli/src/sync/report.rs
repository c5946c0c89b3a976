//! What `sync` says about install scripts.

use std::collections::BTreeSet;

use policy::printable;
use policy_generate::{Build, Plan, count};
use policy_install::OVERRIDES;
use policy_powers::{InstallGrant, Kind};
use policy_project::verification::Report;
use policy_review::report::{Markup, describe_install_grant};
use policy_scripts::{Ending, Failure, PackageName, Refusals, Script, ScriptResult, Scripts, Unsupported};
use serde_json::json;

use crate::terminal::{Paint, relative_path};

const OUTPUT_LINES_SHOWN: usize = 40;
const ITEMS_SHOWN: usize = 8;

pub fn recovered(folder: &str) -> String {
    format!(
        "An earlier sync was killed during the install script in {}. What it wrote there was undone.",
        relative_path(folder)
    )
}

pub fn no_sandbox(reason: Unsupported) -> String {
    format!(
        "Install scripts run without a sandbox, because {reason}. They get no credentials from the environment, but they \
         can use your files and the network."
    )
}

pub fn starting(package: &PackageName, script: &Script, grant: &InstallGrant) -> String {
    let granted = if grant.is_empty() {
        String::new()
    } else {
        format!(" (it may {})", describe_install_grant(grant, Markup::Text))
    };
    printable(&format!("Running the {} script of {}{granted}", script.event, label(package)))
}

fn label(PackageName { key, version }: &PackageName) -> String {
    format!("{} {}", key.name, version.as_deref().unwrap_or_default()).trim_end().to_owned()
}

/// The first few items, and how many more there are.
fn some_of(items: impl IntoIterator<Item = String>) -> String {
    let mut items: Vec<String> = items.into_iter().collect();
    let more = items.len().saturating_sub(ITEMS_SHOWN);
    items.truncate(ITEMS_SHOWN);
    items.extend((more > 0).then(|| format!("and {more} more")));
    items.join(", ")
}

fn names<'a>(packages: impl IntoIterator<Item = &'a PackageName>) -> String {
    some_of(packages.into_iter().map(|package| package.key.name.clone()).collect::<BTreeSet<_>>())
}

/// The report on each package whose script failed. With `verbose`, it has all the output that was kept.
pub fn failures(scripts: &Scripts, verbose: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for result in &scripts.results {
        let Some(failure) = &result.failure else { continue };
        lines.push(Paint::Bold.on(&printable(&headline(&label(&result.package), failure))));
        let details = [output_lines(&result.output, failure, verbose), advice(result, failure)].concat();
        lines.extend(details.iter().map(|line| Markup::Text.code(&printable(line))).chain([String::new()]));
    }
    lines
}

fn headline(package: &str, failure: &Failure) -> String {
    match failure {
        Failure::Exited { script, status: Some(status) } => {
            format!("The {} script of {package} failed with exit status {status}.", script.event)
        }
        Failure::Exited { script, status: None } => format!("The {} script of {package} was killed.", script.event),
        Failure::Interrupted { script, .. } => format!("The {} script of {package} was interrupted.", script.event),
        Failure::ChangedOtherPackage(file) => {
            format!("The install script of {package} changed {}, which is in another package.", relative_path(file))
        }
        Failure::LinkedOutside { link, target } => format!(
            "The install script of {package} made {} a symlink to {target}, which is outside the installed packages.",
            relative_path(link)
        ),
        Failure::InSharedStore(folder) => {
            format!("The install script of {package} was not run, because other projects share {folder}.")
        }
    }
}

fn output_lines(output: &str, failure: &Failure, verbose: bool) -> Vec<String> {
    let (Failure::Exited { script, .. } | Failure::Interrupted { script, .. }) = failure else { return Vec::new() };
    // A progress bar redraws its line after a carriage return.
    let all: Vec<&str> = output.trim_end().lines().filter_map(|line| line.rsplit('\r').next()).collect();
    let hidden = if verbose { 0 } else { all.len().saturating_sub(OUTPUT_LINES_SHOWN) };
    let mut lines = vec![format!("  $ {}", script.command)];
    lines.extend(
        (hidden > 0).then(|| format!("  ({} not shown. Pass --verbose to see more.)", count(hidden, "earlier line"))),
    );
    lines.extend(all[hidden..].iter().map(|line| format!("  {}", line.replace('\t', "    ")).trim_end().to_owned()));
    lines
}

fn advice(result: &ScriptResult, failure: &Failure) -> Vec<String> {
    let mut lines = match failure {
        Failure::Interrupted { .. } => return Vec::new(),
        Failure::Exited { .. } => refusal_lines(result),
        Failure::InSharedStore(_) => vec![
            "Turn off the package manager's global store (enableGlobalVirtualStore in pnpm), and install again."
                .to_owned(),
        ],
        Failure::ChangedOtherPackage(_) | Failure::LinkedOutside { .. } => {
            vec!["No grant allows that, so what the script wrote was undone.".to_owned()]
        }
    };
    lines.push(how_to_decline(&result.package.key.name));
    if result.is_optional {
        lines.push("The package is optional, so sync went on without its script.".to_owned());
    }
    lines
}

/// What was refused, as a list for a sentence. It is empty if nothing was.
fn refused(refusals: &Refusals) -> String {
    let sockets = [(refusals.network, "using the network"), (refusals.local_socket, "opening a Unix socket")];
    let sockets = sockets.into_iter().filter(|(is_refused, _)| *is_refused).map(|(_, what)| what.to_owned());
    let paths = refusals
        .paths
        .iter()
        .map(|each| format!("{} {}", if each.is_write { "writing to" } else { "reading" }, each.path));
    let mut seen = std::collections::BTreeSet::new();
    some_of(sockets.chain(paths).filter(|text| seen.insert(text.clone())))
}

fn refusal_lines(ScriptResult { package, refusals, .. }: &ScriptResult) -> Vec<String> {
    let sensitive = refusals.paths.iter().filter(|each| each.is_sensitive).map(|each| each.path.clone());
    let too_wide = refusals.paths.iter().filter(|each| !each.can_be_granted).map(|each| each.path.clone());
    let sentences = [
        ("The sandbox stopped it from ", refused(refusals), "."),
        (
            "The package's code names these variables, which the script does not get: ",
            some_of(refusals.variables.clone()),
            ".",
        ),
        (
            "Take care: an install script should not need ",
            some_of(sensitive),
            ". That would give it your credentials, or a way out of the sandbox. This release may have been hijacked.",
        ),
        (
            "No grant is suggested for ",
            some_of(too_wide),
            ", because it would open your project, your home directory or another package. If the script only has to \
             create a file, create that file yourself and run sync again.",
        ),
    ];
    let present = sentences.into_iter().filter(|(_, list, _)| !list.is_empty());
    let mut lines: Vec<String> = present.map(|(start, list, end)| format!("{start}{list}{end}")).collect();
    if let Some(grant) = &refusals.grant {
        lines.push(format!("If you trust the script with that, add this to {OVERRIDES}:"));
        lines.push(format!("  {}", json!({ "packages": { &package.key.text: { "install": grant } } })));
    }
    lines
}

fn how_to_decline(name: &str) -> String {
    // A package chooses its own name, and this line will be pasted into a shell.
    let is_safe =
        !name.starts_with('-') && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"@/._-".contains(&byte));
    let name = if is_safe { name } else { "PACKAGE" };
    format!("To keep the package without running its script, run: policy-hook revoke {name} install_script")
}

/// Warnings about scripts that succeeded or did not run, and whose package may therefore not work.
pub fn warnings(scripts: &Scripts) -> Vec<String> {
    let mut warnings = Vec::new();
    for ScriptResult { package, refusals, lost_in_home, .. } in
        scripts.results.iter().filter(|each| each.failure.is_none())
    {
        let (name, refused) = (label(package), refused(refusals));
        if !refused.is_empty() {
            let is_safe = !refusals.paths.iter().any(|each| each.is_sensitive);
            let grant = refusals.grant.as_ref().filter(|_| is_safe).map(|grant| {
                let rule = json!({ "packages": { &package.key.text: { "install": grant } } });
                format!(
                    " If the package does not work, and you trust the script with that, add this to {OVERRIDES}: {rule}"
                )
            });
            warnings.push(format!(
                "The sandbox stopped the install script of {name} from {refused}. The script still succeeded.{}",
                grant.unwrap_or_default()
            ));
        }
        if !lost_in_home.is_empty() {
            warnings.push(format!(
                "The install script of {name} left files in its temporary home directory, which has been removed. If the \
                 package needs them, add {} to its \"install\" in {OVERRIDES}.",
                format_args!("\"write\": {}", json!(lost_in_home)),
            ));
        }
    }
    if !scripts.without_approvals.is_empty() {
        warnings.push(format!(
            "The project has no approvals, so the install scripts of these packages were not run: {}. Run `policy-hook \
             init` to approve them.",
            names(&scripts.without_approvals)
        ));
    }
    warnings
}

/// The lines that come before those about the manifest, when all went well.
pub fn summary(verification: &Report, scripts: &Scripts) -> Vec<String> {
    let unproven = match verification.unproven.len() {
        0 => String::new(),
        number => format!(" Another {number} cannot be compared with a tarball, and `policy-hook verify` lists them."),
    };
    let mut lines = vec![format!(
        "Verified {} against {}.{unproven}",
        count(verification.proven, "package"),
        verification.lockfile
    )];
    let succeeded: Vec<_> =
        scripts.results.iter().filter(|each| each.failure.is_none()).map(|each| &each.package).collect();
    let sentences = [
        (!succeeded.is_empty()).then(|| format!("Ran the install scripts of {}.", names(succeeded))),
        (scripts.already_run > 0)
            .then(|| format!("The install scripts of {} have already run.", count(scripts.already_run, "package"))),
        (!scripts.declined.is_empty())
            .then(|| format!("Skipped the revoked install scripts of {}.", names(&scripts.declined))),
    ];
    lines.extend(sentences.into_iter().flatten());
    if !scripts.own.is_empty() {
        let places = scripts.own.iter().map(|(folder, names)| {
            format!("{} in {}", names.join(" and "), relative_path(&policy::path::child(folder, "package.json")))
        });
        lines.push(format!("sync does not run your own scripts, so run these if you need them: {}.", some_of(places)));
    }
    lines.iter().map(|line| printable(line)).collect()
}

/// The lines that follow the report on the packages that need approval, or on a missing protection.
pub fn after_blocked(plan: &Plan, build: &Build, scripts: &Scripts) -> Vec<String> {
    let pending = plan.approvals.iter().flat_map(|approvals| approvals.pending(&build.requests));
    let mut with_script =
        pending.filter(|each| each.approvable_gains().iter().any(|gain| gain.power.kind == Kind::InstallScript));
    let mut lines = Vec::from_iter(with_script.next().map(|each| how_to_decline(&each.key.name)));
    lines.push(if scripts.results.is_empty() {
        "No install script was run. Run `policy-hook sync` again when you have settled this.".to_owned()
    } else {
        "This comes from code that the install scripts wrote. Run `policy-hook sync` again when you have settled it."
            .to_owned()
    });
    lines
}

/// The last line, when the installed files or a script have stopped `sync`.
pub fn conclusion(ending: Ending, scripts: &Scripts) -> String {
    let failed = scripts.results.iter().filter(|each| each.failure.is_some()).map(|each| &each.package);
    let remaining = names(failed.chain(&scripts.waiting));
    printable(&match ending {
        Ending::Differs if scripts.results.is_empty() => {
            "The install differs from the lockfile, so no install script was run and the manifest was not written."
                .to_owned()
        }
        Ending::Differs => {
            "The install scripts changed files outside their own packages, so the manifest was not written.".to_owned()
        }
        Ending::Interrupted(_) => "The manifest was not written. Run `policy-hook sync` again to finish.".to_owned(),
        _ => format!(
            "The manifest was not written. The next `policy-hook sync` runs the install scripts of {remaining}."
        ),
    })
}
