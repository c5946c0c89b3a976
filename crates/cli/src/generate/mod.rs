//! `policy-hook generate`.

mod conflict;
mod draft;
mod globals;
mod grants;
mod guard_summary;
pub mod header;
mod ignored;
mod import_map;
mod merge;
pub mod overrides;

use policy::{Manifest, href, printable};
use policy_install::layout::{name_of, readable};
use policy_install::lockfile::{Located, Lockfile};
use policy_install::{Error, OVERRIDES, OtherPlatforms, Result, Site, files};
use policy_project::{Lockfiles, Survey};
use policy_resolve::path;

pub use self::draft::literal_key;
use self::draft::{Draft, Entry};
use self::header::Header;
use crate::arguments::Generate;
use crate::launch::Host;
use crate::review::diff_report;
use crate::terminal::{self, count};
use crate::threads::with_threads;
use policy_powers::Comparison;

const UNPARSED_SHOWN: usize = 20;

struct Generated {
    text: String,
    manifest: Manifest,
    warnings: Vec<String>,
    summary: Vec<String>,
}

pub fn run(options: &Generate, host: &Host) -> Result<i32> {
    let site = Site::of(&options.policy)?;
    files::refuse_fifo(&site.manifest)?;
    let _lock = files::lock_folder(path::folder_of(&site.manifest));
    let previous = files::exists(&site.manifest).then(|| Manifest::load(site.manifest.as_ref(), None));
    let previous = previous.map(|loaded| loaded.ok().or_else(|| conflict::own_side(&site)));
    let remembered = previous.iter().flatten().find_map(Header::of);
    if previous.is_some() && remembered.is_none() {
        if !options.force {
            return Err(Error::Input {
                file: site.manifest,
                problem: format!(
                    "this file is hand-written or damaged, so it is left as it is. Move the rules that you want to keep \
                     to {OVERRIDES}, then pass --force."
                ),
            });
        }
        if !options.globals {
            terminal::warn(
                "The old manifest's flags are not known. If it had --globals, --strict or others, pass them again.",
            );
        }
    }
    let header = Header::for_run(options, remembered.unwrap_or_default(), &site)?;
    let Generated { text, manifest, warnings, mut summary } = generate(&site, header, &host.home, options.offline)?;
    files::write_atomically(&site.manifest, &text)?;
    for warning in &warnings {
        terminal::warn(warning);
    }
    if let Some(previous) = previous.flatten().filter(|old| old.source() != text) {
        summary.extend(Comparison::of(&previous, &manifest).iter().flat_map(diff_report::verdict));
    }
    terminal::print(&summary);
    Ok(0)
}

/// Brings a generated manifest up to date with the overrides, and approves nothing else that is on disk.
/// Gives whether the manifest is a generated one.
pub fn apply_overrides(site: &Site) -> Result<bool> {
    let manifest = Manifest::load(site.manifest.as_ref(), None)?;
    let (Some(header), Ok(mut draft)) = (Header::of(&manifest), serde_json::from_str::<Draft>(manifest.source()))
    else {
        return Ok(false);
    };
    if let Some(overrides) = overrides::read(site)? {
        merge::apply(&mut draft, &overrides, site, header.algorithm(), &mut Vec::new())?;
    }
    files::write_atomically(&site.manifest, &render(&draft, &header, site)?.0).map(|()| true)
}

/// What is written must load.
fn render(draft: &Draft, header: &Header, site: &Site) -> Result<(String, Manifest)> {
    let text = draft.render(header);
    let manifest = Manifest::parse(text.clone().into_bytes(), &href::from_path(&site.manifest), None)?;
    Ok((text, manifest))
}

