//! Finding modules, with each `package.json` on the way checked against the manifest.

use policy::{Error, Result, builtins, href};
use policy_resolve::{Format, Guard, PackageType, Request, Resolver, Search, path};

use crate::{Enforcer, Import, real_path, tidy, working_folder};

const ABOVE_PROJECT: &str = "This package.json lies above the manifest's folder. Node reads it because no nearer one \
    exists, and its \"type\", \"imports\" and \"exports\" decide how the project's files load. Put a package.json \
    (\"{}\" will do) beside the manifest and list that one instead.\n";
const STEERS: &str = "Node reads this package.json to decide which file loads, and as what kind of module.\n";

impl Guard for Enforcer {
    type Refusal = Error;

    fn admit(&self, found: &str, real: &str, bytes: Option<&[u8]>) -> Result<()> {
        let manifest = &self.policy.manifest;
        let mut url = href::from_path(found);
        if !manifest.lists(&url) {
            url = if self.flags().preserve_symlinks { self.listed_alias(url) } else { href::from_path(real) };
        }
        // The file itself may be a link.
        if bytes.is_some() && !manifest.lists(&url) {
            url =
                real_path(found).map(|file| href::from_path(&file)).filter(|file| manifest.lists(file)).unwrap_or(url);
        }
        if self.policy.owns(&url) {
            return Ok(());
        }
        let checked = bytes.map_or_else(|| manifest.check_absence(&url), |bytes| manifest.check_content(&url, bytes));
        checked.or_else(|mut error| {
            if let Error::Unlisted { note, .. } = &mut error {
                let folder = url.trim_end_matches("package.json");
                let is_above = folder != manifest.folder() && manifest.folder().starts_with(folder);
                *note = if is_above { ABOVE_PROJECT } else { STEERS };
            }
            self.policy.react(error)
        })
    }
}

impl Enforcer {
    /// The file that `require` loads, or nothing if Node should be asked.
    pub fn resolve_require(&self, request: &Request, is_main: bool) -> Result<Option<String>> {
        let find = |resolver: &mut Resolver| self.find_required(resolver, request, is_main, &self.require_conditions);
        self.resolve_with(find)
    }

    /// Checks what Node is about to read for a `require`.
    pub fn audit_require(&self, request: &Request, is_main: bool) -> Result<()> {
        self.find_required(&mut self.auditor.borrow_mut(), request, is_main, &self.require_conditions).map(drop)
    }

    /// The file to load in place of Node's choice, where Node matched `module-sync` and we cannot let it.
    pub fn revise_require(&self, request: &Request, chosen: &str) -> Result<Option<String>> {
        let resolver = &mut self.auditor.borrow_mut();
        let with_module_sync = self.flags().conditions("require", true);
        if self.find_required(resolver, request, false, &with_module_sync)?.as_deref() != Some(chosen) {
            return Ok(None);
        }
        self.find_required(resolver, request, false, &self.require_conditions)
    }

    /// The URL and format that `import` loads, or nothing if Node should be asked.
    pub fn resolve_import(&self, import: &Import) -> Result<Option<(String, Format)>> {
        let found = self.resolve_with(|resolver| self.find_imported(resolver, import))?;
        Ok(found.map(|(file, format)| (href::from_path(&file), format)))
    }

    /// Checks what Node is about to read for an import.
    pub fn audit_import(&self, import: &Import) -> Result<()> {
        self.find_imported(&mut self.auditor.borrow_mut(), import).map(drop)
    }

    /// Checks the `package.json` from which Node is about to take the type of a file.
    pub fn audit_type(&self, name: &str) -> Result<()> {
        let file = if name.starts_with('/') { Some(tidy(name).into_owned()) } else { file_of(name) };
        file.map_or(Ok(()), |file| self.auditor.borrow_mut().search(self, &[]).format(&file).map(drop))
    }

