//! `policy-hook verify`.

pub mod report;

use std::collections::BTreeMap;

use policy::quote;
use policy_generate::count;
use policy_generate::overrides::{self, accept};
use policy_install::{Error, MANIFEST, ManifestLocation, OVERRIDES, Result, files};
use policy_powers::Generator;
use policy_project::verification::{Report, Verification};
use policy_project::with_threads;

use crate::arguments::{self, Format, Verify};
use crate::launch::Host;
use crate::terminal;

pub fn run(options: &Verify, host: &Host) -> Result<i32> {
    let location = ManifestLocation::of(&options.manifest.file()?)?;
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
    let search = arguments::search(options.manifest.policy.as_ref(), None)?;
    let is_expected =
        options.manifest.policy.as_ref().or(search.manifest_variable.as_ref()).is_some_and(|file| file != MANIFEST);
    let manifest = (is_expected || files::exists(&location.manifest)).then(|| options.manifest.load()).transpose()?;
    let generator = manifest.as_ref().and_then(Generator::of).unwrap_or_else(|| {
        let mut generator = Generator::default();
        generator.root = location.key_of_folder(&search.find().directory);
        generator
    });
    let overrides = overrides::read_all(location, &generator)?;
    let bounds = generator.bounds(location, home, &overrides::excluded_by(&overrides));
    let accepted = accept::read_all(&overrides)?;
    terminal::with_progress("Verifying", "packages", |progress| {
        let verification = Verification {
            bounds,
            manifest: manifest.as_ref(),
            records: generator.packages.unwrap_or_default(),
            accepted,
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
