//! The grave powers that a manifest gives each installed package, short of what the overrides settle.

use std::collections::BTreeMap;

use policy_install::layout::is_installed;
use policy_install::lockfile::short_digest;
use policy_powers::approvals::{Identity, Request};
use policy_powers::{Kind, PackageRecord, Power};
use policy_project::{Lockfiles, Ruling, Survey};

use super::draft::Draft;
use super::grants::Listed;

/// What a test runner has, since it loads the builtins that tests ask for.
const HOSTED: &str = "the builtins of the code that it runs";
/// Stands for the packages of a lockfile that cannot be read.
const UNREAD: &str = "(lockfile)";

pub fn all(
    survey: &Survey,
    records: &BTreeMap<String, PackageRecord>,
    draft: &Draft,
    listed: &Listed,
    lockfiles: &Lockfiles,
) -> Vec<Request> {
    let mut requests = Vec::new();
    for (package, record) in records.iter().filter(|(key, _)| is_installed(key)) {
        let mut identity = Identity::of(survey.inventory.name_of(package), record);
        if !record.absent
            && !survey.inventory.bounds.location.path_of(package).is_some_and(|folder| lockfiles.cover(&folder))
        {
            describe_itself(&mut identity, package, survey);
        }
        let builtins = listed.builtins.get(package).into_iter().flatten();
        let mut granted: Vec<Power> =
            builtins.map(|name| Power { kind: Kind::of_builtin(name), name: name.clone() }).collect();
        granted.extend(
            survey.addons_of(package).map(|name| Power { kind: Kind::Native, name: format!("native addon {name}") }),
        );
        granted.extend(
            listed.hosting.contains(package).then(|| Power { kind: Kind::ModuleSystem, name: HOSTED.to_owned() }),
        );
        let urls = draft
            .scopes
            .get(package)
            .into_iter()
            .flat_map(|scope| scope.dependencies.keys())
            .filter(|key| key.starts_with("data:"));
        granted.extend(urls.map(|url| Power {
            kind: Kind::Unscanned,
            name: format!("a data: URL ({})", short_digest(url.as_bytes())),
        }));

        let remains = |kind: Kind| {
            let is_left = |name: &str| draft.ruling(package, name) != Ruling::Denied;
            granted.iter().any(|power| power.kind == kind && is_left(&power.name))
                || (record.names_of(kind).next().is_some() && is_left("fetch"))
        };
        let (has_files, has_network) = (remains(Kind::Fs), remains(Kind::Network));
        let scripts = survey.inventory.packages.get(package).map(|descriptor| &descriptor.scripts);
        let command_of = |name: &str| scripts.and_then(|scripts| scripts.get(name).cloned()).unwrap_or_default();
        let mut request = Request::new(identity, package, record, granted, &command_of);
        request.leave_out(|Power { kind, name }| match kind {
            Kind::Env => draft.settles_variable(package, name),
            Kind::FsWrite => {
                !has_files || ["fs", "fs/promises"].iter().any(|name| draft.ruling(package, name) == Ruling::Granted)
            }
            Kind::Host => !has_network,
            Kind::Network if record.names_of(Kind::Network).any(|global| global == name) => {
                draft.ruling(package, "fetch") != Ruling::None
            }
            _ => Kind::of_builtin(name) == *kind && draft.ruling(package, name) != Ruling::None,
        });
        requests.push(request);
    }
    let mut unread = PackageRecord::default();
    lockfiles.record_unread(&survey.inventory, &mut unread);
    let identity = Identity { name: UNREAD.to_owned(), is_locked: true, ..Identity::default() };
    requests.push(Request::new(identity, "./", &unread, Vec::new(), &|_| String::new()));
    requests
}

/// With no lockfile, only the packages' own word is left.
fn describe_itself(identity: &mut Identity, package: &str, survey: &Survey) {
    let inventory = &survey.inventory;
    let outer = package.rfind("/node_modules/").map(|end| &package[..=end]).filter(|outer| is_installed(outer));
    let bundles_it = |outer: &&str| {
        inventory.packages.get(*outer).is_some_and(|descriptor| descriptor.bundled.contains(&identity.name))
    };
    identity.bundled_in = outer.filter(bundles_it).map(|outer| inventory.name_of(outer));
    identity.alias = inventory
        .packages
        .get(package)
        .and_then(|descriptor| descriptor.name.clone())
        .filter(|own| *own != identity.name);
    identity.is_locked = false;
}
