//! Resolution for `require`.

use crate::{Found, Guard, Search, path};

/// A call of `require`.
pub struct Request<'a> {
    pub specifier: &'a str,
    /// The absolute path of the requiring file, if there is one.
    pub parent: Option<&'a str>,
    /// The absolute directories to search, as `Module._resolveLookupPaths` returns them.
    pub folders: &'a [&'a str],
    /// The keys of `require.extensions`.
    pub extensions: &'a [&'a str],
}

impl<G: Guard> Search<'_, G> {
    /// The file that `require` loads, or `None` if Node should be asked. The specifier must not be a builtin.
    pub fn require(&mut self, request: &Request) -> Found<G> {
        let found = self.search_required(request)?;
        self.finish(found)
    }

    fn search_required(&mut self, request: &Request) -> Found<G> {
        let specifier = request.specifier;
        self.needs_node |= specifier.is_empty()
            || specifier.bytes().any(|byte| byte.is_ascii_control())
            || path::is_unusual(specifier);
        if let Some(parent) = request.parent
            && let Some(scope) = self.scope(path::folder_of(parent))?
        {
            if let Some(imports) = scope.imports.as_ref().filter(|_| specifier.starts_with('#')) {
                return imports.members().map_or(Ok(None), |map| self.resolve_in_map(&scope, map, specifier, true));
            }
            let rest = scope.name.as_ref().and_then(|name| specifier.strip_prefix(name.as_str()));
            if let (Some(exports), Some(rest)) =
                (&scope.exports, rest.filter(|rest| rest.is_empty() || rest.starts_with('/')))
            {
                return self.resolve_export(&scope, exports, rest);
            }
        }
        let absolute = path::is_absolute(specifier).then(|| path::absolute(specifier));
        let is_absolute = absolute.is_some();
        let leaves_folder = specifier.starts_with("..") && path::is_relative(specifier);
        let own_folder = absolute.as_deref().map(|file| [path::folder_of(file)]);
        for folder in own_folder.as_ref().map_or(request.folders, |folder| folder) {
            let exists = is_absolute || leaves_folder || self.resolver.disk.real_folder(folder).is_some();
            if let Some((name, rest)) = path::split_package(specifier).filter(|_| !is_absolute) {
                self.needs_node |= name.contains("/.") || name.ends_with('/');
                let package_folder = path::resolve(folder, name);
                if !exists || self.resolver.disk.real_folder(&package_folder).is_none() {
                    self.missing_packages.push(package_folder);
                } else if let Some(package) = self.package(&package_folder)?
                    && let Some(exports) = &package.exports
                {
                    return self.resolve_export(&package, exports, rest);
                }
            }
            if !exists {
                self.needs_node |= specifier.contains("..");
            } else if let Some(found) = self.file_or_folder(&path::resolve(folder, specifier), request)? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// `LOAD_AS_FILE` and then `LOAD_AS_DIRECTORY`, as Node's documentation of CommonJS calls them.
    fn file_or_folder(&mut self, base: &str, request: &Request) -> Found<G> {
        // Node tests only for a forward slash here, even on Windows.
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
            // If `main` names no file, Node either warns or throws.
            self.needs_node = true;
        }
        Ok(self.with_extension(&path::child(base, "index"), request))
    }

    fn with_extension(&mut self, base: &str, request: &Request) -> Option<String> {
        request.extensions.iter().find_map(|extension| self.file(&[base, extension].concat()))
    }
}