/// Makes the manifest that `header` describes, from the disk and the overrides.
fn generate(site: &Site, mut header: Header, home: &str, is_offline: bool) -> Result<Generated> {
    let overrides = overrides::read(site)?;
    let (extent, algorithm) = (header.extent(site, home, overrides.as_ref()), header.algorithm());
    let mut warnings = Vec::new();
    let mut lockfiles = Lockfiles::default();
    let other = if header.platforms.is_empty() {
        lockfiles.add(Located::find(&extent.root).into_iter().collect());
        OtherPlatforms::default()
    } else {
        let lockfile = lockfiles.read.push_mut(Lockfile::require(&extent.root, &[])?);
        with_threads(|| OtherPlatforms::read(lockfile, &header.platforms, is_offline, &extent))??
    };
    let unchecked = other.packages.values().filter(|locked| locked.rests_on_registry()).count();
    warnings.extend((unchecked > 0).then(|| {
        format!(
            "The lockfile has no checksum for {} of other platforms, so only the registry vouches for that.",
            count(unchecked, "package")
        )
    }));
    let progress = terminal::progress("Reading", 0);
    let advance = |done: u64, known: usize| {
        progress.set_length(known as u64);
        progress.inc(done);
    };
    let survey = with_threads(|| Survey::take(extent, other, algorithm, &advance))?;
    progress.finish_and_clear();
    let inventory = &survey.inventory;
    lockfiles.add_nested(inventory);
    header.lockfile = lockfiles.first_file().map(|file| site.key_of_path(file));
    warnings.extend(lockfiles.warnings());

    let needs = survey.needs();
    let first_draft = || {
        let resources = survey.files.iter().map(|(key, file)| (key.clone(), Entry::hashed(file.integrity.clone())));
        let mut draft = Draft { resources: resources.collect(), ..Draft::default() };
        (grants::add_scopes(&mut draft, &survey, needs.iter(), header.strict), draft)
    };
    let ((listed, mut draft), records) =
        with_threads(|| rayon::join(first_draft, || survey.records(&needs, &lockfiles)))?;
    header.packages = Some(records);
    if header.globals {
        globals::add_rights(&mut draft, &needs);
    }
    warnings.extend(project_warnings(&survey));
    if let Some(file) = header.import_map.as_ref().and_then(|key| site.path_of(key)) {
        import_map::apply(&mut draft, &file, site, &mut warnings)?;
    }
    if let Some(overrides) = &overrides {
        merge::apply(&mut draft, overrides, site, algorithm, &mut warnings)?;
        header.exclude.clone_from(&overrides.excluded);
        header.not_on_disk = merge::pinned_names_not_on_disk(overrides, site);
    }
    warnings.extend(ignored::warning(&draft, site));
    header.optional = header::optional_packages(inventory);
    header.node_path.retain(|key| inventory.used_node_path.iter().any(|folder| site.key_of_folder(folder) == *key));

    let (text, manifest) = render(&draft, &header, site)?;
    let mut summary = vec![format!(
        "Wrote {}: {} in {}.",
        printable(path::name_of(&site.manifest)),
        count(draft.resources.len(), "file"),
        count(inventory.packages.len(), "package"),
    )];
    let (computing, hosting) = if header.strict {
        ("Packages that compute specifiers, held by --strict to what they name", "")
    } else {
        (
            "Packages that compute specifiers, and so may load any hashed file (--strict withholds this)",
            "Packages that load builtins for the modules they run, and so get all that the project uses",
        )
    };
    summary.extend(list(computing, &listed.computing));
    summary.extend(list(hosting, &listed.hosting));
    if header.globals {
        let guard_summary::Summary { with_whole_env, lines } = guard_summary::summarize(&draft);
        summary.extend(list(
            "Packages that list the variables or compute their names, and so get them all",
            &with_whole_env,
        ));
        summary.extend(lines);
    }
    // The process is about to end, and to free these piece by piece would take a twentieth of its time.
    std::mem::forget((survey, needs, draft));
    Ok(Generated { text, manifest, warnings, summary })
}

fn project_warnings(survey: &Survey) -> Vec<String> {
    let root = survey.inventory.extent.root.as_str();
    let reached = survey
        .files
        .iter()
        .filter(|(key, _)| survey.reached.contains(*key) && policy_scan::EXTENSIONS.contains(&path::extension(key)));
    let unparsed: Vec<_> = reached.filter_map(|(key, file)| Some((key, file.findings.parse_error.as_ref()?))).collect();
    let mut warnings = survey.inventory.warnings.clone();
    warnings.extend(unparsed.iter().take(UNPARSED_SHOWN).map(|(key, error)| {
        format!("{} is hashed but cannot be parsed, so it may lack a grant: {error}", readable(key))
    }));
    if unparsed.len() > UNPARSED_SHOWN {
        warnings.push(format!("{} more cannot be parsed either.", unparsed.len() - UNPARSED_SHOWN));
    }
    let holds = |folder: &str, name: &str| files::exists(&path::child(folder, name));
    if let Some(above) =
        path::ancestors(root).find(|folder| holds(folder, "package.json")).filter(|folder| *folder != root)
    {
        warnings.push(format!("There is no package.json here, so Node reads the one in {above}, which is not listed. Add one; \"{{}}\" will do."));
    }
    if holds(root, ".pnp.cjs") {
        warnings.push(
            "Packages in Yarn's PnP archives are not listed. Set nodeLinker to node-modules to have them checked."
                .to_owned(),
        );
    }
    warnings
}

fn list(heading: &str, packages: &[String]) -> Vec<String> {
    let names: std::collections::BTreeSet<String> =
        packages.iter().map(|package| printable(&name_of(package))).collect();
    let mut lines = Vec::from_iter((!names.is_empty()).then(|| format!("{heading}:")));
    for name in names {
        match lines.last_mut().filter(|line| line.starts_with(' ') && line.len() + name.len() < 98) {
            Some(line) => line.extend([", ", &name]),
            None => lines.push(format!("  {name}")),
        }
    }
    lines
}
