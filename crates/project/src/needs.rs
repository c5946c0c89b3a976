//! Combines the scan's findings for single files into what each package needs.
//!
//! Only the files that can be reached count, so a package gets nothing because of its tests. Some needs show only when
//! files are taken together, as when one file wraps `require` and another calls that wrapper with `"fs"`.

use std::collections::{BTreeMap, BTreeSet};

use policy::{builtins, href};
use policy_install::layout::name_of;
use policy_install::store::spelled;
use policy_powers::Place;
use policy_resolve::path;
use policy_scan::{DEFAULT_EXPORT, Findings, Use, is_named_like_require};

use crate::Survey;

/// What one package's code loads and uses. Each place is the first one that was found.
#[derive(Default)]
pub struct Needs {
    /// Each specifier that is not a builtin, paired with the key of a file that has it.
    pub specifiers: BTreeSet<(String, String)>,
    /// The builtins that the package loads, without the `node:` prefix.
    pub builtins: BTreeMap<String, Place>,
    /// The builtins that are named in files which cannot be reached, such as tests.
    pub unreached_builtins: BTreeSet<String>,
    /// True if the package loads a specifier that is computed at run time.
    pub computes: bool,
    pub uses: BTreeMap<Use, Place>,
    /// The names under which its files export `require`, or a function that calls it.
    require_names: BTreeSet<String>,
    /// True if the package calls `createRequire`.
    creates_require: bool,
}

impl Needs {
    fn add(&mut self, key: &str, findings: &Findings) {
        for (specifier, line) in &findings.specifiers {
            match builtins::name(specifier) {
                Some(name) => self.add_builtin(name, key, *line),
                None => drop(self.specifiers.insert((specifier.clone(), key.to_owned()))),
            }
        }
        self.add_uses(key, &findings.uses);
        self.computes |= findings.computes;
        self.creates_require |= findings.creates_require;
        self.require_names.extend(findings.require_names.iter().cloned());
    }

    fn add_builtin(&mut self, name: &str, key: &str, line: u32) {
        if !name.ends_with('*') {
            self.builtins.entry(name.to_owned()).or_insert_with(|| Place::at_line(key, line));
        }
    }

    fn add_uses(&mut self, key: &str, uses: &BTreeMap<Use, u32>) {
        for (found, line) in uses {
            self.uses.entry(found.clone()).or_insert_with(|| Place::at_line(key, *line));
        }
    }
}

impl Survey<'_> {
    /// What each package needs, by its key.
    pub fn needs(&self) -> BTreeMap<String, Needs> {
        let mut needs: BTreeMap<String, Needs> = BTreeMap::new();
        let mut reached: BTreeMap<&str, Vec<(&String, &Findings)>> = BTreeMap::new();
        for (key, file) in &self.files {
            let package = self.inventory.layout.package_of(key);
            let own = needs.entry(package.to_owned()).or_default();
            if self.reached.contains(key) {
                own.add(key, &file.findings);
                reached.entry(package).or_default().push((key, &file.findings));
            } else {
                let named = file.findings.specifiers.keys().filter_map(|specifier| builtins::name(specifier));
                own.unreached_builtins.extend(named.filter(|name| !name.ends_with('*')).map(str::to_owned));
            }
        }
        let mut by_name: BTreeMap<String, Vec<&str>> = BTreeMap::new();
        for package in reached.keys() {
            by_name.entry(spelled(&name_of(package))).or_default().push(package);
        }
        for (package, files) in &reached {
            let process_escapes = files.iter().any(|(_, findings)| findings.process_escapes);
            let fs_escapes = files.iter().any(|(_, findings)| findings.fs_escapes);
            for (key, findings) in files {
                if let Some(line) = findings.possible_write.filter(|_| fs_escapes) {
                    needs.entry((*package).to_owned()).or_default().add_uses(key, &[(Use::FsWrite, line)].into());
                }
                for ((callee, specifier), line) in &findings.builtin_calls {
                    for loader in packages_that_need_builtin(callee, package, files, &needs, &by_name) {
                        let name = builtins::name(specifier).unwrap_or_default();
                        needs.entry(loader.to_owned()).or_default().add_builtin(name, key, *line);
                    }
                }
                if process_escapes {
                    needs.entry((*package).to_owned()).or_default().add_uses(key, &findings.possible_uses);
                }
            }
        }
        needs
    }
}

/// The packages that need a builtin when `package` passes its name to the function `callee`, as in `load("fs")`.
///
/// There are none unless `callee` wraps `require`. If the wrapper comes from another package, it is that package's
/// `require` that runs, so both packages need the builtin.
fn packages_that_need_builtin<'k>(
    callee: &str,
    package: &'k str,
    files: &[(&String, &Findings)],
    needs: &BTreeMap<String, Needs>,
    by_name: &BTreeMap<String, Vec<&'k str>>,
) -> Vec<&'k str> {
    let own = &needs[package];
    let exports_require = |needs: &Needs, export: &str| needs.require_names.contains(export);
    let mut packages = Vec::new();
    if (callee != DEFAULT_EXPORT && exports_require(own, callee))
        || (is_named_like_require(callee) && callee != "require")
        || (callee == "require" && own.computes)
    {
        packages.push(package);
    }
    for (name, specifier, export) in files.iter().flat_map(|(_, findings)| &findings.imported_names) {
        // `callee` is either the imported name itself, or a method of the imported object.
        let export = if name == callee { export } else { callee };
        if href::is_relative(specifier) {
            // A bundler's chunks export `require` to each other under minified names of one or two letters.
            packages.extend(
                (name == callee
                    && (exports_require(own, export) || ((own.computes || own.creates_require) && export.len() <= 2)))
                    .then_some(package),
            );
        } else if let Some((helper, _)) = path::split_package(specifier) {
            let helpers = by_name
                .get(&spelled(helper))
                .into_iter()
                .flatten()
                .filter(|helper| exports_require(&needs[**helper], export));
            packages.extend(helpers.flat_map(|helper| [package, *helper]));
        }
    }
    packages
}
