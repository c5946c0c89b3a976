//! Node's module resolution, with a check on each `package.json` that steers it.
//!
//! A search answers only when Node would give the same answer without a warning. In every other case it
//! answers `None`, and the caller asks Node. It has still checked each `package.json` on Node's way.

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

/// Decides whether a `package.json` may steer a search.
pub trait Guard {
    type Refusal;

    /// `found` is the path that the search tried, and `real` the same with the folder's links followed.
    /// `bytes` is `None` if there is no such file.
    fn verify(&self, found: &str, real: &str, bytes: Option<&[u8]>) -> Result<(), Self::Refusal>;

    /// Node reads whatever stands under the name, and so must a guard that is to see the same bytes.
    fn read(&self, file: &str) -> Option<Vec<u8>> {
        std::fs::read(path::for_system(file)).ok()
    }
}

/// Lets every `package.json` steer.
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

/// What one thread has learned of the disk. It keeps only what Node keeps too: real paths and packages.
/// That a file was missing is never kept, so files created later are found.
#[derive(Default)]
pub struct Resolver {
    disk: Disk,
    /// By folder; only packages that passed the guard.
    packages: HashMap<String, Rc<Package>>,
    /// The nearest package around each folder.
    scopes: HashMap<String, Option<Rc<Package>>>,
}

impl Resolver {
    pub fn search<'a, G: Guard>(&'a mut self, guard: &'a G, conditions: &'a [String]) -> Search<'a, G> {
        Search {
            resolver: self,
            guard,
            conditions,
            preserve_symlinks: false,
            unusual: false,
            is_lenient: false,
            passed: Vec::new(),
        }
    }
}

/// One resolution.
pub struct Search<'a, G> {
    resolver: &'a mut Resolver,
    guard: &'a G,
    conditions: &'a [String],
    preserve_symlinks: bool,
    /// Set on anything that Node warns of, or that its versions treat differently.
    unusual: bool,
    is_lenient: bool,
    /// Package folders that the search went past because they are not there.
    passed: Vec<String>,
}

type Found<G> = Result<Option<String>, <G as Guard>::Refusal>;

impl<G: Guard> Search<'_, G> {
    #[must_use]
    pub fn preserving_symlinks(self, preserve_symlinks: bool) -> Self {
        Self { preserve_symlinks, ..self }
    }

    /// Also answers where Node would warn, or where its versions differ. For a scan, which loads nothing.
    #[must_use]
    pub fn leniently(self) -> Self {
        Self { is_lenient: true, ..self }
    }

    /// The `type` of the package around `file`, or `None` if Node should be asked.
    pub fn package_type(&mut self, file: &str) -> Result<Option<PackageType>, G::Refusal> {
        let scope = self.scope(path::folder_of(file))?;
        Ok((!self.unusual).then(|| scope.map_or(PackageType::Unset, |package| package.kind)))
    }

    /// A missing package steered the search only if a farther one was taken in its place.
    fn conclude(&mut self, found: Option<String>) -> Found<G> {
        if found.is_some() {
            for folder in std::mem::take(&mut self.passed) {
                let file = path::child(&folder, "package.json");
                self.guard.verify(&file, &file, None)?;
            }
        }
        Ok(found.filter(|_| self.is_lenient || !self.unusual))
    }

    fn file(&mut self, path: &str) -> Option<String> {
        self.resolver.disk.file(path, self.preserve_symlinks)
    }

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
        self.unusual |= package.unusual;
        Ok(Some(package))
    }

    /// The nearest package at or above `folder`. A `node_modules` folder ends the search.
    fn scope(&mut self, folder: &str) -> Result<Option<Rc<Package>>, G::Refusal> {
        if let Some(known) = self.resolver.scopes.get(folder) {
            self.unusual |= known.as_ref().is_some_and(|package| package.unusual);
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
