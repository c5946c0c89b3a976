//! Gives each install script a digest that changes whenever the code that it runs changes.
//!
//! `shell` splits a script's command into steps. `script_code` follows those steps to the files and packages that they
//! run, and hashes them. `helpers` continues through those packages, and both find files with `resolution`. An upgrade
//! that leaves all of that code alone keeps its digest, and needs no new approval.

mod helpers;
mod resolution;
mod script_code;
mod shell;

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use policy_install::descriptor::command_words;
use policy_install::layout::relative_key;
use policy_install::lockfile::short_digest;
use policy_powers::{Kind, PackageRecord, Place, Power};

use self::helpers::LoadedFile;
use self::resolution::Resolution;
use self::script_code::ScriptCode;
use crate::{Survey, executable};

const BINDING_GYP: &str = "binding.gyp";

/// The key of each of a package's dependencies, by its name.
type Dependencies<'s> = Rc<BTreeMap<&'s str, &'s str>>;

/// Records install scripts, and caches the lookups that several scripts share.
pub(crate) struct InstallScripts<'s, 'a> {
    survey: &'s Survey<'a>,
    dependencies: RefCell<BTreeMap<&'s str, Dependencies<'s>>>,
    /// The keys of the files that Node would not load.
    other_files: OnceCell<BTreeSet<String>>,
    resolution: OnceCell<Resolution<'s, 'a>>,
    /// The files that each file loads, by its key.
    loads: RefCell<BTreeMap<String, Rc<[LoadedFile]>>>,
    /// The result of [`Self::layout_digest`] for each package.
    layouts: RefCell<BTreeMap<&'s str, Option<String>>>,
}

impl<'s, 'a> InstallScripts<'s, 'a> {
    pub fn new(survey: &'s Survey<'a>) -> Self {
        let (dependencies, other_files, resolution, loads, layouts) = Default::default();
        Self { survey, dependencies, other_files, resolution, loads, layouts }
    }

    fn resolution(&self) -> &Resolution<'s, 'a> {
        self.resolution.get_or_init(|| Resolution::new(&self.survey.inventory))
    }

    /// The digest of a file, or `None` for a compiled program, which differs between machines.
    fn source_digest(&self, key: &str) -> Option<String> {
        self.survey.read(key).filter(|bytes| !executable::is_executable(bytes)).map(|bytes| short_digest(&bytes))
    }

    /// Adds a package's install scripts to its record. A `binding.gyp` counts as one, because npm builds it.
    pub fn record(&self, package: &str, record: &mut PackageRecord) {
        let Some((package, descriptor)) = self.survey.inventory.packages.get_key_value(package) else { return };
        let package_json = format!("{package}package.json");
        for (name, command) in descriptor.install_scripts() {
            let mut code = ScriptCode::new(self, package, descriptor);
            code.add_command(&package_json, command);
            // Reports point at the first file that the command names, since a reviewer will want to read that.
            let named = command_words(command).map(|word| relative_key(&format!("./{word}"), &package_json));
            let first = named.filter_map(|key| self.resolution().file_at(&key)).find(|key| code.has_file(key));
            let place = first.map_or_else(
                || Place::at_line("package.json", descriptor.line_of_script(name).try_into().unwrap_or(1)),
                |key| Place::at_line(&key[package.len()..], 1),
            );
            code.add_to(record, Power::named(Kind::InstallScript, name), place, command.as_bytes());
        }
        if let Some(bytes) = self.survey.read(&[package, BINDING_GYP].concat()) {
            let mut code = ScriptCode::new(self, package, descriptor);
            // node-gyp includes these two files even if `binding.gyp` does not name them.
            code.add_gyp(&package_json, &[&bytes[..], b" common.gypi config.gypi"].concat());
            code.add_to(record, Power::named(Kind::InstallScript, BINDING_GYP), Place::at_line(BINDING_GYP, 1), &bytes);
        }
    }

    /// A package's direct dependencies. Optional peers are left out, because a production install may lack them and
    /// must get the same digest as a full install.
    fn dependencies_of(&self, package: &'s str) -> Dependencies<'s> {
        let inventory = &self.survey.inventory;
        let find = || {
            let descriptor = &inventory.packages[package];
            let names = descriptor.declared(true).filter(|name| !descriptor.optional_peers.contains(name));
            Rc::new(names.filter_map(|name| Some((name.as_str(), inventory.find(package, name)?.as_str()))).collect())
        };
        Rc::clone(self.dependencies.borrow_mut().entry(package).or_insert_with(find))
    }

    /// The given packages and their transitive dependencies.
    fn with_dependencies(&self, mut pending: Vec<&'s str>) -> BTreeSet<&'s str> {
        let mut all = BTreeSet::new();
        while let Some(package) = pending.pop() {
            if all.insert(package) {
                pending.extend(self.dependencies_of(package).values());
            }
        }
        all
    }

    /// The keys of a package's files, except its `package.json` and the output of node-gyp.
    fn sources_of<'p>(&'p self, package: &'p str) -> impl Iterator<Item = &'p String> {
        let inventory = &self.survey.inventory;
        let others = self.other_files.get_or_init(|| {
            inventory.other_files.iter().map(|file| inventory.bounds.location.key_of_path(file)).collect()
        });
        let others = others.range(package.to_owned()..).take_while(move |key| key.starts_with(package));
        inventory.files_under(package).chain(others).filter(move |key| {
            let name = &key[package.len()..];
            inventory.layout.package_of(key) == package && name != "package.json" && !name.starts_with("build/Release/")
        })
    }
}
