//! Scans a JSON file, whose strings count as they would in the code that loads it.
//!
//! The file is not parsed, because settings files often have comments, and only the strings matter.

use std::borrow::Cow;

use policy::path;

use super::findings::{Findings, Use};
use super::hosts::{self, Role};
use super::sources::with_lines;
use super::{secrets, strings};

/// The package managers' own files. They are full of URLs that no code connects to.
const PACKAGE_FILES: [&str; 4] = [".package-lock.json", "npm-shrinkwrap.json", "package-lock.json", "package.json"];

/// Finds hosts and files of secrets. In the project's own files it also finds the paths of scripts, which a tool's
/// settings can hold.
pub(super) fn scan(file: &str, text: &str) -> Findings {
    let mut findings = Findings::default();
    let is_own = !path::passes_through(file, "node_modules");
    if PACKAGE_FILES.contains(&path::name_of(file)) || (!is_own && text.len() >= super::MAX_BYTES) {
        return findings;
    }
    let (mut key, mut previous) = (Cow::from(""), Cow::from(""));
    for (start, end) in string_ranges(text) {
        let value = unescaped(&text[start..end]);
        let is_key = text[end..].trim_ascii_start().starts_with(':');
        let mut note = |found: Use| {
            findings.uses.entry(found).or_insert(u32::try_from(start).unwrap_or_default());
        };
        if hosts::may_be_in(&value) {
            let role = || if is_key { Role::Key } else { Role::when_stored(&key, &value) };
            hosts::in_literal(&value, role).into_iter().map(Use::Host).for_each(&mut note);
        }
        secrets::in_text(&value).into_iter().map(Use::Secrets).for_each(&mut note);
        // A path can be a list of its segments.
        if secrets::may_be_part_of_path(&value) {
            secrets::in_text(&format!("{previous}/{value}")).into_iter().map(Use::Secrets).for_each(&mut note);
        }
        if is_own && value.contains('/') && strings::may_be_path(&value) {
            findings.paths.insert(value.to_string());
        }
        *(if is_key { &mut key } else { &mut previous }) = value;
    }
    with_lines(findings, text)
}

/// The start and end of each string, including its quotes.
fn string_ranges(text: &str) -> impl Iterator<Item = (usize, usize)> {
    let bytes = text.as_bytes();
    let is_escaped = |at: usize| bytes[..at].iter().rev().take_while(|byte| **byte == b'\\').count() % 2 == 1;
    let mut quotes = memchr::memchr_iter(b'"', bytes).filter(move |at| !is_escaped(*at));
    std::iter::from_fn(move || Some((quotes.next()?, quotes.next()? + 1)))
}

fn unescaped(quoted: &str) -> Cow<'_, str> {
    let inner = &quoted[1..quoted.len() - 1];
    let decoded = inner.contains('\\').then(|| serde_json::from_str::<String>(quoted).ok()).flatten();
    decoded.map_or(inner.into(), Cow::Owned)
}
