//! What the caller asks for, and how that combines with the settings that were saved before.

use std::collections::BTreeSet;

use policy::{Algorithm, href};
use policy_install::layout::readable;
use policy_install::{Error, ManifestLocation, Result, files, real_path};
use policy_powers::Generator;
use policy_powers::approvals::SavedOptions;
use policy_resolve::path;

use crate::Search;

/// What the caller asks for. A setting that is `None` keeps its saved value.
#[derive(Default, Clone)]
pub struct Options {
    pub search: Search,
    /// Lets the approvals file that the search names be missing, because the caller is about to create it.
    pub creates_approvals: bool,
    /// Lets the project's own files change. This is never saved.
    pub dev: bool,
    pub algorithm: Option<Algorithm>,
    pub strict: Option<bool>,
    pub globals: Option<bool>,
    pub platforms: Option<Vec<String>>,
    pub import_map: Option<ImportMapChoice>,
    /// The value of `NODE_PATH`.
    pub node_path: Option<String>,
    /// Allows replacing a manifest that policy-hook did not generate.
    pub force: bool,
}

#[derive(Clone)]
pub enum ImportMapChoice {
    Off,
    File(String),
}

impl Options {
    /// The `generator` field for a new manifest: these options, and the `saved` settings where they say nothing.
    pub(crate) fn to_generator(
        &self,
        saved: &Generator,
        directory: &str,
        location: &ManifestLocation,
    ) -> Result<Generator> {
        let platforms: BTreeSet<&String> = self.platforms.as_ref().unwrap_or(&saved.platforms).iter().collect();
        let directory_keys = |list: &String| {
            let directories = path::split_list(list).filter_map(|directory| real_path(directory).ok());
            directories.map(|directory| location.key_of_folder(&directory)).collect()
        };
        let mut generator = Generator::new();
        generator.algorithm = self.algorithm.unwrap_or(saved.algorithm);
        generator.dev = self.dev;
        generator.globals = self.globals.unwrap_or(saved.globals);
        generator.import_map = self.import_map_key(saved, location)?;
        generator.node_path = self.node_path.as_ref().map_or_else(|| saved.node_path.clone(), directory_keys);
        generator.platforms = platforms.into_iter().cloned().collect();
        generator.root = location.key_of_folder(directory);
        generator.strict = self.strict.unwrap_or(saved.strict);
        Ok(generator)
    }

    fn import_map_key(&self, saved: &Generator, location: &ManifestLocation) -> Result<Option<String>> {
        match &self.import_map {
            Some(ImportMapChoice::Off) => Ok(None),
            Some(ImportMapChoice::File(file)) => {
                Ok(Some(location.key_of_path(&real_path(&path::resolve(&self.search.working_directory, file))?)))
            }
            None => match saved.import_map.as_ref().and_then(|key| location.path_of(key)) {
                Some(file) if !files::exists(&file) => {
                    let problem = "the manifest was generated with this import map, which no longer exists. Restore it, \
                                   or pass --no-import-map.";
                    Err(Error::Input { file, problem: problem.to_owned() })
                }
                _ => Ok(saved.import_map.clone()),
            },
        }
    }
}

/// True if both have the same values for the flags that are saved.
pub(crate) fn has_same_flags(one: &Generator, other: &Generator) -> bool {
    let flags = |generator: &Generator| {
        let platforms: BTreeSet<String> = generator.platforms.iter().cloned().collect();
        (generator.algorithm, generator.globals, generator.import_map.clone(), platforms, generator.strict)
    };
    flags(one) == flags(other)
}

/// Replaces the flags in `generator` with those that the approvals have saved. `directory` is the project's.
pub(crate) fn load_saved(
    generator: &mut Generator,
    saved: &SavedOptions,
    directory: &str,
    location: &ManifestLocation,
) {
    generator.algorithm = saved.algorithm.unwrap_or_default();
    generator.globals = saved.globals;
    generator.import_map = saved.import_map.as_ref().map(|file| location.key_of_path(&path::resolve(directory, file)));
    generator.platforms.clone_from(&saved.platforms);
    generator.strict = saved.strict;
}

/// The flags in `generator`, as the approvals save them. `directory` is the project's.
pub(crate) fn to_saved(generator: &Generator, directory: &str, location: &ManifestLocation) -> SavedOptions {
    let directory_url = href::from_path(&path::child(directory, ""));
    let relative = |file: &str| readable(&href::relative_to(&href::from_path(file), &directory_url));
    SavedOptions {
        algorithm: Some(generator.algorithm).filter(|algorithm| *algorithm != Algorithm::default()),
        globals: generator.globals,
        import_map: generator.import_map.as_ref().and_then(|key| location.path_of(key)).map(|file| relative(&file)),
        platforms: generator.platforms.clone(),
        policy: Some(relative(&location.manifest)).filter(|file| file != "./policy.json"),
        strict: generator.strict,
    }
}
