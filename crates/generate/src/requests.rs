//! Works out which powers each installed package needs approval for: those that the manifest would give it, apart from
//! those that the overrides grant or deny.

use std::collections::BTreeMap;

use policy_install::lockfile::short_digest;
use policy_powers::approvals::{Approvals, Identity, Request};
use policy_powers::{Kind, PackageRecord, Power, Subject};
use policy_project::{Lockfiles, OverrideVerdict, Survey};

use crate::draft::Draft;
use crate::install_scripts::can_be_declined;
use crate::packages::{PackageCopy, Packages, Role};
use crate::scopes::Findings;

/// The name under which the packages of a lockfile that cannot be read are approved.
const UNREAD_LOCKFILE: &str = "(lockfile)";

pub fn all(
    survey: &Survey,
    records: &BTreeMap<String, PackageRecord>,
    packages: &Packages,
    draft: &Draft,
    findings: &Findings,
    lockfiles: &Lockfiles,
    approvals: Option<&Approvals>,
) -> Vec<Request> {
    let request_of = |PackageCopy { directory: package, identity, .. }: &PackageCopy| {
        let record = &records[package];
        let revoked = approvals.map(|approvals| approvals.revoked_kinds(identity)).unwrap_or_default();
        let granted = granted_by_rules(package, survey, draft, findings);
        let scripts = survey.inventory.packages.get(package).map(|descriptor| &descriptor.scripts);
        let command_of = |name: &str| scripts.and_then(|scripts| scripts.get(name).cloned()).unwrap_or_default();
        let is_overridden = overridden_test(package, draft, &granted, revoked.contains(&Kind::FsWrite));
        let mut request = Request::new(identity.clone(), package, record, granted, &command_of);
        if let Some(approvals) = approvals {
            approvals.honor_earlier_digests(&mut request, record, &command_of);
        }
        let is_declined = |power: &Power| revoked.contains(&Kind::InstallScript) && can_be_declined(power, identity);
        request.drop_overridden(|power| is_overridden(power) || is_declined(power));
        request
    };
    let mut requests: Vec<Request> =
        packages.copies.iter().filter(|copy| copy.role == Role::Dependency).map(request_of).collect();
    let mut unread = PackageRecord::default();
    lockfiles.record_unread(&survey.inventory, &mut unread);
    let identity = Identity { name: UNREAD_LOCKFILE.to_owned(), is_locked: true, ..Identity::default() };
    requests.push(Request::new(identity, "./", &unread, Vec::new(), &|_| String::new()));
    requests
}

/// The powers that the package's rules give it, and that its record does not list.
fn granted_by_rules(package: &str, survey: &Survey, draft: &Draft, findings: &Findings) -> Vec<Power> {
    let builtins = findings.builtins.get(package).into_iter().flatten().map(|name| Power::of_builtin(name));
    let addons = survey.addons_of(package).map(|file| Power::new(Kind::Native, Subject::Addon(file.to_owned())));
    let is_host = findings.hosting.iter().any(|host| host == package);
    let hosted = is_host.then(|| Power::new(Kind::ModuleSystem, Subject::HostedBuiltins));
    let keys = draft.scopes.get(package).into_iter().flat_map(|scope| scope.dependencies.keys());
    let data_urls = keys
        .filter(|key| key.starts_with("data:"))
        .map(|url| Power::new(Kind::Unscanned, Subject::DataUrl { digest: short_digest(url.as_bytes()) }));
    builtins.chain(addons).chain(hosted).chain(data_urls).collect()
}

/// Returns a test of whether the overrides grant or deny one of the package's powers.
fn overridden_test<'a>(
    package: &'a str,
    draft: &'a Draft,
    granted: &[Power],
    is_writing_revoked: bool,
) -> impl Fn(&Power) -> bool + use<'a> {
    let override_verdict = move |name: &str| draft.override_verdict(package, name);
    let keeps_files = granted.iter().filter(|power| power.kind == Kind::Fs).any(
        |power| matches!(&power.subject, Subject::Builtin(name) if override_verdict(name) != OverrideVerdict::Denied),
    );
    move |power| match (power.kind, &power.subject) {
        (Kind::Env, Subject::Name(name)) => draft.overrides_variable(package, name),
        (Kind::FsWrite, _) => {
            !keeps_files
                || (!is_writing_revoked
                    && ["fs", "fs/promises"].iter().any(|name| override_verdict(name) == OverrideVerdict::Granted))
        }
        _ if power.is_network_global() => override_verdict("fetch") != OverrideVerdict::None,
        (_, Subject::Builtin(name)) => override_verdict(name) != OverrideVerdict::None,
        _ => false,
    }
}
