//! The digests that are made from typed values. A digest of a file's bytes needs no spelling, and is not here.

use std::fmt::Write;

use policy_install::lockfile::{LockedPackage, short_digest};

use super::sources::source_text;
use crate::Power;

/// Separates the two parts of an approved install script's digest.
const SCRIPT_SEPARATOR: char = '.';
const COMMAND_DIGEST_LENGTH: usize = 8;

/// Names the directory that stands for a locked package which has no place in this install.
pub fn absent_package_id(locked: &LockedPackage) -> String {
    version_digest(&locked.version, locked.source().as_ref().map(source_text).as_deref()).replace(['/', '+'], "")
}

/// The digest of an install script that only the lockfile reports. Its code is unknown, so each version has its own.
pub fn script_in_lockfile_digest(locked: &LockedPackage) -> String {
    version_digest(&locked.version, locked.integrity.as_deref())
}

/// The digest of `VERSION None` or of `VERSION Some("TEXT")`.
fn version_digest(version: &str, text: Option<&str>) -> String {
    let text = text.map_or_else(|| "None".to_owned(), |text| format!("Some(\"{}\")", escape(text)));
    short_digest(format!("{version} {text}").as_bytes())
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '"' | '\\' => escaped.extend(['\\', character]),
            '\0' => escaped.push_str("\\0"),
            '\t' => escaped.push_str("\\t"),
            '\n' => escaped.push_str("\\n"),
            '\r' => escaped.push_str("\\r"),
            _ if character.is_control() => drop(write!(escaped, "\\u{{{:x}}}", u32::from(character))),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// The digest that stands for the hosts which do not fit in a record.
pub fn hosts_digest(hosts: &[Power]) -> String {
    short_digest(hosts.iter().map(Power::name).collect::<Vec<_>>().join(" ").as_bytes())
}

/// An install script's digest in the approvals: one part for its command, and one for all the code that it runs.
pub fn script_approval_digest(command: &str, code_digest: &str) -> String {
    format!("{}{SCRIPT_SEPARATOR}{code_digest}", &short_digest(command.as_bytes())[..COMMAND_DIGEST_LENGTH])
}

/// True if two digests of install scripts agree about the command, whatever code it runs.
pub fn has_same_command(one: &str, other: &str) -> bool {
    let [one, other] = [one, other].map(|digest| digest.split_once(SCRIPT_SEPARATOR).map(|(command, _)| command));
    one == other
}
