//! Decides how soon a package should be read. This only orders a report: every package in it needs the same approval.

use std::collections::BTreeSet;

use policy_powers::{Change, Concern, Kind, PackageRecord, Power, Status, Subject};

const SECRET_WORDS: [&str; 7] = ["AUTH", "CREDENTIAL", "KEY", "PASSW", "PRIVATE", "SECRET", "TOKEN"];
/// The first words of variables that belong to widely used services, and that malicious packages look for.
const WELL_KNOWN_OWNERS: [&str; 16] = [
    "ANTHROPIC",
    "AWS",
    "AZURE",
    "CI",
    "DATABASE",
    "DOCKER",
    "GH",
    "GITHUB",
    "GITLAB",
    "GOOGLE",
    "NODE",
    "NPM",
    "OPENAI",
    "SSH",
    "STRIPE",
    "VAULT",
];

/// `old_names` has the names of the packages in the previous manifest.
pub fn of(change: &Change, record: &PackageRecord, old_names: &BTreeSet<String>) -> Concern {
    let gained: Vec<&Power> = change.gained.iter().map(|gain| &gain.power).collect();
    let builtins: Vec<Power> = record.builtins.keys().map(|name| Power::of_builtin(name)).collect();
    let all: Vec<&Power> = gained.iter().copied().chain(record.powers.keys()).chain(&builtins).collect();
    let any = |powers: &[&Power], test: fn(&Power) -> bool| powers.iter().any(|power| test(power));
    let can_send_secrets =
        (any(&gained, reaches_out) && any(&all, is_secret)) || (any(&gained, is_secret) && any(&all, reaches_out));

    let direct_dependency = change.direct_dependency().unwrap_or(&change.name);
    let is_added = change.status == Status::Added;
    // The team did not choose this package: it came with the upgrade of another.
    let came_with_upgrade = is_added && direct_dependency != change.name && old_names.contains(direct_dependency);
    let reads_secrets_of_others = all.iter().any(|power| is_secret(power) && is_unrelated_to(power, direct_dependency));
    if can_send_secrets && (!is_added || came_with_upgrade || reads_secrets_of_others) {
        Concern::SecretsAndNetwork
    } else if gained.iter().any(|power| power.kind <= Kind::Obfuscated) {
        Concern::HardToReview
    } else if !is_added {
        Concern::ExistingPackage
    } else if came_with_upgrade {
        Concern::AddedByUpgrade
    } else if can_send_secrets {
        Concern::AddedWithSecrets
    } else {
        Concern::Added
    }
}

fn reaches_out(power: &Power) -> bool {
    matches!(power.kind, Kind::Host | Kind::Network)
}

/// True for a file of secrets, the whole environment, and a variable that is named like a secret.
pub fn is_secret(power: &Power) -> bool {
    let is_named_like_one = |name: &str| SECRET_WORDS.iter().any(|word| name.to_ascii_uppercase().contains(word));
    power.kind == Kind::Credentials || power.is_whole_env() || power.variable().is_some_and(is_named_like_one)
}

/// True for a well-known secret of something other than `dependency`. So `.npmrc` and `NPM_TOKEN` are unrelated to
/// `@aws-sdk/client-s3`, but `.aws` and `AWS_SECRET_ACCESS_KEY` are not. The whole environment does not count, because
/// many libraries look up their own settings by computed names.
fn is_unrelated_to(secret: &Power, dependency: &str) -> bool {
    let is_separator = |character: char| !character.is_ascii_alphanumeric();
    let Subject::Name(name) = &secret.subject else { return false };
    let Some(owner) = name.split(is_separator).find(|word| !word.is_empty()) else { return false };
    let is_owner = |word: &str| word.eq_ignore_ascii_case(owner);
    (secret.kind == Kind::Credentials || WELL_KNOWN_OWNERS.into_iter().any(is_owner))
        && !dependency.split(is_separator).any(is_owner)
}
