//! Finds the host names and IP addresses in a string.

use std::net::{Ipv4Addr, Ipv6Addr};

/// A string that is not a URL counts as a host if it ends in one of these. That rules out `index.js` and `process.env`.
const TOP_LEVEL_DOMAINS: [&str; 30] = [
    "ai", "app", "biz", "cc", "click", "cloud", "club", "cn", "co", "com", "de", "dev", "example", "fun", "invalid",
    "io", "live", "me", "net", "onion", "online", "org", "pw", "ru", "site", "su", "tk", "top", "uk", "xyz",
];
/// Placeholders, and hosts that only identify a format. Nobody can collect data through them.
const IGNORED_HOSTS: [&str; 6] =
    ["localhost", "example.com", "example.net", "example.org", "json-schema.org", "w3.org"];
const DOWNLOAD_COMMANDS: [&str; 4] = ["curl", "wget", "Invoke-", "git clone"];

/// The hosts in `text`, in lower case. `is_named_host` is true if the string is stored under a name that contains
/// `host`, in which case any top-level domain is accepted.
pub(super) fn in_text(text: &str, is_named_host: bool) -> Vec<String> {
    let mut hosts: Vec<&str> = Vec::new();
    for (at, _) in text.match_indices("://") {
        // A URL that follows other words is a link for a person to read, unless the words are a download command.
        let is_prose = text[..at].trim_start().contains(' ') && !has_download_command(&text[..at]);
        let authority = text[at + "://".len()..]
            .split(|character: char| character.is_whitespace() || "/?#\\\"'`<>),".contains(character))
            .next();
        let host = authority.and_then(|authority| authority.rsplit('@').next()).map(without_port);
        hosts.extend(host.filter(|host| !is_prose && (is_remote_address(host) || is_domain(host))));
    }
    let bare_host = without_port(text);
    let has_known_ending = bare_host.rsplit_once('.').is_some_and(|(_, ending)| TOP_LEVEL_DOMAINS.contains(&ending));
    let is_lowercase = !bare_host.bytes().any(|byte| byte.is_ascii_uppercase());
    // ASN.1 object identifiers, such as `2.5.4.3`, look like IPv4 addresses.
    let is_object_identifier =
        !is_named_host && ["1.3.", "2.5.", "2.16.", "2.23."].iter().any(|arc| bare_host.starts_with(arc));
    if (is_remote_address(bare_host) && !is_object_identifier)
        || ((has_known_ending || is_named_host) && is_lowercase && is_domain(bare_host))
    {
        hosts.push(bare_host);
    }
    let hosts = hosts.into_iter().map(str::to_ascii_lowercase);
    hosts.filter(|host| !IGNORED_HOSTS.contains(&host.trim_start_matches("www."))).collect()
}

/// The domain in a string that starts in the middle of a host name: `example.net` for `.example.net/path`.
pub(super) fn after_computed_label(text: &str) -> Option<&str> {
    let (_, rest) =
        text.starts_with(['.', '-']).then(|| text.split(['/', '?', '#', ':']).next()?.split_once('.'))??;
    rest.contains('.').then_some(rest)
}

pub(super) fn has_download_command(text: &str) -> bool {
    DOWNLOAD_COMMANDS.iter().any(|program| text.contains(program))
}

fn without_port(authority: &str) -> &str {
    match authority.strip_prefix('[').and_then(|inner| inner.split_once(']')) {
        Some((address, _)) => address,
        None if authority.matches(':').count() == 1 => authority.split(':').next().unwrap_or(authority),
        None => authority,
    }
}

/// True for the IP address of another machine. Loopback and multicast addresses, netmasks and networks do not count.
fn is_remote_address(text: &str) -> bool {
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
