//! Reads the `.yarnrc.yml` files of Yarn 2 to 4.
//!
//! Yarn merges the files in the project's directory, its parent directories and the home directory. The file nearest to
//! the project wins.

use std::collections::BTreeSet;

use policy_resolve::path;
use serde_json::Value;

use super::{members, yaml};
use crate::npm_settings::{NpmSettings, expand_variables, home_folder};

/// The directory and content of each file, highest priority first.
#[derive(Default)]
pub(super) struct Settings(Vec<(String, Value)>);

impl Settings {
    pub fn read(root: &str) -> Self {
        let folders = path::ancestors(root).map(str::to_owned).chain([home_folder()]);
        Self(folders.map(|folder| (folder.clone(), yaml::settings(&folder, ".yarnrc.yml"))).collect())
    }

    /// Looks up a nested setting. Returns the index of the first file that has it, and its value.
    fn find(&self, keys: &[&str]) -> Option<(usize, String)> {
        let in_file = |(at, (_, written)): (usize, &(String, Value))| {
            Some((at, expand_variables(keys.iter().fold(written, |inner, key| &inner[key]).as_str()?)))
        };
        self.0.iter().enumerate().find_map(in_file)
    }

    fn text(&self, keys: &[&str]) -> Option<String> {
        self.find(keys).map(|(_, text)| text)
    }

    fn names_under(&self, field: &'static str) -> BTreeSet<&String> {
        self.0.iter().flat_map(|(_, written)| members(written, field)).flatten().map(|(name, _)| name).collect()
    }

    /// The version range of a package in a catalog. An empty `catalog` means the default one.
    pub fn range_in(&self, catalog: &str, name: &str) -> Option<String> {
        if catalog.is_empty() { self.text(&["catalog", name]) } else { self.text(&["catalogs", catalog, name]) }
    }

    /// The entries of `packageExtensions` in all files, highest priority first.
    pub fn package_extensions(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.0.iter().flat_map(|(_, written)| members(written, "packageExtensions")).flatten()
    }

    pub fn uses_pnpm_linker(&self) -> bool {
        self.text(&["nodeLinker"]).is_some_and(|linker| linker == "pnpm")
    }

    /// Where the `pnpm` linker keeps its store, if that linker is used and a setting moves the store.
    pub fn store_folder(&self) -> Option<String> {
        let (file, folder) = self.find(&["pnpmStoreFolder"])?;
        self.uses_pnpm_linker().then(|| path::resolve(&self.0[file].0, &folder))
    }

    pub fn for_npm(&self) -> NpmSettings {
        let mut settings = NpmSettings::default();
        let variable = |name: &str| std::env::var(name).ok();
        let default =
            variable("YARN_NPM_REGISTRY_SERVER").map(|url| (0, url)).or_else(|| self.find(&["npmRegistryServer"]));
        // A top-level credential is not sent to a registry that is named in a file of higher priority. Otherwise a
        // project could direct the token in the user's home directory to any server.
        let shared = |name: &str, from: &str, file: usize| {
            variable(from).or_else(|| self.find(&[name]).filter(|(own, _)| *own <= file).map(|(_, text)| text))
        };
        let mut add = |scope: Option<&str>, (file, url): &(usize, String)| {
            let own = |name: &str| self.text(&["npmScopes", scope?, name]);
            settings.set_registry(scope.map(|scope| format!("@{scope}")).as_deref(), url);
            if let (None, None) = (own("npmAuthToken"), own("npmAuthIdent")) {
                settings.add_credentials(
                    url,
                    shared("npmAuthToken", "YARN_NPM_AUTH_TOKEN", *file),
                    shared("npmAuthIdent", "YARN_NPM_AUTH_IDENT", *file),
                );
            }
            settings.set_credentials(Some(url), own("npmAuthToken"), own("npmAuthIdent"));
        };
        for scope in
            [None].into_iter().chain(self.names_under("npmScopes").into_iter().map(|scope| Some(scope.as_str())))
        {
            if let Some(registry) = scope
                .and_then(|scope| self.find(&["npmScopes", scope, "npmRegistryServer"]))
                .as_ref()
                .or(default.as_ref())
            {
                add(scope, registry);
            }
        }
        for url in self.names_under("npmRegistries") {
            let own = |name: &str| self.text(&["npmRegistries", url, name]);
            settings.set_credentials(Some(url), own("npmAuthToken"), own("npmAuthIdent"));
        }
        settings
    }

    /// The project's cache directory and the global one.
    pub fn cache_folders(&self, root: &str) -> Vec<String> {
        let folder = |name: &str, variable: &str| {
            let written = self.find(&[name]).map(|(file, value)| path::resolve(&self.0[file].0, &value));
            std::env::var(variable).ok().map(|value| path::absolute(&value)).or(written)
        };
        let in_data = if cfg!(windows) { ("LOCALAPPDATA", "Yarn/Berry") } else { ("XDG_DATA_HOME", "yarn/berry") };
        let global = folder("globalFolder", "YARN_GLOBAL_FOLDER")
            .or_else(|| Some(path::resolve(&path::absolute(&std::env::var(in_data.0).ok()?), in_data.1)))
            .unwrap_or_else(|| path::resolve(&home_folder(), ".yarn/berry"));
        let local = folder("cacheFolder", "YARN_CACHE_FOLDER").unwrap_or_else(|| path::resolve(root, ".yarn/cache"));
        vec![local, path::child(&global, "cache")]
    }
}
