//! `policy-hook verify`.

pub mod report;

use std::collections::BTreeMap;

use policy::quote;
use policy_generate::count;
use policy_generate::overrides::{self, accept};
use policy_install::{Error, ManifestLocation, OVERRIDES, Result, files, real_path};
use policy_powers::Generator;
use policy_project::verification::{Report, Verification};
use policy_project::with_threads;

use crate::arguments::{Format, Verify};
use crate::launch::Host;
use crate::terminal;

pub fn run(options: &Verify, host: &Host) -> Result<i32> {
    let location = ManifestLocation::of(&options.manifest.file())?;
    let mut report = verify(options, &location, &host.home)?;
    if !options.accept.is_empty() {
        accept_differences(&report, &options.accept, &location)?;
        report = verify(options, &location, &host.home)?;
    }
    match options.format {
        Format::Json => terminal::print_json(&report),
        Format::Text => terminal::print(&report::lines(&report)),
    }
    Ok(i32::from(!report.clean))
}

fn verify(options: &Verify, location: &ManifestLocation, home: &str) -> Result<Report> {
    let is_expected = options.manifest.file() != "policy.json" || files::exists(&location.manifest);
    let manifest = is_expected.then(|| options.manifest.load()).transpose()?;
    let generator = manifest.as_ref().and_then(Generator::of);
    let overrides = overrides::read(location)?;
    let excluded = overrides.as_ref().map_or(&[][..], |overrides| &overrides.excluded);
    let mut bounds = generator.as_ref().unwrap_or(&Generator::default()).bounds(location, home, excluded);
    if generator.is_none() {
        bounds.root = real_path(".")?;
    }
    let accepted = overrides.as_ref().map(|overrides| accept::read(overrides, location)).transpose()?;
    terminal::with_progress("Verifying", "packages", |progress| {
        let verification = Verification {
            bounds,
            manifest: manifest.as_ref(),
            records: generator.and_then(|generator| generator.packages).unwrap_or_default(),
            accepted: accepted.unwrap_or_default(),
            workspaces: &options.workspaces.workspace,
            accepting: &options.accept,
            offline: options.offline,
            strict: options.strict,
            progress,
        };
        with_threads(|| verification.run())?
    })
}

fn accept_differences(report: &Report, packages: &[String], location: &ManifestLocation) -> Result<()> {
    let mut hashes = BTreeMap::new();
    for name in packages {
        let count_before = hashes.len();
        hashes.extend(report.to_accept(name));
        if hashes.len() == count_before {
            let name = quote(name);
            return Err(Error::Usage(format!(
                "No file of {name} differs. Name a package that `policy-hook verify` lists."
            )));
        }
    }
    accept::write(&hashes, location)?;
    terminal::tell(&[format!("Accepted {} in {OVERRIDES}.", count(hashes.len(), "difference"))]);
    Ok(())
}
