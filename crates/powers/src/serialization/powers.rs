//! A power's name, in JSON reports and in a manifest's records.

use std::borrow::Cow;

use policy_install::layout::readable;

use super::sources::source_text;
use crate::{Kind, Power, Subject};

const SCRIPT_IN_LOCKFILE: &str = "that the lockfile marks";
const MORE_HOSTS: &str = "(more)";
const UNREAD_LOCKFILE: &str = "the packages of ";
const SYMLINK_TARGET: &str = "the folder ";
const SYMLINK_NAME: &str = " for ";

/// The `name` of a power in a JSON report.
pub fn subject_name(subject: &Subject) -> Cow<'_, str> {
    match subject {
        Subject::Name(name) | Subject::Builtin(name) => name.into(),
        Subject::Binding(name) => format!("process.binding {name}").into(),
        Subject::Addon(file) => format!("native addon {file}").into(),
        Subject::File(key) | Subject::Unrecognized { name: key, .. } => readable(key).into(),
        Subject::Package(name) => format!("package {name}").into(),
        Subject::AnyFile => "any hashed file".into(),
        Subject::Redirect { from, to } => format!("{} redirected to {}", subject_name(from), subject_name(to)).into(),
        Subject::Borrowed(kind) => kind.name().into(),
        Subject::ScriptInLockfile => SCRIPT_IN_LOCKFILE.into(),
        Subject::MoreHosts => MORE_HOSTS.into(),
        Subject::HostedBuiltins => "the builtins of the code that it runs".into(),
        Subject::UnhashedCode(name) if name.is_empty() => "unhashed code".into(),
        Subject::UnhashedCode(name) => format!("unhashed code {}", readable(name)).into(),
        Subject::CompileCache { file, hash } => format!("the compile cache {} ({hash})", readable(file)).into(),
        Subject::DataUrl { digest } => format!("a data: URL ({digest})").into(),
        Subject::UnreadLockfile(key) => format!("{UNREAD_LOCKFILE}{}", readable(key)).into(),
        Subject::Source(source) => source_text(source).into(),
        Subject::DefaultRegistry => "the default registry".into(),
        Subject::UnapprovedRegistry(name) => format!("the registry {name}").into(),
        Subject::AliasOf(name) => format!("the package {name}").into(),
        Subject::TakenName(name) => format!("the name of {name}").into(),
        Subject::Symlink { name, target } => format!("{SYMLINK_TARGET}{target}{SYMLINK_NAME}{name}").into(),
    }
}

/// The kind and the name under which a record's `uses` lists a power. Unlike a report, it keeps paths URL-encoded.
pub fn record_names(power: &Power) -> (&str, Cow<'_, str>) {
    let name = match &power.subject {
        Subject::Unrecognized { kind, name } => return (kind, name.into()),
        Subject::File(key) => key.into(),
        Subject::UnreadLockfile(key) => format!("{UNREAD_LOCKFILE}{key}").into(),
        other => subject_name(other),
    };
    (power.kind.name(), name)
}

/// The reverse of [`record_names`].
pub fn parse_power(kind_name: &str, name: String) -> Power {
    // A kind from a later release is not understood, so it must not pass as routine.
    let Some(kind) = Kind::from_name(kind_name) else {
        return Power::new(Kind::Unscanned, Subject::Unrecognized { kind: kind_name.to_owned(), name });
    };
    let special = match kind {
        Kind::InstallScript => (name == SCRIPT_IN_LOCKFILE).then_some(Subject::ScriptInLockfile),
        Kind::Host => (name == MORE_HOSTS).then_some(Subject::MoreHosts),
        Kind::Borrowed => Kind::from_name(&name).map(Subject::Borrowed),
        Kind::Unscanned => name.strip_prefix(UNREAD_LOCKFILE).map(|key| Subject::UnreadLockfile(key.to_owned())),
        Kind::Source => name
            .strip_prefix(SYMLINK_TARGET)
            .and_then(|rest| rest.split_once(SYMLINK_NAME))
            .map(|(target, name)| Subject::Symlink { name: name.to_owned(), target: target.to_owned() }),
        _ => None,
    };
    let is_file = matches!(kind, Kind::Executable | Kind::Obfuscated | Kind::Unscanned);
    Power::new(kind, special.unwrap_or(if is_file { Subject::File(name) } else { Subject::Name(name) }))
}
