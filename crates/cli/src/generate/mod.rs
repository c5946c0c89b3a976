//! `policy-hook generate`.

mod draft;
mod grants;
pub mod header;
mod import_map;
mod overrides;

use std::collections::BTreeMap;

use oxc_allocator::Allocator;
use policy::{Algorithm, Manifest, printable};
use rayon::prelude::*;

pub use self::draft::literal_key;
use self::draft::{Draft, Entry};
use self::grants::Needs;
use self::header::Header;
use crate::arguments::Generate;
use crate::error::{Error, Result, while_trying};
use crate::launch::Host;
use crate::project::layout::{name_of, readable};
use crate::project::scan::{self, Asks};
use crate::project::{Inventory, OVERRIDES, Site, files, real_path};
use crate::review::diff;
use crate::terminal::{self, count};

const UNPARSED_SHOWN: usize = 20;

pub struct Generated {
    pub text: String,
    pub manifest: Manifest,
    warnings: Vec<String>,
    summary: Vec<String>,
}

pub fn run(options: &Generate, host: &Host) -> Result<i32> {
    let site = Site::of(&options.policy)?;
    let previous = files::exists(&site.manifest).then(|| Manifest::load(site.manifest.as_ref(), None));
    let is_ours =
        |previous: &policy::Result<Manifest>| previous.as_ref().is_ok_and(|manifest| Header::of(manifest).is_some());
    if !options.force && previous.as_ref().is_some_and(|previous| !is_ours(previous)) {
        return Err(Error::Input {
            file: site.manifest,
            problem: format!(
                "this file is hand-written or damaged, so it is left as it is. Move the rules that you want to keep \
                 to {OVERRIDES}, then pass --force."
            ),
        });
    }
    let import_map = options.import_map.as_deref().map(real_path).transpose()?;
    let header = Header::new(
        site.key_of_folder(&real_path(".")?),
        options.hashing.algorithm,
        options.strict,
        import_map.map(|file| site.key_of_path(&file)),
    );
    let Generated { text, manifest, warnings, mut summary } = generate(&site, header, host)?;
    files::write_atomically(&site.manifest, &text)?;
    for warning in &warnings {
        terminal::warn(warning);
    }
    if let Some(Ok(previous)) = previous.filter(|previous| previous.as_ref().is_ok_and(|old| old.source() != text)) {
        summary.extend(diff::gains(&previous, &manifest).unwrap_or_default());
    }
    terminal::print(&summary);
    Ok(0)
}

/// Makes the manifest that `header` describes, from the disk and the overrides.
pub fn generate(site: &Site, mut header: Header, host: &Host) -> Result<Generated> {
    let (root, algorithm) = (header.root(site), header.algorithm());
    let overrides = overrides::read(site)?;
    let (inventory, readings) = scan::with_deep_stacks(|| {
        let inventory = Inventory::take(&root, site, &host.home)?;
        read_files(&inventory, algorithm).map(|readings| (inventory, readings))
    })?;

    let mut draft = Draft::default();
    let mut needs: BTreeMap<&str, Needs> = BTreeMap::new();
    let mut unparsed = Vec::new();
    for (key, (integrity, asks)) in inventory.files.keys().zip(readings) {
        unparsed.extend(asks.parse_error.as_ref().map(|error| (key, error.clone())));
        let package = inventory.layout.package_of(key);
        needs.entry(package).or_default().add(key, package, asks);
        draft.resources.insert(key.clone(), Entry::hashed(integrity));
    }
    let listed = grants::add_scopes(&mut draft, &inventory, needs, header.strict);
    let mut warnings = project_warnings(&root, &unparsed);
    if let Some(file) = header.import_map.as_ref().and_then(|key| site.path_of(key)) {
        import_map::apply(&mut draft, &file, site, &mut warnings)?;
    }
    if let Some(overrides) = &overrides {
        overrides::apply(&mut draft, overrides, site, algorithm, &mut warnings)?;
    }
    header.optional = header::optional_packages(&inventory);

    let text = draft.render(&header);
    // What is written must load.
    let manifest = Manifest::parse(text.clone().into_bytes(), &policy::href::from_path(&site.manifest), None)?;
    let mut summary = vec![format!(
        "Wrote {}: {} in {}.",
        printable(policy_resolve::path::name_of(&site.manifest)),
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
    Ok(Generated { text, manifest, warnings, summary })
}

/// Each file's hash and what it asks for, in the order of the inventory.
fn read_files(inventory: &Inventory, algorithm: Algorithm) -> Result<Vec<(String, Asks)>> {
    let progress = terminal::progress("Reading", inventory.files.len());
    let paths: Vec<&String> = inventory.files.values().collect();
    let read = |allocator: &mut Allocator, file: &&String| {
        let bytes = std::fs::read(file).map_err(while_trying("read", file))?;
        progress.inc(1);
        Ok((algorithm.integrity_of(&bytes), scan::scan(file, &bytes, allocator)))
    };
    let readings = paths.par_iter().with_max_len(64).map_init(Allocator::default, read).collect();
    progress.finish_and_clear();
    readings
}

fn project_warnings(root: &str, unparsed: &[(&String, String)]) -> Vec<String> {
    let mut warnings: Vec<String> = unparsed
        .iter()
        .take(UNPARSED_SHOWN)
        .map(|(key, error)| {
            format!("{} is hashed but cannot be parsed, so it may lack a grant: {error}", readable(key))
        })
        .collect();
    if unparsed.len() > UNPARSED_SHOWN {
        warnings.push(format!("{} more cannot be parsed either.", unparsed.len() - UNPARSED_SHOWN));
    }
    let holds = |folder: &str, name: &str| files::exists(&policy_resolve::path::child(folder, name));
    if let Some(above) = policy_resolve::path::ancestors(root)
        .find(|folder| holds(folder, "package.json"))
        .filter(|folder| *folder != root)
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
