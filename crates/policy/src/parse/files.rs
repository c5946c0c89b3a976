//! Validates the `files` field. An unknown key is an error, because a misspelled list would restrict nothing.

use super::{KeyPath, is_comment, string_list};
use crate::files::{Files, FilesField, PathEntry};
use crate::json::{Json, Member};
use crate::text::{Strings, quote};
use crate::{Error, Result};

const FIELDS: &str = r#"an object with "read", "write" and "optional", each at most once"#;
const PATHS: &str = r#"a list of paths with forward slashes and no wildcards, such as "./uploads/", "/var/log/app.log", "~/.config/shop/" or "$DATA_DIR""#;

pub(super) fn files_field(Member { key, value }: &Member, strings: &Strings) -> Result<FilesField> {
    let key_path = KeyPath { section: None, parent: None, key: *key };
    let Json::Object(members) = value else { return Err(key_path.invalid(FIELDS, value, strings)) };
    let list = |field: &Member| {
        let is_valid = |entry: &str| PathEntry::parse(entry).is_some();
        let spans = string_list(&field.value, &is_valid, PATHS, &key_path.then(field.key), strings)?;
        Ok::<_, Error>(Some(spans.into_iter().map(|span| strings.get(span).to_owned()).collect()))
    };
    let mut lists = Files::default();
    for field in members.iter().filter(|member| !is_comment(member.key, strings)) {
        match (strings.get(field.key.name), &field.value) {
            ("read", _) if lists.read.is_none() => lists.read = list(field)?,
            ("write", _) if lists.write.is_none() => lists.write = list(field)?,
            ("optional", Json::Bool(optional)) if lists.optional.is_none() => lists.optional = Some(*optional),
            ("optional", other) if lists.optional.is_none() => {
                return Err(key_path.then(field.key).invalid("true or false", other, strings));
            }
            (other, _) => {
                let again = if matches!(other, "read" | "write" | "optional") { " twice" } else { "" };
                return Err(key_path.invalid_as(FIELDS, format!("an object with {}{again}", quote(other)), strings));
            }
        }
    }
    Ok(FilesField { lists, key: *key })
}
