//! Resolution for `import`.

use crate::exports::reads_same_as_url;
use crate::{Found, Guard, PackageType, Search, path};

/// The module format that Node loads a file as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Module,
    CommonJs,
    Json,
    /// JavaScript in a package that has no `type`. Node detects the format from the syntax.
    Detected,
}

const MAIN_ENDINGS: [&str; 7] = ["", ".js", ".json", ".node", "/index.js", "/index.json", "/index.node"];
const INDEX_FILES: [&str; 3] = ["index.js", "index.json", "index.node"];

impl<G: Guard> Search<'_, G> {
    /// The file that `import` loads for an absolute path, or `None` if Node should be asked.
    pub fn import_file(&mut self, file: &str) -> Option<String> {
        (!path::ends_in_separator(file) && !path::split_volume(file).1.contains("//"))
            .then(|| self.file(file))
            .flatten()
    }

    /// The file that `import` loads for a package name or `#name` from `folder`, or `None` if Node should be asked.
    pub fn import_name(&mut self, specifier: &str, folder: &str) -> Found<G> {
        let found = if specifier.starts_with('#') {
            let Some(scope) = self.scope(folder)? else { return Ok(None) };
            let Some(map) = scope.imports.as_ref().and_then(|imports| imports.members()) else {
                return Ok(None);
            };
            self.resolve_in_map(&scope, map, specifier, true)?
        } else {
            self.import_package(specifier, folder)?
        };
        self.finish(found)
    }

    /// The format of `file`, or `None` if it depends on Node's version and flags.
    pub fn format(&mut self, file: &str) -> Result<Option<Format>, G::Refusal> {
        Ok(match path::extension(file) {
            ".mjs" => Some(Format::Module),
            ".cjs" => Some(Format::CommonJs),
            ".json" => Some(Format::Json),
            ".js" => self.package_type(file)?.map(|kind| match kind {
                PackageType::Module => Format::Module,
                PackageType::CommonJs => Format::CommonJs,
                PackageType::Unset => Format::Detected,
            }),
            ".ts" | "" => self.package_type(file).map(|_| None)?,
            _ => None,
        })
    }

    /// `PACKAGE_RESOLVE` in Node's documentation: tries the importing package's own name, and then each `node_modules`.
    pub(crate) fn import_package(&mut self, specifier: &str, folder: &str) -> Found<G> {
        let Some((name, rest)) = path::split_package(specifier) else { return Ok(None) };
        // A builtin takes precedence over a package with the same name, so Node has to resolve it.
        if policy::builtins::name(specifier).is_some() {
            return Ok(None);
        }
        self.needs_node |=
            !reads_same_as_url(name) || name.contains("/.") || (name.starts_with('@') && !name.contains('/'));
        if let Some(scope) = self.scope(folder)?
            && let Some(exports) = scope.exports.as_ref().filter(|_| scope.name.as_deref() == Some(name))
        {
            return self.resolve_export(&scope, exports, rest);
        }
        for ancestor in path::ancestors(folder) {
            let package_folder = path::resolve(&path::child(ancestor, "node_modules"), name);
            if self.resolver.disk.real_folder(&package_folder).is_some() {
                return self.enter_package(&package_folder, rest);
            }
            self.missing_packages.push(package_folder);
        }
        Ok(None)
    }

    /// Resolves `rest` in the package at `folder`: through `exports`, else as a path, else through `main` or an index
    /// file.
    fn enter_package(&mut self, folder: &str, rest: &str) -> Found<G> {
        let package = self.package(folder)?;
        if let Some(package) = &package
            && let Some(exports) = &package.exports
        {
            return self.resolve_export(package, exports, rest);
        }
        if let Some(subpath) = rest.strip_prefix('/') {
            self.needs_node |= !reads_same_as_url(subpath) || subpath.ends_with('.');
            return Ok(self.file(&path::resolve(folder, subpath)));
        }
        let main = package.as_ref().and_then(|package| package.main.as_deref());
        self.needs_node |= main.is_some_and(|main| !reads_same_as_url(main));
        let from_main = main.into_iter().flat_map(|main| MAIN_ENDINGS.map(|ending| [main, ending].concat()));
        for (tried, candidate) in from_main.chain(INDEX_FILES.map(String::from)).enumerate() {
            if let Some(file) = self.file(&path::resolve(folder, &candidate)) {
                // Node warns when it has to guess the main file of an ES module.
                let guessed = main.is_none() || tried > 0;
                self.needs_node |= guessed && self.format(&file)? == Some(Format::Module);
                return Ok(Some(file));
            }
        }
        Ok(None)
    }
}
