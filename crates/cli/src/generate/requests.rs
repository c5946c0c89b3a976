//! The grave powers that a manifest gives each installed package, short of what the overrides settle.

use std::collections::BTreeMap;

use policy_install::layout::is_installed;
use policy_install::lockfile::short_digest;
use policy_powers::approvals::{Identity, Request};
use policy_powers::{Kind, PackageRecord, Power, Subject};
use policy_project::{Lockfiles, Ruling, Survey};

use super::draft::Draft;
use super::grants::Listed;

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
        let mut identity = Identity::from_record(survey.inventory.name_of(package), record);
        if !record.absent
            && !survey.inventory.bounds.location.path_of(package).is_some_and(|folder| lockfiles.cover(&folder))
        {
            describe_itself(&mut identity, package, survey);
        }
        let builtins = listed.builtins.get(package).into_iter().flatten();
        let mut granted: Vec<Power> = builtins.map(|name| Power::of_builtin(name)).collect();
        granted.extend(survey.addons_of(package).map(|name| Power::new(Kind::Native, Subject::Addon(name.to_owned()))));
        granted
            .extend(listed.hosting.contains(package).then(|| Power::new(Kind::ModuleSystem, Subject::HostedBuiltins)));
        let urls = draft
            .scopes
            .get(package)
            .into_iter()
            .flat_map(|scope| scope.dependencies.keys())
            .filter(|key| key.starts_with("data:"));
        granted.extend(
            urls.map(|url| Power::new(Kind::Unscanned, Subject::DataUrl { digest: short_digest(url.as_bytes()) })),
        );

        let remains = |kind: Kind| {
            let is_left = |name: &str| draft.ruling(package, name) != Ruling::Denied;
            listed
                .builtins
                .get(package)
                .into_iter()
                .flatten()
                .any(|name| Kind::of_builtin(name) == kind && is_left(name))
                || (record.has(kind) && is_left("fetch"))
        };
        let (has_files, has_network) = (remains(Kind::Fs), remains(Kind::Network));
        let scripts = survey.inventory.packages.get(package).map(|descriptor| &descriptor.scripts);
        let command_of = |name: &str| scripts.and_then(|scripts| scripts.get(name).cloned()).unwrap_or_default();
        let mut request = Request::new(identity, package, record, granted, &command_of);
        request.leave_out(|power| match (power.kind, &power.subject) {
            (Kind::Env, Subject::Name(name)) => draft.settles_variable(package, name),
            (Kind::FsWrite, _) => {
                !has_files || ["fs", "fs/promises"].iter().any(|name| draft.ruling(package, name) == Ruling::Granted)
            }
            (Kind::Host, _) => !has_network,
            _ if power.is_network_global() => draft.ruling(package, "fetch") != Ruling::None,
            (_, Subject::Builtin(name)) => draft.ruling(package, name) != Ruling::None,
            _ => false,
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
