//! Node's module resolution, with a check of each `package.json` that affects the result.
//!
//! A changed `main` or `exports` can redirect a load, so a `package.json` has to be verified like code. Resolving here
//! shows exactly which of them were used.
//!
//! A [`Resolver`] holds one thread's caches, and starts a [`Search`] for each specifier. The search shows each
//! `package.json` to a [`Guard`], which can refuse it. The modules `require` and `import` implement Node's two
//! algorithms, and both use `exports` for the `exports` and `imports` fields. `package` parses a `package.json`, and
//! `disk` resolves symlinks.
//!
//! A search returns a file only if Node would find the same file without a warning. Otherwise it returns `None`, and
//! the caller asks Node. Even then, it has checked each `package.json` that Node will read.

#![forbid(unsafe_code)]

mod disk;
mod exports;
mod import;
mod package;
mod require;

use std::rc::Rc;

use foldhash::HashMap;
pub use policy::path::{self, real_path, working_folder};

use crate::disk::Disk;
pub use crate::disk::read_regular;
pub use crate::import::Format;
use crate::package::Package;
pub use crate::package::PackageType;
pub use crate::require::Request;

/// Decides whether a search may use a `package.json`.
pub trait Guard {
    type Refusal;

    /// Checks one `package.json`. `found` is the path that the search tried, and `real` is that path with the symlinks
    /// in its directory resolved. `bytes` is `None` if the file does not exist.
    fn verify(&self, found: &str, real: &str, bytes: Option<&[u8]>) -> Result<(), Self::Refusal>;

    /// Reads a `package.json`. Like Node, the default reads any kind of file, so that the guard sees the same bytes.
    fn read(&self, file: &str) -> Option<Vec<u8>> {
        std::fs::read(path::for_system(file)).ok()
    }
}

/// A guard that accepts every `package.json`. It reads only regular files.
pub struct Unguarded;

impl Guard for Unguarded {
    type Refusal = std::convert::Infallible;

    fn verify(&self, _: &str, _: &str, _: Option<&[u8]>) -> Result<(), Self::Refusal> {
        Ok(())
    }

    fn read(&self, file: &str) -> Option<Vec<u8>> {
        read_regular(file).ok()
    }
}

/// One thread's caches. They hold only what Node caches too: real paths and parsed packages. A missing file is never
/// cached, so files that are created later are found.
#[derive(Default)]
pub struct Resolver {
    disk: Disk,
    /// The packages that the guard has accepted, by directory.
    packages: HashMap<String, Rc<Package>>,
    /// For each directory, the nearest package that contains it.
    scopes: HashMap<String, Option<Rc<Package>>>,
}

impl Resolver {
    /// A resolver that also finds `files`, which are not on the disk. They are given by their real paths, and the guard
    /// must be able to read each `package.json` among them.
    pub fn with_extra_files(files: impl Iterator<Item = String>) -> Self {
        let mut resolver = Self::default();
        files.for_each(|file| resolver.disk.add_extra_file(file));
        resolver
    }

    /// Starts a search. `conditions` select among the branches of `exports` and `imports`.
    pub fn search<'a, G: Guard>(&'a mut self, guard: &'a G, conditions: &'a [String]) -> Search<'a, G> {
        Search {
            resolver: self,
            guard,
            conditions,
            preserve_symlinks: false,
            needs_node: false,
            is_lenient: false,
            missing_packages: Vec::new(),
        }
    }
}

/// The resolution of one specifier.
pub struct Search<'a, G> {
    resolver: &'a mut Resolver,
    guard: &'a G,
    conditions: &'a [String],
    preserve_symlinks: bool,
    /// Set when the search meets something that Node warns about, or that Node's versions treat differently.
    needs_node: bool,
    is_lenient: bool,
    /// The package directories that the search tried and that do not exist.
    missing_packages: Vec<String>,
}

/// The resolved file, `None` if Node should be asked, or the guard's refusal.
type Found<G> = Result<Option<String>, <G as Guard>::Refusal>;

impl<G: Guard> Search<'_, G> {
    #[must_use]
    pub fn preserving_symlinks(self, preserve_symlinks: bool) -> Self {
        Self { preserve_symlinks, ..self }
    }

    /// Makes the search return a file even where Node would warn, or where its versions differ. Use this only for
    /// scans, which load nothing.
    #[must_use]
    pub fn leniently(self) -> Self {
        Self { is_lenient: true, ..self }
    }

    /// The `type` of the package that contains `file`, or `None` if Node should be asked.
    pub fn package_type(&mut self, file: &str) -> Result<Option<PackageType>, G::Refusal> {
        let scope = self.scope(path::folder_of(file))?;
        Ok((!self.needs_node).then(|| scope.map_or(PackageType::Unset, |package| package.kind)))
    }

    /// Ends the search. If a file was found, the guard is told of each nearer package that was missing, because
    /// deleting a package makes Node load a more distant one.
    fn finish(&mut self, found: Option<String>) -> Found<G> {
        if found.is_some() {
            for folder in std::mem::take(&mut self.missing_packages) {
                let file = path::child(&folder, "package.json");
                self.guard.verify(&file, &file, None)?;
            }
        }
        Ok(found.filter(|_| self.is_lenient || !self.needs_node))
    }

    fn file(&mut self, path: &str) -> Option<String> {
        self.resolver.disk.file(path, self.preserve_symlinks)
    }

    /// Reads and verifies the `package.json` in `folder`, or takes it from the cache.
    fn package(&mut self, folder: &str) -> Result<Option<Rc<Package>>, G::Refusal> {
        let package = if let Some(known) = self.resolver.packages.get(folder) {
            Rc::clone(known)
        } else {
            let file = path::child(folder, "package.json");
            let bytes = self.guard.read(&file);
            let real = self.resolver.disk.real_folder(folder).map(|real| path::child(real, "package.json"));
            self.guard.verify(&file, real.as_ref().unwrap_or(&file), bytes.as_deref())?;
            let Some(bytes) = bytes else { return Ok(None) };
            let package = Rc::new(Package::parse(folder, &bytes));
            self.resolver.packages.insert(folder.to_owned(), Rc::clone(&package));
            package
        };
        self.needs_node |= package.needs_node;
        Ok(Some(package))
    }

    /// The nearest package at or above `folder`, which Node calls the package scope. The search stops at
    /// `node_modules`.
    fn scope(&mut self, folder: &str) -> Result<Option<Rc<Package>>, G::Refusal> {
        if let Some(known) = self.resolver.scopes.get(folder) {
            self.needs_node |= known.as_ref().is_some_and(|package| package.needs_node);
            return Ok(known.clone());
        }
        let mut ancestors = path::ancestors(folder).take_while(|ancestor| path::name_of(ancestor) != "node_modules");
        let scope = ancestors.find_map(|ancestor| self.package(ancestor).transpose()).transpose()?;
        if self.resolver.disk.real_folder(folder).is_some() {
            self.resolver.scopes.insert(folder.to_owned(), scope.clone());
        }
        Ok(scope)
    }
}
