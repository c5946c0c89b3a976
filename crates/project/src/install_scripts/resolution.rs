//! Finds the files that Node would load for an install script, with the resolver that the hook uses.

use std::cell::RefCell;
use std::convert::Infallible;

use policy::{builtins, href};
use policy_install::layout::relative_key;
use policy_resolve::{Guard, Request, Resolver, path};

use crate::Inventory;

/// The extensions that `require` tries, in its order.
const NODE_EXTENSIONS: [&str; 3] = [".js", ".json", ".node"];
/// Node does not try these, but a string that is only taken for a path may lack one of them.
const OTHER_EXTENSIONS: [&str; 2] = [".cjs", ".mjs"];

/// Resolves specifiers to keys, on the disk and in other platforms' packages.
pub(super) struct Resolution<'s, 'a> {
    inventory: &'s Inventory<'a>,
    resolver: RefCell<Resolver>,
    /// The conditions of `require` and of `import`, with and without the one that only later versions of Node have.
    conditions: [Vec<String>; 4],
}

impl Guard for Resolution<'_, '_> {
    type Refusal = Infallible;

    fn verify(&self, _: &str, _: &str, _: Option<&[u8]>) -> Result<(), Infallible> {
        Ok(())
    }

    fn read(&self, file: &str) -> Option<Vec<u8>> {
        self.inventory.read(file).ok()
    }
}

impl<'s, 'a> Resolution<'s, 'a> {
    pub fn new(inventory: &'s Inventory<'a>) -> Self {
        // A script that has already run may have removed some of its own files.
        let originals = inventory.original_files.iter().filter(|(_, bytes)| bytes.is_some()).map(|(file, _)| file);
        let resolver = Resolver::with_extra_files(inventory.other_platforms.files.keys().chain(originals).cloned());
        let conditions = ["require", "import", "require module-sync", "import module-sync"]
            .map(|own| own.split(' ').chain(["node", "node-addons"]).map(str::to_owned).collect());
        Self { inventory, resolver: resolver.into(), conditions }
    }

    /// The file that `node PATH` or `require(PATH)` runs for the path whose key is `named`.
    pub fn file_at(&self, named: &str) -> Option<String> {
        let file = self.inventory.bounds.location.path_of(named)?;
        [&NODE_EXTENSIONS[..], &OTHER_EXTENSIONS].into_iter().find_map(|extensions| {
            self.require(&Request { specifier: &file, parent: None, folders: &[], extensions }, &[])
        })
    }

    /// The files that `specifier` can load from the file `from`. The scan does not say whether it is required or
    /// imported, so both are tried.
    pub fn files_loaded(&self, specifier: &str, from: &str) -> Vec<String> {
        let location = self.inventory.bounds.location;
        let Some(parent) = location.path_of(from).filter(|_| builtins::name(specifier).is_none()) else {
            return Vec::new();
        };
        let (folder, extensions) = (path::folder_of(&parent), &NODE_EXTENSIONS);
        let mut found = Vec::new();
        if path::is_relative(specifier) {
            found.extend(self.require(&Request { specifier, parent: None, folders: &[folder], extensions }, &[]));
            // `import` reads a specifier as a URL, which can have escapes and a query.
            if specifier.contains(['%', '?', '#']) {
                found.extend(self.file_at(href::without_suffix(&relative_key(specifier, from))));
            }
        } else if !path::is_absolute(specifier) {
            let folders: Vec<String> = path::package_folders(folder).collect();
            let folders: Vec<&str> = folders.iter().map(String::as_str).collect();
            let request = Request { specifier, parent: Some(&parent), folders: &folders, extensions };
            found.extend(self.conditions.iter().filter_map(|conditions| self.require(&request, conditions)));
            let Ok(imported) =
                self.resolver.borrow_mut().search(self, &self.conditions[1]).leniently().import_name(specifier, folder);
            found.extend(imported.map(|file| location.key_of_path(&file)));
        }
        found.dedup();
        found
    }

    fn require(&self, request: &Request, conditions: &[String]) -> Option<String> {
        let Ok(found) = self.resolver.borrow_mut().search(self, conditions).leniently().require(request);
        found.map(|file| self.inventory.bounds.location.key_of_path(&file))
    }
}
