//! `policy-hook check`.

use std::collections::BTreeSet;

use policy::printable;
use policy_generate::{count, lint, overrides};
use policy_install::lockfile::Omit;
use policy_install::{ManifestLocation, Result};
use policy_powers::Generator;
use policy_project::drift::{self, PackageDrift, Report};
use policy_project::with_threads;

use crate::arguments::{Check, Format, Omitted};
use crate::launch::Host;
use crate::terminal::{self, Paint};

pub fn run(options: &Check, host: &Host) -> Result<i32> {
    let manifest = options.manifest.load()?;
    let location = ManifestLocation::of(&options.manifest.file()?)?;
    let generator = Generator::of(&manifest).unwrap_or_default();
    // The hook never reads the overrides, so a mistake in them is only a warning here.
    let (excluded, mistake) = match overrides::read_all(&location, &generator) {
        Ok(overrides) => (overrides::excluded_by(&overrides), None),
        Err(error) => (Vec::new(), Some(error.to_string())),
    };
    let (lints, report) = terminal::with_progress("Checking", "files", |progress| {
        let check = drift::Check {
            manifest: &manifest,
            generator: &generator,
            bounds: generator.bounds(&location, &host.home, &excluded),
            omit: Omit { dev: options.omit.contains(&Omitted::Dev), peer: options.omit.contains(&Omitted::Peer) },
            workspaces: &options.workspaces.workspace,
            progress,
        };
        with_threads(|| rayon::join(|| lint::warnings(&manifest), || check.run()))
    })?;
    let (lints, mut report) = (lints?, report?);
    report.warnings.splice(..0, lints.into_iter().chain(mistake));
    match options.format {
        Format::Json => terminal::print_json(&report),
        Format::Text => terminal::print(&lines(&report)),
    }
    Ok(i32::from(!report.clean))
}

fn lines(report: &Report) -> Vec<String> {
    let warning = |text: &String| format!("{} {}", Paint::Yellow.on("warning:"), printable(text));
    let mut lines: Vec<String> = report.warnings.iter().map(warning).collect();
    lines.extend(report.packages.iter().flat_map(package_lines));
    lines.extend(
        report.absent_optional.iter().map(|name| format!("The optional package {} is not installed.", printable(name))),
    );
    for (whose, absent) in [
        ("for development", &report.absent_dev),
        ("as peer dependencies", &report.absent_peers),
        ("for other workspaces", &report.absent_for_other_workspaces),
    ] {
        if !absent.is_empty() {
            lines.push(format!("Not installed, and needed only {whose}: {}.", count(absent.len(), "package")));
        }
    }
    let total = |files: fn(&PackageDrift) -> usize| report.packages.iter().map(files).sum::<usize>();
    lines.push(if report.clean {
        Paint::Green.on(&format!("Clean: the disk matches the manifest ({}).", count(report.checked, "file")))
    } else if report.dev {
        "This manifest is for development, and does not pin your own files. Run `policy-hook generate` without --dev."
            .to_owned()
    } else {
        format!(
            "{} changed, {} missing, {} new. Restore the files, or review them and run `policy-hook generate`.",
            total(|package| package.changed.len()),
            total(|package| package.missing.len()),
            total(|package| package.new.len()),
        )
    });
    lines
}

fn package_lines(package: &PackageDrift) -> Vec<String> {
    let mut lines = vec![format!("{}  {}", Paint::Bold.on(&printable(&package.name)), printable(&package.path))];
    for (kind, files) in [("changed", &package.changed), ("missing", &package.missing), ("new    ", &package.new)] {
        lines.extend(files.iter().map(|file| format!("  {} {}", Paint::Red.on(kind), printable(file))));
    }
    for repair in package.line_ends.values().collect::<BTreeSet<_>>() {
        let files = package.line_ends.values().filter(|other| *other == repair).count();
        lines.push(format!("  In {}: {repair}", count(files, "file")));
    }
    lines.extend(package.asks_for.iter().map(|name| format!("  asks for {}, which it may not load", printable(name))));
    lines.extend(package.uses_globals.iter().map(|name| format!("  uses {}, which it may not use", printable(name))));
    lines
}
