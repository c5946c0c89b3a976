//! The search that `require` makes.

use crate::{Found, Guard, Search, path};

pub struct Request<'a> {
    pub specifier: &'a str,
    /// The absolute path of the requiring file, if there is one.
    pub parent: Option<&'a str>,
    /// The absolute folders to look in, as `Module._resolveLookupPaths` gives them.
    pub folders: &'a [&'a str],
    /// The keys of `require.extensions`.
    pub extensions: &'a [&'a str],
}

impl<G: Guard> Search<'_, G> {
    /// The file that `require` loads for a specifier that is no builtin, or `None` if Node should be asked.
    pub fn require(&mut self, request: &Request) -> Found<G> {
        let found = self.search_required(request)?;
        self.conclude(found)
    }

    fn search_required(&mut self, request: &Request) -> Found<G> {
        let specifier = request.specifier;
        self.unusual |= specifier.is_empty()
            || specifier.bytes().any(|byte| byte.is_ascii_control())
            || path::is_unusual(specifier);
        if let Some(parent) = request.parent
            && let Some(scope) = self.scope(path::folder_of(parent))?
        {
            if let Some(imports) = scope.imports.as_ref().filter(|_| specifier.starts_with('#')) {
                return imports.members().map_or(Ok(None), |map| self.mapped(&scope, map, specifier, true));
            }
            let rest = scope.name.as_ref().and_then(|name| specifier.strip_prefix(name.as_str()));
            if let (Some(exports), Some(rest)) =
                (&scope.exports, rest.filter(|rest| rest.is_empty() || rest.starts_with('/')))
            {
                return self.exported(&scope, exports, rest);
            }
        }
        let absolute = path::is_absolute(specifier).then(|| path::absolute(specifier));
        let is_absolute = absolute.is_some();
        let leaves_folder = specifier.starts_with("..") && path::is_relative(specifier);
        let own_folder = absolute.as_deref().map(|file| [path::folder_of(file)]);
        for folder in own_folder.as_ref().map_or(request.folders, |folder| folder) {
            let exists = is_absolute || leaves_folder || self.resolver.disk.real_folder(folder).is_some();
            if let Some((name, rest)) = path::split_package(specifier).filter(|_| !is_absolute) {
                self.unusual |= name.contains("/.") || name.ends_with('/');
                let package_folder = path::resolve(folder, name);
                if !exists || self.resolver.disk.real_folder(&package_folder).is_none() {
                    self.passed.push(package_folder);
                } else if let Some(package) = self.package(&package_folder)?
                    && let Some(exports) = &package.exports
                {
                    return self.exported(&package, exports, rest);
                }
            }
            if !exists {
                self.unusual |= specifier.contains("..");
            } else if let Some(found) = self.file_or_folder(&path::resolve(folder, specifier), request)? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn file_or_folder(&mut self, base: &str, request: &Request) -> Found<G> {
        // Node looks for a forward slash here, on Windows too.
        let names_folder = matches!(request.specifier.rsplit('/').next(), Some("" | "." | ".."));
        if !names_folder && let Some(file) = self.file(base).or_else(|| self.with_extension(base, request)) {
            return Ok(Some(file));
        }
        if self.resolver.disk.real_folder(base).is_none() {
            return Ok(None);
        }
        if let Some(main) = self.package(base)?.and_then(|package| package.main.clone()) {
            let main = path::resolve(base, &main);
            let found = self
                .file(&main)
                .or_else(|| self.with_extension(&main, request))
                .or_else(|| self.with_extension(&path::child(&main, "index"), request));
            if found.is_some() {
                return Ok(found);
            }
            // Node warns of a `main` that leads nowhere, or throws.
            self.unusual = true;
        }
        Ok(self.with_extension(&path::child(base, "index"), request))
    }

    fn with_extension(&mut self, base: &str, request: &Request) -> Option<String> {
        request.extensions.iter().find_map(|extension| self.file(&[base, extension].concat()))
    }
}
