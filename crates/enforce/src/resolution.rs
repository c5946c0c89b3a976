//! Finding modules, with each `package.json` on the way checked against the manifest.

use policy::{Error, Result, builtins, href};
use policy_resolve::{Format, Guard, PackageType, Request, Resolver, Search, path, real_path};

use crate::{Enforcer, Import};

const ABOVE_PROJECT: &str = "This package.json lies above the manifest's folder. Node reads it because no nearer one \
    exists, and its \"type\", \"imports\" and \"exports\" decide how the project's files load. Put a package.json \
    (\"{}\" will do) beside the manifest and list that one instead.\n";
const STEERS: &str = "Node reads this package.json to decide which file loads, and as what kind of module.\n";

impl Guard for Enforcer {
    type Refusal = Error;

    fn verify(&self, found: &str, real: &str, bytes: Option<&[u8]>) -> Result<()> {
        let manifest = &self.policy.manifest;
        let mut url = href::from_path(found);
        if !manifest.lists(&url) {
            let preserves = self.options().preserve_symlinks;
            url = if preserves { url } else { href::from_path(real) };
            // Most folders have no such file, and to ask the disk how it spells each would slow every start.
            url = if bytes.is_some() || self.ignores_case() { self.spell(url) } else { url };
            url = if preserves { self.listed_alias(url) } else { url };
        }
        // The file itself may be a link.
        if bytes.is_some() && !manifest.lists(&url) {
            url = real_path(found)
                .map(|file| self.spell(href::from_path(&file)))
                .filter(|file| manifest.lists(file))
                .unwrap_or(url);
        }
        if self.policy.trusts(&url) {
            return Ok(());
        }
        let checked = bytes.map_or_else(|| manifest.check_absence(&url), |bytes| manifest.check_content(&url, bytes));
        let Err(mut error) = checked else { return Ok(()) };
        if let Error::Unlisted { note, .. } = &mut error {
            let folder = url.trim_end_matches("package.json");
            let is_above = folder != manifest.folder() && manifest.folder().starts_with(folder);
            let may_steer_project = is_above && !manifest.lists(&[manifest.folder(), "package.json"].concat());
            let is_launchers = !may_steer_project && self.policy.launchers.lies_under(path::folder_of(real));
            if is_launchers || self.allows_unhashed_package(&url)? {
                return Ok(());
            }
            if is_above { ABOVE_PROJECT } else { STEERS }.clone_into(note);
        }
        self.policy.react(error)
    }
}

impl Enforcer {
    /// The file that `require` loads, or nothing if Node should be asked. `is_hooked` says that a tool has
    /// replaced part of Node's search. Either way, each `package.json` on the way is verified.
    pub fn resolve_require(&self, request: &Request, is_main: bool, is_hooked: bool) -> Result<Option<String>> {
        let find =
            |resolver: &mut Resolver, conditions: &[String]| self.find_required(resolver, request, is_main, conditions);
        let mut found = None;
        if !is_hooked && !self.options().alters_resolution {
            found = find(&mut self.resolver.borrow_mut(), &self.require_conditions)?;
        }
        if found.is_none() {
            let follower = &mut self.follower.borrow_mut();
            let ours = find(follower, &self.require_conditions)?;
            // Node would match `module-sync`, and so choose an ES module that we cannot let it load.
            if !self.thread.requires_modules && find(follower, &self.options().conditions("require", true))? != ours {
                found = ours;
            }
        }
        Ok(found.inspect(|file| self.note_parent(file, request.parent)).map(path::to_native))
    }

    /// The same for `import`, with the URL and the format.
    pub fn resolve_import(&self, import: &Import, is_hooked: bool) -> Result<Option<(String, Format)>> {
        if !is_hooked
            && !self.options().alters_resolution
            && let Some((file, format)) = self.find_imported(&mut self.resolver.borrow_mut(), import)?
        {
            self.note_parent(&file, import.parent);
            return Ok(Some((href::from_path(&file), format)));
        }
        // Node makes its own search now, from files that may have changed since we read them.
        self.find_imported(&mut self.follower.borrow_mut(), import).map(|_| None)
    }

    /// Verifies the `package.json` from which Node is about to take the type of a file.
    pub fn verify_type(&self, name: &str) -> Result<()> {
        let file = if path::is_absolute(name) { Some(path::tidy(name).into_owned()) } else { file_of(name) };
        file.map_or(Ok(()), |file| self.follower.borrow_mut().search(self, &[]).format(&file).map(drop))
    }

    /// Verifies what Node reads to find an entry point and to choose a loader for it, which no hook sees.
    pub fn verify_entry(&self, entry: &str) -> Result<()> {
        let specifier = &path::absolute(entry);
        let request = Request { specifier, parent: None, folders: &[], extensions: &[".js", ".json", ".node"] };
        let follower = &mut self.follower.borrow_mut();
        match self.find_required(follower, &request, true, &[])? {
            Some(file) if !matches!(path::extension(&file), ".cjs" | ".mjs" | ".cts" | ".mts") => {
                follower.search(self, &[]).package_type(&file).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// The format to compile a required file in, `""` to let its syntax decide, or nothing if Node should choose.
    pub fn required_format(&self, file: &str) -> Result<Option<&'static str>> {
        let typescript = self.thread.strips_types;
        let by_type = |[unset, commonjs, module]: [&'static str; 3]| {
            let kind = self.resolver.borrow_mut().search(self, &[]).package_type(&path::tidy(file))?;
            Ok(kind.map(|kind| match kind {
                PackageType::Unset => unset,
                PackageType::CommonJs => commonjs,
                PackageType::Module => module,
            }))
        };
        let format = match path::name_of(file).rsplit_once('.').map(|(_, extension)| extension) {
            _ if !path::is_absolute(file) => None,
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

    fn search<'a>(&'a self, resolver: &'a mut Resolver, conditions: &'a [String], is_main: bool) -> Search<'a, Self> {
        let options = self.options();
        let preserve = if is_main { options.preserve_symlinks_main } else { options.preserve_symlinks };
        resolver.search(self, conditions).preserving_symlinks(preserve)
    }

    fn find_required(
        &self,
        resolver: &mut Resolver,
        request: &Request,
        is_main: bool,
        conditions: &[String],
    ) -> Result<Option<String>> {
        let parent = request.parent.filter(|parent| path::is_absolute(parent)).map(|parent| {
            // A final slash marks a folder, which stands for a file in it.
            if path::ends_in_separator(parent) { path::from_native(parent) } else { path::tidy(parent) }
        });
        let absolute: Vec<String>;
        let mut folders = request.folders.to_vec();
        if folders.iter().any(|folder| !path::is_absolute(folder) || path::from_native(folder) != *folder) {
            absolute = folders.iter().map(|folder| path::absolute(folder)).collect();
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
            && !self.options().preserve_symlinks
            && !path::is_unusual(&file)
            && (href::is_plain(&file)
                || !file.contains(|character: char| character.is_control() || "~[]^|\\".contains(character)));
        Ok(format.filter(|_| is_ours_to_spell).map(|format| (file, format)))
    }
}

fn file_of(url: &str) -> Option<String> {
    href::to_path(&href::parse(url)?)
}
