//! Packages, registries and powers in `policy.approved.json`. Nothing there has a version, a path or a line in it, so
//! that an upgrade which gains nothing changes nothing.

use policy::path;
use policy_install::lockfile::Source;

use super::sources::source_text;
use crate::approvals::{ApprovalKey, Identity};
use crate::{Kind, Power, Subject};

const DETAILS_START: &str = " (";
const ALIAS: &str = "npm:";
const BUNDLED: &str = "bundled in ";

/// A package's key, such as `ms`, `ms (npm:other)`, `ms (bundled in other)` or `ms (from git at example.com DIGEST)`.
pub fn approval_key(identity: &Identity) -> ApprovalKey {
    let alias = identity.alias.as_ref().map(|real_name| format!("{ALIAS}{real_name}"));
    let bundled = identity.bundled_in.as_ref().map(|outer| format!("{BUNDLED}{outer}"));
    let source = identity.source.as_ref().map(|source| format!("from {}", source_text(source).replace(['(', ')'], "")));
    let details: Vec<String> = [alias, bundled, source].into_iter().flatten().collect();
    let name = &identity.name;
    let text = if details.is_empty() { name.clone() } else { format!("{name}{DETAILS_START}{})", details.join(", ")) };
    // A directory such as `ms (1)` has parentheses in its name, so parsing the text would cut the name short.
    ApprovalKey { name: name.clone(), ..parse_approval_key(&text) }
}

/// People can type any key, so this never fails. A key that matches no package approves nothing.
pub fn parse_approval_key(text: &str) -> ApprovalKey {
    let (name, details) = text.split_once(DETAILS_START).unwrap_or((text, ""));
    let bundled_in = details.split_once(BUNDLED).and_then(|(_, rest)| rest.split([',', ')']).next());
    ApprovalKey {
        text: text.to_owned(),
        name: name.to_owned(),
        is_alias: text.contains(&format!("({ALIAS}")),
        bundled_in: bundled_in.map(str::to_owned),
    }
}

/// True if `key` is `name` followed by details, such as the package's source.
pub fn is_name_with_details(key: &ApprovalKey, name: &str) -> bool {
    key.text.strip_prefix(name).is_some_and(|rest| rest.starts_with(DETAILS_START))
}

/// The entry of `registries` that approves a source, or `None` if the source is not a registry that can be named.
pub fn registry_name(source: &Source) -> Option<String> {
    match source {
        Source::Registry { host } => host.clone(),
        Source::NamedRegistry(name) => Some(format!("named {name}")),
        _ => None,
    }
}

/// The name under which a power is listed below its kind.
pub fn approval_name(power: &Power, has_digest: bool) -> String {
    let name = power.name();
    match (power.kind, &power.subject) {
        (Kind::InstallScript, _) => name.into(),
        // The name of such a file often has a hash in it, and the digest identifies it anyway.
        (Kind::Obfuscated | Kind::Unscanned, _) if has_digest => "code".to_owned(),
        (_, Subject::Addon(file)) => without_versions(path::name_of(file)),
        (Kind::Executable | Kind::Native, _) => without_versions(path::name_of(&name)),
        _ => without_promises(&name).to_owned(),
    }
}

/// True if a name that a person typed approves the [`approval_name`] `needed`. So `fs/promises` approves `fs`.
pub fn is_same_approval_name(typed: &str, needed: &str) -> bool {
    without_promises(typed) == needed
}

fn without_promises(name: &str) -> &str {
    name.trim_end_matches("/promises")
}

/// Gives `libvips.so` for `libvips.so.8.17.1`, and `a.node` for `a-1.2.0.node`.
pub fn without_versions(name: &str) -> String {
    let ends = name.match_indices(['.', '-']).map(|(at, _)| at).chain([name.len()]);
    let pieces = ends.scan(0, |start, end| Some(&name[std::mem::replace(start, end)..end]));
    let is_number = |piece: &str| {
        piece.strip_prefix(['.', '-']).is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))
    };
    pieces.filter(|piece| !is_number(piece)).collect()
}
