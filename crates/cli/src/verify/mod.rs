//! `policy-hook verify`.

mod accept;
mod report;

use std::collections::{BTreeMap, BTreeSet};

use policy::{Integrity, Manifest, Section, href};
use policy_install::layout::{Layout, name_of, readable};
use policy_install::lockfile::{Locked, Lockfile, Origin};
use policy_install::proof::{Compared, Difference, Prover};
use policy_install::tarball::Tarballs;
use policy_install::{Descriptor, Result, Site, files, real_path};
use rayon::prelude::*;

use self::report::{Differing, Listed, Report};
use crate::arguments::{Format, Verify};
use crate::generate::header::Header;
use crate::generate::overrides;
use crate::launch::Host;
use crate::terminal;
use crate::threads::with_threads;

pub fn run(options: &Verify, host: &Host) -> Result<i32> {
    let site = Site::of(&options.manifest.file())?;
    let home = &host.home;
    let mut report = with_threads(|| verify(options, &site, home))??;
    if !options.accept.is_empty() {
        terminal::tell(&[accept::write(&report, &options.accept, &site)?]);
        report = with_threads(|| verify(options, &site, home))??;
    }
    match options.format {
        Format::Json => terminal::print_json(&report),
        Format::Text => terminal::print(&report.lines()),
    }
    Ok(i32::from(!report.clean))
}

fn verify(options: &Verify, site: &Site, home: &str) -> Result<Report> {
    let is_expected = options.manifest.file() != "policy.json" || files::exists(&site.manifest);
    let manifest = is_expected.then(|| options.manifest.load()).transpose()?;
    let header = manifest.as_ref().and_then(Header::of);
    let overrides = overrides::read(site)?;
    let mut extent = header.as_ref().unwrap_or(&Header::default()).extent(site, home, overrides.as_ref());
    if header.is_none() {
        extent.root = real_path(".")?;
    }
    let lockfile = Lockfile::require(&extent.root)?;
    let mut prover = Prover {
        lockfile: &lockfile,
        extent,
        approved: manifest.as_ref().map(hashes_in).transpose()?.unwrap_or_default(),
        accepted: overrides.as_ref().map(|overrides| accept::read(overrides, site)).transpose()?.unwrap_or_default(),
    };
    let mut report = Report::new(&site.key_of_path(&lockfile.file), manifest.is_some());
    let mut tarballs = Tarballs::new(&lockfile, options.offline);
    let mut wanted: Vec<(&String, &Locked)> = Vec::new();
    for (folder, locked) in lockfile.packages.iter().filter(|(_, locked)| locked.origin != Origin::Bundled) {
        let key = site.key_of_folder(folder);
        let listed = |reason| Listed::new(&key, &locked.version, reason);
        let recorded = header.as_ref().and_then(|header| header.packages.as_ref()?.get(&key)?.version.as_ref());
        let is_other =
            |version: &String| *version != locked.version && Descriptor::read(folder).version.as_ref() != Some(version);
        // `verify` comes before `generate` in an upgrade.
        if recorded.is_some_and(is_other) && locked.why_unprovable().is_none() {
            for file in prover.approved_in(folder, Some(folder)).into_iter().cloned().collect::<Vec<_>>() {
                prover.approved.remove(&file);
            }
            report.outdated.push(listed(None));
        }
        if files::exists(folder) {
            match locked.why_unprovable() {
                None => wanted.push((folder, locked)),
                reason => report.unproven.push(listed(reason)),
            }
        } else if !locked.is_dev && !locked.is_optional {
            report.missing_packages.push(listed(None));
        } else if !prover.approved_in(folder, Some(folder)).is_empty() {
            // The manifest speaks for another platform, or for a fuller install.
            if locked.why_unprovable().is_none() && (tarballs.has(locked) || !(options.offline || locked.is_dev)) {
                wanted.push((folder, locked));
            } else {
                report.unproven.push(listed(Some("not installed")));
            }
        }
    }
    report
        .unproven
        .extend(lockfile.links.iter().map(|name| Listed::new(&format!("./node_modules/{name}/"), "", Some("linked"))));

    let progress = terminal::progress_in("packages", "Fetching", wanted.len());
    progress.tick();
    tarballs.fetch(&wanted.iter().map(|(_, locked)| *locked).collect::<Vec<_>>())?;
    progress.set_message("Verifying");
    let compare =
        |(folder, locked): &(&String, &Locked)| prover.compare(folder, locked, &tarballs).inspect(|_| progress.inc(1));
    let results: Result<Vec<Compared>> = wanted.par_iter().with_max_len(1).map(compare).collect();
    progress.finish_and_clear();
    for ((folder, locked), compared) in wanted.iter().zip(results?) {
        report.files += compared.files;
        report.accepted += compared.accepted;
        if compared.differences.is_empty() {
            report.proven += 1;
        }
        add_differences(&mut report, compared, Some((folder, locked)), site);
    }
    let extraneous = prover.find_extraneous()?;
    report.accepted += extraneous.accepted;
    add_differences(&mut report, extraneous, None, site);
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

fn add_differences(report: &mut Report, compared: Compared, owner: Option<(&str, &Locked)>, site: &Site) {
    let layout = Layout(BTreeSet::new());
    let own_key = owner.map(|(folder, _)| site.key_of_folder(folder));
    let mut packages: BTreeMap<String, Differing> = BTreeMap::new();
    // A planted package.json marks a package of its own, as opposed to one that is bundled.
    let planted: BTreeSet<String> = compared
        .differences
        .iter()
        .filter(|(_, (difference, _))| *difference == Difference::Planted)
        .map(|(file, _)| site.key_of_path(file))
        .collect();
    for (file, (difference, integrity)) in compared.differences {
        let key = site.key_of_path(&file);
        // A link that stands for a package is named like one.
        let as_folder = format!("{key}/");
        let is_link = std::path::Path::new(&file).is_dir() && layout.package_of(&as_folder) == as_folder;
        let package = layout.package_of(if is_link { &as_folder } else { &key });
        let is_extraneous = own_key
            .as_deref()
            .is_none_or(|own| own != package && (is_link || planted.contains(&format!("{package}package.json"))));
        let (package, version) = match (own_key.as_deref(), owner) {
            (Some(own), Some((_, locked))) if !is_extraneous => (own, locked.version.as_str()),
            _ => (package, ""),
        };
        packages
            .entry(package.to_owned())
            .or_insert_with(|| Differing::new(name_of(package), readable(package), version, is_extraneous))
            .add(key, difference, integrity);
    }
    report.packages.extend(packages.into_values());
}