    /// Checks what Node reads to find an entry point and to choose a loader for it, which no hook sees.
    pub fn audit_entry(&self, entry: &str) -> Result<()> {
        let specifier = &path::resolve(&working_folder(), entry);
        let request = Request { specifier, parent: None, folders: &[], extensions: &[".js", ".json", ".node"] };
        let auditor = &mut self.auditor.borrow_mut();
        match self.find_required(auditor, &request, true, &[])? {
            Some(file) if !matches!(path::extension(&file), ".cjs" | ".mjs" | ".cts" | ".mts") => {
                auditor.search(self, &[]).package_type(&file).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// The format to compile a required file in, `""` to let its syntax decide, or nothing if Node should choose.
    pub fn required_format(&self, file: &str, typescript: bool) -> Result<Option<&'static str>> {
        let by_type = |[unset, commonjs, module]: [&'static str; 3]| {
            let kind = self.resolver.borrow_mut().search(self, &[]).package_type(&tidy(file))?;
            Ok(kind.map(|kind| match kind {
                PackageType::Unset => unset,
                PackageType::CommonJs => commonjs,
                PackageType::Module => module,
            }))
        };
        let format = match path::name_of(file).rsplit_once('.').map(|(_, extension)| extension) {
            _ if !file.starts_with('/') => None,
            Some("js") => by_type(["", "commonjs", "module"])?,
            Some("cjs") => Some("commonjs"),
            Some("mjs") => Some("module"),
            Some("ts") if typescript => by_type(["typescript", "commonjs-typescript", "module-typescript"])?,
            Some("cts") if typescript => Some("commonjs-typescript"),
            Some("mts") if typescript => Some("module-typescript"),
            // Only the newest versions give a file without an extension its package's type.
            None if self.thread.requires_modules => by_type(["", "?", "?"])?.filter(|format| format.is_empty()),
            _ => Some(""),
        };
        Ok(format.filter(|format| self.thread.requires_modules || !format.starts_with("module")))
    }

    /// If our search gives no answer Node makes its own, from files that may have changed since we read them.
    fn resolve_with<T>(&self, find: impl Fn(&mut Resolver) -> Result<Option<T>>) -> Result<Option<T>> {
        match find(&mut self.resolver.borrow_mut())? {
            Some(found) => Ok(Some(found)),
            None => find(&mut self.auditor.borrow_mut()).map(|_| None),
        }
    }

    fn search<'a>(&'a self, resolver: &'a mut Resolver, conditions: &'a [String], is_main: bool) -> Search<'a, Self> {
        let flags = self.flags();
        let preserve = if is_main { flags.preserve_symlinks_main } else { flags.preserve_symlinks };
        resolver.search(self, conditions).preserving_symlinks(preserve)
    }

    fn find_required(
        &self,
        resolver: &mut Resolver,
        request: &Request,
        is_main: bool,
        conditions: &[String],
    ) -> Result<Option<String>> {
        let parent = request.parent.filter(|parent| parent.starts_with('/')).map(|parent| {
            // A final slash marks a folder, which stands for a file in it.
            if parent.ends_with('/') { parent.into() } else { tidy(parent) }
        });
        let absolute: Vec<String>;
        let mut folders = request.folders.to_vec();
        if folders.iter().any(|folder| !folder.starts_with('/')) {
            absolute = folders.iter().map(|folder| path::resolve(&working_folder(), folder)).collect();
            folders = absolute.iter().map(String::as_str).collect();
        }
        let request = Request { parent: parent.as_deref(), folders: &folders, ..*request };
        self.search(resolver, conditions, is_main).require(&request)
    }

    fn find_imported(&self, resolver: &mut Resolver, import: &Import) -> Result<Option<(String, Format)>> {
        let specifier = import.specifier;
        let base = import.parent.and_then(href::parse).unwrap_or_default();
        let mut search = self.search(resolver, import.conditions, import.parent.is_none());
        let (found, is_exact) = match href::resolve(specifier, &base) {
            Some(url) => {
                (href::to_path(&url).and_then(|file| search.import_file(&file)), href::without_suffix(&url) == url)
            }
            None if builtins::name(specifier).is_some() => (None, false),
            None => match href::to_path(&base) {
                Some(parent) => (search.import_name(specifier, path::folder_of(&parent))?, true),
                None => (None, false),
            },
        };
        let Some(file) = found else { return Ok(None) };
        let format = search.format(&file)?;
        // A module's URL is its identity, so leave to Node each URL that it might spell differently.
        let is_ours_to_spell = is_exact
            && import.parent.is_some()
            && !self.flags().preserve_symlinks
            && (href::is_plain(&file)
                || !file.contains(|character: char| character.is_control() || "~[]^|\\".contains(character)));
        Ok(format.filter(|_| is_ours_to_spell).map(|format| (file, format)))
    }
}

fn file_of(url: &str) -> Option<String> {
    href::to_path(&href::parse(url)?)
}
