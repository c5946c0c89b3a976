//! The hosts and addresses that a string names.

use std::net::{Ipv4Addr, Ipv6Addr};

/// The endings that make a lone string a host, where `index.js` and `process.env` are none.
const TOP_LEVEL_DOMAINS: [&str; 30] = [
    "ai", "app", "biz", "cc", "click", "cloud", "club", "cn", "co", "com", "de", "dev", "example", "fun", "invalid",
    "io", "live", "me", "net", "onion", "online", "org", "pw", "ru", "site", "su", "tk", "top", "uk", "xyz",
];
/// They name a format or stand in for a host. Nobody can receive data at them.
const INERT: [&str; 6] = ["localhost", "example.com", "example.net", "example.org", "json-schema.org", "w3.org"];
const FETCHING_PROGRAMS: [&str; 4] = ["curl", "wget", "Invoke-", "git clone"];

/// `is_named_host` says that the string is the value of something called `host`.
pub(super) fn in_text(text: &str, is_named_host: bool) -> Vec<String> {
    let mut hosts: Vec<&str> = Vec::new();
    for (at, _) in text.match_indices("://") {
        // A link in a sentence is for a person to follow.
        let is_prose = text[..at].trim_start().contains(' ') && !names_fetching_program(&text[..at]);
        let authority = text[at + "://".len()..]
            .split(|character: char| character.is_whitespace() || "/?#\\\"'`<>),".contains(character))
            .next();
        let host = authority.and_then(|authority| authority.rsplit('@').next()).map(without_port);
        hosts.extend(host.filter(|host| !is_prose && (is_address(host) || is_domain(host))));
    }
    let lone = without_port(text);
    let has_known_ending = lone.rsplit_once('.').is_some_and(|(_, ending)| TOP_LEVEL_DOMAINS.contains(&ending));
    let is_lowercase = !lone.bytes().any(|byte| byte.is_ascii_uppercase());
    let is_object_identifier =
        !is_named_host && ["1.3.", "2.5.", "2.16.", "2.23."].iter().any(|arc| lone.starts_with(arc));
    if (is_address(lone) && !is_object_identifier)
        || ((has_known_ending || is_named_host) && is_lowercase && is_domain(lone))
    {
        hosts.push(lone);
    }
    let hosts = hosts.into_iter().map(str::to_ascii_lowercase);
    hosts.filter(|host| !INERT.contains(&host.trim_start_matches("www."))).collect()
}

/// What would be the domain, if `text` went on from the middle of a host.
pub(super) fn after_computed_label(text: &str) -> Option<&str> {
    let (_, rest) =
        text.starts_with(['.', '-']).then(|| text.split(['/', '?', '#', ':']).next()?.split_once('.'))??;
    rest.contains('.').then_some(rest)
}

pub(super) fn names_fetching_program(text: &str) -> bool {
    FETCHING_PROGRAMS.iter().any(|program| text.contains(program))
}

fn without_port(authority: &str) -> &str {
    match authority.strip_prefix('[').and_then(|inner| inner.split_once(']')) {
        Some((address, _)) => address,
        None if authority.matches(':').count() == 1 => authority.split(':').next().unwrap_or(authority),
        None => authority,
    }
}

/// The machine's own addresses, masks and the like lead nowhere.
fn is_address(text: &str) -> bool {
    match text.parse::<Ipv4Addr>() {
        Ok(address) => !matches!(address.octets(), [0 | 127 | 224.., ..] | [_, _, 0, 0]),
        Err(_) => text
            .parse::<Ipv6Addr>()
            .is_ok_and(|address| (0x2000..0x4000).contains(&address.segments()[0]) && !text.ends_with("::")),
    }
}

fn is_domain(text: &str) -> bool {
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|character| character.is_alphanumeric() || character == '-')
    };
    let ends_in_letters =
        text.rsplit_once('.').is_some_and(|(_, ending)| ending.len() > 1 && ending.starts_with(char::is_alphabetic));
    text.len() <= 253 && ends_in_letters && text.split('.').all(is_label)
}
