//! Finds borrowed powers: those that a package lacks, but can use by calling a package that it loads.
//!
//! A package that loads `execa` can start programs without ever naming `child_process`. Powers are borrowed through any
//! number of packages, unless an override denies one of the steps.

use std::collections::{BTreeMap, BTreeSet};

use policy::href;
use policy_install::layout::{is_installed, relative_key};
use policy_powers::{Kind, PackageRecord, Place, Power};
use policy_resolve::path;
use policy_scan::Use;

use crate::{Needs, Survey};

/// What the overrides say about a package's use of a builtin, a package or `fetch`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OverrideVerdict {
    None,
    Granted,
    Denied,
}

/// A dependency that a package loads.
struct Load<'a> {
    /// The dependency's key.
    other: &'a str,
    /// Where it is loaded, relative to the package that loads it.
    place: Place,
    /// True if an override grants this dependency. What is borrowed through it then needs no approval.
    is_granted: bool,
}

/// The kinds of power that each package has, by its key.
type KindsByPackage<'a> = BTreeMap<&'a str, BTreeSet<Kind>>;

impl Survey<'_> {
    /// Adds the borrowed powers and the hosts to the records. `override_verdict` receives a package's key, and a
    /// specifier or `fetch`.
    pub fn add_borrowed(
        &self,
        needs: &BTreeMap<String, Needs>,
        records: &mut BTreeMap<String, PackageRecord>,
        override_verdict: &dyn Fn(&str, &str) -> OverrideVerdict,
    ) {
        let loads: BTreeMap<&str, Vec<Load>> = needs
            .iter()
            .map(|(package, needs)| (package.as_str(), self.loads_of(package, needs, override_verdict)))
            .collect();
        let mut own: KindsByPackage = needs
            .keys()
            .map(|package| (package.as_str(), self.own_kinds(package, records.get(package), override_verdict)))
            .collect();
        // Naming a file of secrets is a power only if the package can read files, by itself or through another package.
        let usable = with_transitive_kinds(&own, &loads);
        for (package, kinds) in &mut own {
            if usable[package].is_disjoint(&[Kind::ChildProcess, Kind::Fs].into()) {
                records
                    .entry((*package).to_owned())
                    .or_default()
                    .powers
                    .retain(|power, _| power.kind != Kind::Credentials);
            } else if records[*package].has(Kind::Credentials) {
                kinds.insert(Kind::Credentials);
            }
        }
        self.add_hosts(needs, &loads, (&own, &usable), records);
        let all = with_transitive_kinds(&own, &loads);
        for (package, loads) in loads.iter().filter(|(package, _)| is_installed(package)) {
            let record = records.entry((*package).to_owned()).or_default();
            for load in loads.iter().filter(|load| !load.is_granted) {
                for kind in all
                    .get(load.other)
                    .into_iter()
                    .flatten()
                    .filter(|kind| kind.can_be_borrowed() && !own[package].contains(kind))
                {
                    let evidence = record.add(Power::borrowed(*kind), load.place.clone());
                    evidence.through.insert(self.inventory.name_of(load.other));
                }
            }
        }
    }

    /// Records the hosts that each package names, if it can use the network by itself or through another package.
    ///
    /// An SDK is often split into many packages of one npm scope. If such a package has no network of its own, a host
    /// is left out when a sibling that it loads is recorded with that host. Calling the sibling reaches the host anyway.
    fn add_hosts(
        &self,
        needs: &BTreeMap<String, Needs>,
        loads: &BTreeMap<&str, Vec<Load>>,
        (own, usable): (&KindsByPackage, &KindsByPackage),
        records: &mut BTreeMap<String, PackageRecord>,
    ) {
        let has_network = |kinds: &KindsByPackage, package: &str| {
            kinds.get(package).is_some_and(|kinds| kinds.contains(&Kind::Network))
        };
        let scope_of = |package: &str| Some(self.inventory.name_of(package).split_once('/')?.0.to_owned());
        let siblings_naming = |package: &str, host: &Use| -> Vec<&str> {
            let scope = scope_of(package).filter(|_| !has_network(own, package));
            let loaded = loads[package].iter().map(|load| load.other).filter(|_| scope.is_some());
            let names_host = |other: &&str| has_network(usable, other) && needs[*other].uses.contains_key(host);
            loaded.filter(names_host).filter(|other| scope_of(other) == scope).collect()
        };
        for (package, needs) in needs.iter().filter(|(package, _)| has_network(usable, package)) {
            let record = records.entry(package.clone()).or_default();
            for (found, place) in &needs.uses {
                // The sibling must not rely on another one in turn, or two that load each other would hide a host.
                let is_recorded_for = |sibling: &&str| siblings_naming(sibling, found).is_empty();
                if let Use::Host(name) = found
                    && !siblings_naming(package, found).iter().any(is_recorded_for)
                {
                    record.add(Power::named(Kind::Host, name), place.relative_to(package));
                }
            }
        }
    }

    /// The kinds of power that a package has by itself, apart from those that the overrides deny.
    fn own_kinds(
        &self,
        package: &str,
        record: Option<&PackageRecord>,
        override_verdict: &dyn Fn(&str, &str) -> OverrideVerdict,
    ) -> BTreeSet<Kind> {
        let Some(record) = record else { return BTreeSet::new() };
        let is_allowed = |name: &str| override_verdict(package, name) != OverrideVerdict::Denied;
        let mut kinds: BTreeSet<Kind> =
            record.builtins.keys().filter(|name| is_allowed(name)).map(|name| Kind::of_builtin(name)).collect();
        let has = |kind: &Kind| record.has(*kind);
        let writes = kinds.contains(&Kind::Fs) && has(&Kind::FsWrite);
        // `eval` is left out. The code that it runs is granted nothing, and even tiny packages depend on one that uses
        // it.
        kinds.extend([Kind::ChildProcess, Kind::ModuleSystem].into_iter().filter(has));
        kinds.extend(writes.then_some(Kind::FsWrite));
        kinds.extend((has(&Kind::Network) && is_allowed("fetch")).then_some(Kind::Network));
        kinds.extend(self.addons_of(package).next().map(|_| Kind::Native));
        kinds
    }

    /// The paths of a package's native addons, relative to the package. Those that an approved install script built are
    /// left out.
    pub fn addons_of<'s>(&'s self, package: &'s str) -> impl Iterator<Item = &'s str> {
        let is_own = move |key: &&String| {
            path::extension(key) == ".node"
                && self.inventory.layout.package_of(key) == package
                && !self.is_built_by_script(key)
        };
        self.inventory.files_under(package).filter(is_own).map(move |key| &key[package.len()..])
    }

    /// The installed packages that `package` may load, apart from those that the overrides deny.
    fn loads_of(
        &self,
        package: &str,
        needs: &Needs,
        override_verdict: &dyn Fn(&str, &str) -> OverrideVerdict,
    ) -> Vec<Load<'_>> {
        let place = |file: &str, specifier: &str| {
            let line = self.files.get(file).and_then(|file| file.findings.specifiers.get(specifier)).unwrap_or(&1);
            Place::at_line(file, *line).relative_to(package)
        };
        let named = needs.specifiers.iter().map(|(specifier, file)| (specifier.as_str(), file.clone()));
        let may_load_any_dependency =
            needs.computes || needs.specifiers.iter().any(|(specifier, _)| specifier.starts_with('#'));
        let declared = self
            .inventory
            .packages
            .get(package)
            .filter(|_| may_load_any_dependency)
            .into_iter()
            .flat_map(|own| own.declared(true));
        let load = |(specifier, file): (&str, String)| {
            let (name, other) = if href::is_relative(specifier) {
                let key = relative_key(specifier, &file);
                (
                    specifier,
                    self.inventory
                        .packages
                        .get_key_value(self.inventory.layout.package_of(&format!("{}/", key.trim_end_matches('/'))))?
                        .0,
                )
            } else {
                let name = path::split_package(specifier)?.0;
                (name, self.resolved_packages.get(&(package.to_owned(), name.to_owned()))?.as_ref()?)
            };
            let override_verdict = (other != package && is_installed(other))
                .then(|| override_verdict(package, name))
                .filter(|override_verdict| *override_verdict != OverrideVerdict::Denied)?;
            Some(Load {
                other,
                place: place(&file, specifier),
                is_granted: override_verdict == OverrideVerdict::Granted,
            })
        };
        named.chain(declared.map(|name| (name.as_str(), format!("{package}package.json")))).filter_map(load).collect()
    }
}

/// Each package's own kinds of power, plus those of every package that it loads, directly or transitively.
fn with_transitive_kinds<'a>(own: &KindsByPackage<'a>, loads: &BTreeMap<&'a str, Vec<Load<'a>>>) -> KindsByPackage<'a> {
    let mut loaders: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for (package, load) in loads.iter().flat_map(|(package, loads)| loads.iter().map(move |load| (package, load))) {
        loaders.entry(load.other).or_default().insert(package);
    }
    let mut all = own.clone();
    let mut pending: Vec<(&str, Kind)> =
        own.iter().flat_map(|(package, kinds)| kinds.iter().map(|kind| (*package, *kind))).collect();
    while let Some((package, kind)) = pending.pop() {
        let gaining =
            loaders.get(package).into_iter().flatten().filter(|loader| all.entry(loader).or_default().insert(kind));
        pending.extend(gaining.map(|loader| (*loader, kind)));
    }
    all
}
