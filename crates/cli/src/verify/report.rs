//! The text report of `verify`.

use policy::printable;
use policy_generate::count;
use policy_project::verification::{DifferingPackage, ListedPackage, MisledDependency, Reason, Report};

use crate::terminal::Paint;

const FILES_SHOWN: usize = 20;

pub fn lines(report: &Report) -> Vec<String> {
    let mut lines: Vec<String> = report.packages.iter().flat_map(differing_lines).collect();
    lines.extend(report.misled.iter().flat_map(misled_lines));
    let lists = [
        ("In the lockfile, but not installed:", &report.missing_packages),
        ("Cannot be compared with a tarball:", &report.unproven),
        ("The manifest has another version of these, so run `policy-hook sync` next:", &report.outdated),
    ];
    for (heading, packages) in lists.into_iter().filter(|(_, packages)| !packages.is_empty()) {
        lines.push(heading.to_owned());
        lines.extend(packages.iter().map(listed_line));
    }
    if report.accepted > 0 {
        lines.push(format!("The overrides accept {}.", count(report.accepted, "difference")));
    }
    if report.written_by_scripts > 0 {
        lines.push(format!(
            "Install scripts changed {} under `policy-hook sync`.",
            count(report.written_by_scripts, "file")
        ));
    }
    if !report.has_manifest {
        lines.push("There is no manifest yet, so only the installed files were compared.".to_owned());
    }
    let proven = format!("Proven against {}: {}.", printable(&report.lockfile), count(report.proven, "package"));
    if report.clean {
        lines.push(Paint::Green.on(&format!("{proven} Nothing differs.")));
    } else {
        lines.push(format!("{proven} Differing: {}.", report.differing()));
        lines.extend(advice(report));
    }
    lines
}

fn differing_lines(package: &DifferingPackage) -> Vec<String> {
    let about = if package.extraneous { "is not in the lockfile" } else { &package.version };
    let mut lines = vec![format!(
        "{} {}  {}",
        Paint::Bold.on(&printable(&package.name)),
        printable(about),
        printable(&package.path)
    )];
    let kinds = [
        ("changed", &package.changed),
        ("planted", &package.planted),
        ("missing", &package.missing),
        ("the manifest approves other content for", &package.other_in_manifest),
    ];
    for (kind, files) in kinds {
        lines.extend(
            files.iter().take(FILES_SHOWN).map(|file| format!("  {} {}", Paint::Red.on(kind), printable(file))),
        );
        if files.len() > FILES_SHOWN {
            lines.push(format!("  and {} more, which --format json lists", files.len() - FILES_SHOWN));
        }
    }
    lines
}

fn misled_lines(MisledDependency { name, path, dependent, locked, found, .. }: &MisledDependency) -> [String; 2] {
    [
        format!("{} {}", Paint::Bold.on(&printable(name)), printable(&format!("for {dependent}  {path}"))),
        format!("  {} {}", Paint::Red.on("leads to"), printable(&format!("{found}, and the lockfile has {locked}"))),
    ]
}

fn listed_line(ListedPackage { name, version, reason, accepted, .. }: &ListedPackage) -> String {
    let accepted = accepted.map_or("", |is_accepted| if is_accepted { ", accepted" } else { ", not accepted" });
    let reason = reason.map(|reason| match reason {
        Reason::Git => "it is built from git",
        Reason::Linked => "it is a linked directory",
        Reason::NoChecksum => "the lockfile has no checksum",
        Reason::NoIntegrity => "the lockfile has no integrity string",
        Reason::NotInstalled => "it is not installed",
        Reason::UnknownScripts => "it has scripts that policy-hook does not recognize",
    });
    let reason = reason.map(|reason| format!(" ({reason}{accepted})")).unwrap_or_default();
    printable(&format!("  {}{reason}", format!("{name} {version}").trim_end()))
}

fn advice(report: &Report) -> Vec<String> {
    let has_package = |test: fn(&DifferingPackage) -> bool| report.packages.iter().any(test);
    let mut lines = Vec::new();
    if report.unaccepted() > 0 {
        lines.push(format!(
            "--strict refuses {} that cannot be compared with a tarball. Review each, then run `policy-hook verify --accept PACKAGE`.",
            count(report.unaccepted(), "package")
        ));
    }
    if has_package(|package| package.name.starts_with('.') && package.name != ".bin") {
        let line =
            r#"If a tool keeps its cache in node_modules, add that directory to "exclude" in policy.override.json."#;
        lines.push(line.to_owned());
    }
    if report.differing() > report.packages.len() || has_package(DifferingPackage::differs_on_disk) {
        lines.push(
            "Remove node_modules and install again with --ignore-scripts. For a patch or a build that you have reviewed, run \
             `policy-hook verify --accept PACKAGE`."
                .to_owned(),
        );
    }
    if has_package(|package| !package.other_in_manifest.is_empty()) {
        lines.push("Once no file differs, run `policy-hook sync` to correct the manifest.".to_owned());
    }
    lines
}
