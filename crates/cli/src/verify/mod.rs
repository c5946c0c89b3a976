//! `policy-hook verify`.

mod accept;
mod install;
mod report;

use std::collections::BTreeMap;

use policy::{Integrity, Manifest, Section, href};
use policy_install::lockfile::Lockfile;
use policy_install::proof::Prover;
use policy_install::{ManifestLocation, Result, files, real_path};
use policy_resolve::path;

use self::install::Install;
use self::report::Report;
use crate::arguments::{Format, Verify};
use crate::generate::overrides;
use crate::launch::Host;
use crate::terminal;
use crate::threads::with_threads;
use policy_powers::Generator;

pub fn run(options: &Verify, host: &Host) -> Result<i32> {
    let location = ManifestLocation::of(&options.manifest.file())?;
    let home = &host.home;
    let mut report = with_threads(|| verify(options, &location, home))??;
    if !options.accept.is_empty() {
        terminal::tell(&[accept::write(&report, &options.accept, &location)?]);
        report = with_threads(|| verify(options, &location, home))??;
    }
    match options.format {
        Format::Json => terminal::print_json(&report),
        Format::Text => terminal::print(&report.lines()),
    }
    Ok(i32::from(!report.clean))
}

fn verify(options: &Verify, location: &ManifestLocation, home: &str) -> Result<Report> {
    let is_expected = options.manifest.file() != "policy.json" || files::exists(&location.manifest);
    let manifest = is_expected.then(|| options.manifest.load()).transpose()?;
    let header = manifest.as_ref().and_then(Generator::of);
    let overrides = overrides::read(location)?;
    let mut bounds = header.as_ref().unwrap_or(&Generator::default()).bounds(
        location,
        home,
        overrides.as_ref().map_or(&[], |found| &found.excluded),
    );
    if header.is_none() {
        bounds.root = real_path(".")?;
    }
    let approved = manifest.as_ref().map(hashes_in).transpose()?.unwrap_or_default();
    let accepted =
        overrides.as_ref().map(|overrides| accept::read(overrides, location)).transpose()?.unwrap_or_default();
    let records = header.and_then(|header| header.packages).unwrap_or_default();

    let first = Lockfile::require(&bounds.root, &options.workspaces.workspace)?;
    let mut report = Report::new(&location.key_of_path(&first.file), manifest.is_some(), options.strict);
    let mut pending = vec![(first, approved)];
    while let Some((lockfile, approved)) = pending.pop() {
        let mut prover = Prover::new(&lockfile, bounds.clone(), accepted.clone());
        (prover.approved, prover.is_strict) = (approved, options.strict);
        let nested = lockfile.nested(
            prover
                .approved
                .keys()
                .map(String::as_str)
                .filter(|file| prover.package_of(file).is_none() && files::exists(file)),
        );
        for located in nested {
            let is_inside = |file: &String, _: &mut Integrity| path::contains(path::folder_of(&located.file), file);
            pending.push((located.read(&[])?, prover.approved.extract_if(.., is_inside).collect()));
        }
        Install { prover, options, records: &records, report: &mut report }.prove()?;
    }
    Ok(report.finish())
}

/// By path.
fn hashes_in(manifest: &Manifest) -> Result<BTreeMap<String, Integrity>> {
    let mut hashes = BTreeMap::new();
    for resource in manifest.entries(Section::Resources) {
        hashes.extend(href::to_path(&resource.url()).zip(resource.hashes()?));
    }
    Ok(hashes)
}
