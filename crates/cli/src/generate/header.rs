//! Chooses the settings in a new manifest's `generator` field.

use std::collections::{BTreeMap, BTreeSet};

use policy::{Algorithm, href};
use policy_install::layout::{is_installed, name_of, readable};
use policy_install::store::spelled;
use policy_install::{Error, ManifestLocation, Result, files, real_path};
use policy_powers::Generator;
use policy_powers::approvals::SavedOptions;
use policy_project::Inventory;
use policy_resolve::path;

use crate::arguments::Generate;

/// What no flag changes is as it was `before`.
pub fn for_run(options: &Generate, before: Generator, location: &ManifestLocation) -> Result<Generator> {
    let import_map = match (&options.import_map, before.import_map) {
        (Some(file), _) => Some(location.key_of_path(&real_path(file)?)),
        (None, kept) => kept.filter(|_| !options.no_import_map),
    };
    if let Some(file) = import_map.as_ref().and_then(|key| location.path_of(key)).filter(|file| !files::exists(file)) {
        let problem = "the manifest was made with this import map, which is gone. Restore it, or pass --no-import-map.";
        return Err(Error::Input { file, problem: problem.to_owned() });
    }
    let keeps_platforms = options.platform.is_empty() && !options.no_platform;
    let platforms: BTreeSet<&String> =
        if keeps_platforms { &before.platforms } else { &options.platform }.iter().collect();
    let folders_in = |list: String| {
        path::split_list(&list)
            .filter_map(|folder| real_path(folder).ok())
            .map(|folder| location.key_of_folder(&folder))
            .collect()
    };

    let mut header = Generator::new();
    header.algorithm = options.hashing.algorithm.unwrap_or(before.algorithm);
    header.dev = options.dev;
    header.globals = options.globals || (before.globals && !options.no_globals);
    header.import_map = import_map;
    header.node_path = std::env::var("NODE_PATH").map_or(before.node_path, folders_in);
    header.platforms = platforms.into_iter().cloned().collect();
    header.root = location.key_of_folder(&real_path(".")?);
    header.strict = options.strict || (before.strict && !options.no_strict);
    Ok(header)
}

pub fn has_same_flags(one: &Generator, other: &Generator) -> bool {
    let flags = |header: &Generator| {
        let platforms: BTreeSet<String> = header.platforms.iter().cloned().collect();
        (header.algorithm, header.globals, header.import_map.clone(), platforms, header.strict)
    };
    flags(one) == flags(other)
}

pub fn take_flags_from(header: &mut Generator, options: &SavedOptions, location: &ManifestLocation) -> Result<()> {
    let folder = real_path(".")?;
    header.algorithm = options.algorithm.unwrap_or_default();
    header.import_map = options.import_map.as_ref().map(|file| location.key_of_path(&path::resolve(&folder, file)));
    (header.globals, header.platforms, header.strict) = (options.globals, options.platforms.clone(), options.strict);
    Ok(())
}

pub fn to_options(header: &Generator, location: &ManifestLocation) -> Result<SavedOptions> {
    let folder = href::from_path(&path::child(&real_path(".")?, ""));
    let from_folder = |file: &str| readable(&href::relative_to(&href::from_path(file), &folder));
    Ok(SavedOptions {
        algorithm: Some(header.algorithm).filter(|algorithm| *algorithm != Algorithm::default()),
        globals: header.globals,
        import_map: header.import_map.as_ref().and_then(|key| location.path_of(key)).map(|file| from_folder(&file)),
        platforms: header.platforms.clone(),
        policy: Some(from_folder(&location.manifest)).filter(|file| file != "./policy.json"),
        strict: header.strict,
    })
}

/// The installed packages that only an optional dependency leads to.
pub fn optional_packages(inventory: &Inventory) -> Vec<String> {
    let own = inventory.packages.iter().filter(|(key, _)| !is_installed(key));
    let roots = own.flat_map(|(_, descriptor)| descriptor.required.iter().chain(&descriptor.development));
    let required = reached(inventory, roots.collect());
    let optional =
        reached(inventory, inventory.packages.values().flat_map(|descriptor| &descriptor.optional).collect());
    let is_optional = |name: String| optional.contains(&spelled(&name)) && !required.contains(&spelled(&name));
    inventory.packages.keys().filter(|key| is_installed(key) && is_optional(name_of(key))).cloned().collect()
}

/// The names in `pending`, and those that they require.
fn reached<'a>(inventory: &'a Inventory, mut pending: Vec<&'a String>) -> BTreeSet<String> {
    let mut required: BTreeMap<String, Vec<&String>> = BTreeMap::new();
    for (key, descriptor) in &inventory.packages {
        required.entry(spelled(&name_of(key))).or_default().extend(&descriptor.required);
    }
    let mut names = BTreeSet::new();
    while let Some(name) = pending.pop() {
        pending.extend(required.remove(&spelled(name)).unwrap_or_default());
        names.insert(spelled(name));
    }
    names
}
