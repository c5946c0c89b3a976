//! What a build knows about install scripts: which packages have them, and which binaries they have built.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::Result;
use policy_install::layout::is_installed;
use policy_install::lockfile::Source;
use policy_install::script_record::ScriptRecord;
use policy_powers::approvals::{ApprovalKey, Approvals, Identity};
use policy_powers::{Generator, InstallGrant, Kind, Power};
use policy_project::{Lockfiles, Survey, with_threads};
use policy_resolve::path;

use crate::packages::{PackageCopy, Packages, Role};

/// An installed copy of a package that has install scripts.
pub struct ScriptedPackage {
    /// The real path of the package's directory.
    pub folder: String,
    pub key: ApprovalKey,
    pub version: Option<String>,
    /// The digests of the scripts, which change when the code that they run does.
    pub digests: Vec<String>,
    /// True if the approvals revoke `install_script`, so that the scripts never run.
    pub is_declined: bool,
    pub grant: InstallGrant,
    /// The environment variables that the package's code names.
    pub variables: Vec<String>,
}

/// True if revoking `install_script` removes this power, because `sync` then skips the script. A package manager runs
/// the `prepare` script of a git dependency while it downloads the package, so `sync` cannot skip that one.
pub(crate) fn can_be_declined(power: &Power, identity: &Identity) -> bool {
    let is_from_git = matches!(identity.source, Some(Source::Git { .. }));
    power.kind == Kind::InstallScript && !(is_from_git && *power == Power::named(Kind::InstallScript, "prepare"))
}

/// Tells the survey what install scripts have written. Returns the record of the project's own lockfile.
pub(crate) fn account_for_output(
    survey: &mut Survey,
    lockfiles: &Lockfiles,
    generator: &Generator,
    approvals: Option<&Approvals>,
) -> Result<Option<ScriptRecord>> {
    let records: Vec<ScriptRecord> = lockfiles.read.iter().map(ScriptRecord::read).collect::<Result<_>>()?;
    with_threads(|| survey.look_behind_script_output(&records, generator.algorithm))??;
    if let Some(approvals) = approvals {
        survey.script_output.built = built_by_approved_scripts(survey, &records, lockfiles, approvals);
    }
    Ok(records.into_iter().next())
}

/// The keys of the files that approved scripts wrote in their own packages. A pruned copy of an install has no record of
/// those, so there the key of the whole package stands for them.
fn built_by_approved_scripts(
    survey: &Survey,
    records: &[ScriptRecord],
    lockfiles: &Lockfiles,
    approvals: &Approvals,
) -> BTreeSet<String> {
    let (inventory, location) = (&survey.inventory, survey.inventory.bounds.location);
    let may_build = |package: &str| {
        let name = inventory.name_of(package);
        let refusing = [Kind::InstallScript, Kind::Executable, Kind::Native].into();
        approvals.approved_kinds(&name).contains(&Kind::InstallScript)
            && approvals.revoked_kinds(&Identity { name, ..Identity::default() }).is_disjoint(&refusing)
    };
    let mut written: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (file, folder, _) in records.iter().flat_map(ScriptRecord::written) {
        written.entry(location.key_of_folder(folder)).or_default().push(location.key_of_path(file));
    }
    let own_files = written
        .iter()
        .filter(|(package, _)| may_build(package))
        .flat_map(|(package, keys)| keys.iter().filter(move |key| inventory.layout.package_of(key) == package));
    let is_pruned = |package: &&String| {
        approvals.has_lockfile
            && is_installed(package)
            && location.path_of(package).is_some_and(|folder| !lockfiles.cover(&folder))
    };
    own_files.chain(inventory.packages.keys().filter(is_pruned).filter(|package| may_build(package))).cloned().collect()
}

/// The dependencies that have install scripts. `generator` must have its records and grants.
pub(crate) fn scripted_packages(
    survey: &Survey,
    packages: &Packages,
    generator: &Generator,
    approvals: Option<&Approvals>,
) -> Vec<ScriptedPackage> {
    let mut grants: BTreeMap<&String, InstallGrant> = BTreeMap::new();
    for (key, grant) in &generator.install {
        for copy in packages.granted_by(&ApprovalKey::parse(key)) {
            grants.entry(&copy.directory).or_default().add(grant.clone());
        }
    }
    let scripted = |copy: &PackageCopy| {
        let record = generator.record(&copy.directory)?;
        (copy.role == Role::Dependency && !record.absent && record.has(Kind::InstallScript)).then_some(())?;
        let scripts = record.powers.iter().filter(|(power, _)| power.kind == Kind::InstallScript);
        let revoked = approvals.map(|approvals| approvals.revoked_kinds(&copy.identity)).unwrap_or_default();
        let folder = survey.inventory.bounds.location.path_of(&copy.directory)?;
        Some(ScriptedPackage {
            folder: path::without_final_separator(&folder).to_owned(),
            key: copy.key.clone(),
            version: record.version.clone(),
            digests: scripts.filter_map(|(_, evidence)| evidence.digest.clone()).collect(),
            is_declined: revoked.contains(&Kind::InstallScript),
            grant: grants.get(&copy.directory).cloned().unwrap_or_default(),
            variables: record.powers.keys().filter_map(Power::variable).map(str::to_owned).collect(),
        })
    };
    packages.copies.iter().filter_map(scripted).collect()
}
