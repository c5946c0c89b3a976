//! What a package runs when it is installed, as a digest that changes when any of that does.

mod closure;
mod shell;

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use policy_install::descriptor::command_words;
use policy_install::layout::relative_key;
use policy_powers::{Kind, PackageRecord, Place, Power};

use self::closure::{Closure, ENDINGS};
use crate::Survey;

const GYP: &str = "binding.gyp";

/// By name, the key of the copy that a package finds.
type Dependencies<'s> = Rc<BTreeMap<&'s str, &'s str>>;

pub(crate) struct InstallScripts<'s, 'a> {
    survey: &'s Survey<'a>,
    dependencies: RefCell<BTreeMap<&'s str, Dependencies<'s>>>,
    /// The keys of the files that Node would not load.
    other_files: OnceCell<BTreeSet<String>>,
}

impl<'s, 'a> InstallScripts<'s, 'a> {
    pub fn new(survey: &'s Survey<'a>) -> Self {
        Self { survey, dependencies: RefCell::default(), other_files: OnceCell::new() }
    }

    pub fn record(&self, package: &str, record: &mut PackageRecord) {
        let Some((package, descriptor)) = self.survey.inventory.packages.get_key_value(package) else { return };
        let root = format!("{package}package.json");
        for (name, command) in descriptor.install_scripts() {
            let mut closure = Closure::new(self, package, descriptor);
            closure.add_command(&root, command);
            // The first file that the command names is what a reviewer reads next.
            let named = command_words(command).map(|word| relative_key(&format!("./{word}"), &root));
            let first =
                named.flat_map(|key| ENDINGS.map(|ending| [&key, ending].concat())).find(|key| closure.has_file(key));
            let place = first.map_or_else(
                || Place::at_line("package.json", descriptor.line_of_script(name).try_into().unwrap_or(1)),
                |key| Place::at_line(&key[package.len()..], 1),
            );
            let digest = closure.finish(command.as_bytes(), &mut record.runs);
            record.add_with_digest(Power::named(Kind::InstallScript, name), place, digest);
        }
        if let Some(bytes) = self.survey.read(&[package, GYP].concat()) {
            let mut closure = Closure::new(self, package, descriptor);
            // node-gyp includes these unasked.
            closure.add_gyp(&root, &[&bytes[..], b" common.gypi config.gypi"].concat());
            let digest = closure.finish(&bytes, &mut record.runs);
            record.add_with_digest(Power::named(Kind::InstallScript, GYP), Place::at_line(GYP, 1), digest);
        }
    }

    /// An optional peer is left out: a full install has it and one for production may not, and both must agree.
    fn dependencies_of(&self, package: &'s str) -> Dependencies<'s> {
        let inventory = &self.survey.inventory;
        let find = || {
            let descriptor = &inventory.packages[package];
            let names = descriptor.declared(true).filter(|name| !descriptor.optional_peers.contains(name));
            Rc::new(names.filter_map(|name| Some((name.as_str(), inventory.find(package, name)?.as_str()))).collect())
        };
        Rc::clone(self.dependencies.borrow_mut().entry(package).or_insert_with(find))
    }

    /// These packages, and all that they depend on.
    fn with_dependencies(&self, mut pending: Vec<&'s str>) -> BTreeSet<&'s str> {
        let mut all = BTreeSet::new();
        while let Some(package) = pending.pop() {
            if all.insert(package) {
                pending.extend(self.dependencies_of(package).values());
            }
        }
        all
    }

    /// Without what a build has made.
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
