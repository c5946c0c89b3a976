//! What `generate` says about the manifest that it has written.

use std::collections::BTreeSet;

use policy::printable;
use policy_generate::{Build, GlobalsSummary, count};
use policy_install::layout::name_of;

const LINE_WIDTH: usize = 98;

pub fn lines(Build { summary, generator, .. }: &Build, manifest_name: &str, has_details: bool) -> Vec<String> {
    let mut lines = vec![format!(
        "Wrote {}{}: {} in {}.",
        manifest_name,
        if generator.dev { " for development, with your own files free to change" } else { "" },
        count(summary.file_count, "file"),
        count(summary.package_count, "package"),
    )];
    if has_details {
        let computing = if generator.strict {
            "These packages compute specifiers at run time, and --strict limits them to the modules that they name"
        } else {
            "These packages compute specifiers at run time, so they may load any hashed file (--strict prevents this)"
        };
        lines.extend(list(computing, &summary.computing_packages));
        let hosts = "These packages load builtins for the modules that they run, so they get every builtin that the project uses";
        lines.extend(list(hosts, &summary.module_hosts));
        lines.extend(summary.globals.iter().flat_map(globals_details));
    }
    // A wide grant in the overrides is easy to forget, so it is mentioned on every run.
    lines.extend(summary.globals.iter().filter(|_| !generator.dev).flat_map(wide_grants));
    lines
}

fn globals_details(globals: &GlobalsSummary) -> Vec<String> {
    let GlobalsSummary { package_count, without_grants, confined, .. } = globals;
    let heading = "These packages list the environment variables or compute their names, so they get all of them";
    let counts = [
        format!(
            "Of {package_count} installed packages, the guard holds {confined}, and it grants no globals to {without_grants}. A package \
             can get around the guard if it has the whole environment, an addon, or a builtin such as fs."
        ),
        "The guard stops only the ordinary ways to use a global. It does not limit a package that a bundler has copied into your own files.".to_owned(),
    ];
    [list(heading, &globals.with_whole_env), counts.into()].concat()
}

fn wide_grants(globals: &GlobalsSummary) -> Vec<String> {
    let grants = [
        ("The overrides give every package", &globals.granted_to_all),
        (
            "The overrides grant more to any code with no file that these packages run, whichever package wrote that code",
            &globals.evaluating_packages,
        ),
    ];
    let present = grants.into_iter().filter(|(_, names)| !names.is_empty());
    present.map(|(start, names)| printable(&format!("{start}: {}.", names.join(", ")))).collect()
}

/// A heading, and the packages' names wrapped below it. There are no lines if there are no packages.
fn list(heading: &str, packages: &[String]) -> Vec<String> {
    let names: BTreeSet<String> = packages.iter().map(|package| printable(&name_of(package))).collect();
    let mut lines = Vec::from_iter((!names.is_empty()).then(|| format!("{heading}:")));
    for name in names {
        match lines[1..].last_mut().filter(|line| line.len() + name.len() < LINE_WIDTH) {
            Some(line) => line.extend([", ", &name]),
            None => lines.push(format!("  {name}")),
        }
    }
    lines
}
