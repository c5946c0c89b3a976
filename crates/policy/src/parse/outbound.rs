//! Validates the `outbound` field. An unknown key is an error, because a misspelled list would restrict nothing.

use super::{KeyPath, is_comment, on_error_field, string_list};
use crate::json::{Json, Member};
use crate::outbound::{HostEntry, Outbound, OutboundField, is_program_entry};
use crate::text::{Strings, quote};
use crate::{Error, Result};

const FIELDS: &str = r#"an object with "hosts", "programs" and "onerror", each at most once"#;
const HOSTS: &str = r#"a list of hosts, such as "example.com", "*.example.com:443", "10.0.0.0/8", "[::1]:80", "unix:/run/app.sock" or "$DATABASE_URL""#;
const PROGRAMS: &str = r#"a list of programs without arguments, such as "git", "/usr/bin/git" or "./bin/tool""#;

pub(super) fn outbound_field(Member { key, value }: &Member, strings: &Strings) -> Result<OutboundField> {
    let key_path = KeyPath { section: None, parent: None, key: *key };
    let Json::Object(members) = value else { return Err(key_path.invalid(FIELDS, value, strings)) };
    let list = |field: &Member, is_valid: &dyn Fn(&str) -> bool, expected| {
        let spans = string_list(&field.value, is_valid, expected, &key_path.then(field.key), strings)?;
        Ok::<_, Error>(Some(spans.into_iter().map(|span| strings.get(span).to_owned()).collect()))
    };
    let mut lists = Outbound::default();
    for field in members.iter().filter(|member| !is_comment(member.key, strings)) {
        match strings.get(field.key.name) {
            "hosts" if lists.hosts.is_none() => {
                lists.hosts = list(field, &|entry| HostEntry::parse(entry).is_some(), HOSTS)?;
            }
            "programs" if lists.programs.is_none() => lists.programs = list(field, &is_program_entry, PROGRAMS)?,
            "onerror" if lists.on_error.is_none() => lists.on_error = Some(on_error_field(field, strings)?),
            other => {
                let again = if matches!(other, "hosts" | "programs" | "onerror") { " twice" } else { "" };
                return Err(key_path.invalid_as(FIELDS, format!("an object with {}{again}", quote(other)), strings));
            }
        }
    }
    Ok(OutboundField { lists, key: *key })
}
