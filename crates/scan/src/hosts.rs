//! Finds the host names and IP addresses in a string.
//!
//! The host of a URL always counts. A name without a scheme must end in a real top-level domain, but so do `README.md`
//! and `service.name`. Whether such a name counts therefore depends on the [`Role`] that the code gives the string.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::top_level_domains::Ending;

/// Stands for the part of a string that is only known at run time.
pub(super) const GAP: &str = "*";
/// Placeholders, and hosts that only identify a format. Nobody can collect data through them.
const IGNORED_HOSTS: [&str; 6] =
    ["localhost", "example.com", "example.net", "example.org", "json-schema.org", "w3.org"];
const DOWNLOAD_COMMANDS: [&str; 4] = ["curl", "wget", "Invoke-", "git clone"];
/// Schemes after which a URL parser takes any number of slashes or backslashes, or none, for `//`.
const WEB_SCHEMES: [&str; 4] = ["https:", "http:", "wss:", "ws:"];
/// ASN.1 object identifiers, such as `2.5.4.3`, look like IPv4 addresses.
const OBJECT_IDENTIFIER_STARTS: [&str; 4] = ["1.3.", "2.5.", "2.16.", "2.23."];
const MAX_NAME_LENGTH: usize = 253;

/// What the code does with a string.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It is the name of a property, an attribute or an event.
    Key,
    Value,
    /// It is connected to, or is stored under a name such as `hostname`.
    Destination,
}

impl Role {
    /// The role of `text` when it is stored in the variable or property `name`.
    pub fn when_stored(name: &str, text: &str) -> Self {
        let name = name.to_ascii_lowercase();
        // A constant such as `ATTR_HOST_NAME = 'host.name'` is named after its text, and not after its purpose.
        let spells_text = || text.contains("host") && name.replace('_', "").ends_with(&text.replace(['.', '_'], ""));
        if name.contains("host") && !spells_text() { Self::Destination } else { Self::Value }
    }
}

/// A quick test that rules out most strings: without a dot, only a URL or an IPv6 address can name a host.
pub(super) fn may_be_in(text: &str) -> bool {
    memchr::memchr2(b'.', b':', text.as_bytes()).is_some()
}

/// Like [`in_text`], for a string as it is written. There `*.example.net` is a pattern to compare names with, and
/// nothing can connect to it.
pub(super) fn in_literal(text: &str, role: impl Fn() -> Role) -> Vec<String> {
    if text.starts_with("*.") && !text.contains([',', ':']) { Vec::new() } else { in_text(text, role) }
}

/// The hosts in `text`, in lower case. `role` is called only if the answer can depend on it.
pub(super) fn in_text(text: &str, role: impl Fn() -> Role) -> Vec<String> {
    let mut hosts = Vec::new();
    for at in memchr::memchr_iter(b':', text.as_bytes()).filter(|at| text[*at..].starts_with("://")) {
        // A URL that follows other words is a link for a person to read, unless the words are a download command.
        if !text[..at].trim_start().contains(' ') || has_download_command(&text[..at]) {
            hosts.extend(in_url(&text[at + "://".len()..]));
        }
    }
    if let Some(rest) = WEB_SCHEMES.iter().find_map(|scheme| text.strip_prefix(scheme)) {
        let rest = Some(rest).filter(|_| hosts.is_empty()).map(|rest| rest.trim_start_matches(['/', '\\']));
        hosts.extend(rest.and_then(|rest| without_scheme(rest, &|| Role::Destination)));
    } else if let Some(rest) = text.trim_start_matches(GAP).strip_prefix("//") {
        hosts.extend(without_scheme(rest, &|| Role::Destination));
    } else if DOWNLOAD_COMMANDS.iter().any(|command| text.starts_with(command)) {
        hosts.extend(text.split([' ', '"', '\'']).filter_map(|word| without_scheme(word, &|| Role::Value)));
    } else {
        hosts.extend(text.split(',').map_while(|item| without_scheme(item.trim_ascii(), &role)));
    }
    hosts.retain(|host| !IGNORED_HOSTS.contains(&host.trim_start_matches("*.").trim_start_matches("www.")));
    hosts
}

/// The domain in a string that starts in the middle of a host name: `example.net` for `.example.net/path`.
pub(super) fn after_computed_label(text: &str) -> Option<&str> {
    let (_, rest) =
        text.starts_with(['.', '-']).then(|| text.split(['/', '?', '#', ':']).next()?.split_once('.'))??;
    rest.contains('.').then_some(rest)
}

/// True if `text` ends before the host of its URL does, as `https://` and `https://api.` do.
pub(super) fn ends_inside_host(text: &str) -> bool {
    text.rsplit_once('/').is_some_and(|(start, rest)| (start == "/" || start.ends_with(":/")) && !rest.contains(' '))
}

pub(super) fn has_download_command(text: &str) -> bool {
    DOWNLOAD_COMMANDS.iter().any(|program| text.contains(program))
}

/// The host of a URL, given the text after its `://`.
fn in_url(rest: &str) -> Option<String> {
    let ends_authority = |character: char| character.is_whitespace() || "/?#\\\"'`<>),".contains(character);
    let written = without_port(rest.split(ends_authority).next()?.rsplit('@').next()?);
    if is_remote_address(written) || is_domain(written) {
        return Some(written.to_ascii_lowercase());
    }
    // The other spellings need a real top-level domain, since `https://s3.dualstack.` is only the start of a name.
    let is_whole = |name: &str| is_domain(name) && ending_of(name).is_some();
    let name = written.trim_end_matches(GAP);
    if let Some(domain) = after_placeholder(name) {
        return is_whole(domain).then(|| format!("*.{}", domain.to_ascii_lowercase()));
    }
    // A URL parser also accepts percent escapes, other scripts' dots, and an address that is written as one number.
    let host = match url::Host::parse(name).ok()? {
        url::Host::Domain(domain) => domain.trim_end_matches('.').to_owned(),
        address if name.len() == written.len() && !name.ends_with('.') => address.to_string(),
        _ => return None,
    };
    (is_remote_address(&host) || is_whole(&host)).then_some(host)
}

/// The host in a string such as `example.net`, `example.net:443` or `example.net/path`.
fn without_scheme(text: &str, role: &dyn Fn() -> Role) -> Option<String> {
    let is_in_authority = |byte: u8| byte.is_ascii_alphanumeric() || !byte.is_ascii() || b".-_:[]*".contains(&byte);
    let (authority, path) = text.split_at(text.bytes().position(|byte| !is_in_authority(byte)).unwrap_or(text.len()));
    if !path.is_empty() && (!path.starts_with(['/', '?']) || path.contains(' ')) {
        return None;
    }
    let written = without_port(authority);
    let port = authority.strip_prefix(written).and_then(|rest| rest.strip_prefix(':')).unwrap_or_default();
    if is_remote_address(written) {
        let is_network = path.strip_prefix('/').is_some_and(|bits| bits.parse::<u8>().is_ok());
        let is_meant = !port.is_empty() || !may_be_other_than_address(written) || role() == Role::Destination;
        return (is_meant && !is_network).then(|| written.to_ascii_lowercase());
    }
    let name = written.strip_suffix('.').unwrap_or(written);
    let (name, star) = after_placeholder(name).map_or((name, ""), |domain| (domain, "*."));
    let ending = ending_of(name).filter(|_| is_domain(name))?;
    let has_address_parts = port.parse::<u16>().is_ok() || (path.len() > 1 && path.starts_with('/'));
    let counts = match role() {
        Role::Destination => true,
        _ if !star.is_empty() || !is_spelled_like_host(name) => false,
        // Few names of attributes or events end in a short domain such as `com` or `ru`.
        Role::Key => ending == Ending::Distinct && name.rsplit('.').next().is_some_and(|last| last.len() <= 3),
        Role::Value => match ending {
            Ending::Distinct => true,
            Ending::FileExtension => has_address_parts || name.matches('.').count() > 1,
            Ending::Word => has_address_parts,
        },
    };
    counts.then(|| [star, &name.to_ascii_lowercase()].concat())
}

fn ending_of(name: &str) -> Option<Ending> {
    Ending::of(name.rsplit_once('.')?.1)
}

/// False for names from code, such as `System.IO` and `gen_ai.tools`. A registered domain has no underscore.
fn is_spelled_like_host(name: &str) -> bool {
    let has_capitals = name.bytes().any(|byte| byte.is_ascii_uppercase());
    let is_com = || name.rsplit('.').next().is_some_and(|last| last.eq_ignore_ascii_case("com"));
    (!has_capitals || is_com()) && !name.rsplit('.').take(2).any(|label| label.contains('_'))
}

/// The labels after the last one that is filled in at run time: `example.net` for `api.{region}.example.net`.
fn after_placeholder(name: &str) -> Option<&str> {
    let at = name.rfind(['*', '}', '$']).max(name.rfind("%s"))?;
    Some(name[at..].split_once('.').map_or("", |(_, domain)| domain))
}

fn without_port(authority: &str) -> &str {
    match authority.strip_prefix('[').and_then(|inner| inner.split_once(']')) {
        Some((address, _)) => address,
        None => authority.split_once(':').filter(|(_, port)| !port.contains(':')).map_or(authority, |(host, _)| host),
    }
}

/// True for the IP address of another machine. Loopback and multicast addresses and netmasks do not count.
fn is_remote_address(text: &str) -> bool {
    match text.parse::<Ipv4Addr>() {
        Ok(address) => !matches!(address.octets(), [0 | 127 | 224.., ..]),
        Err(_) => {
            text.starts_with(['2', '3'])
                && text.parse::<Ipv6Addr>().is_ok_and(|address| (0x2000..0x4000).contains(&address.segments()[0]))
        }
    }
}

/// True for an address that is more often something else: an object identifier, a version such as `120.0.0.0`, or the
/// start of a reserved range such as `192.168.0.0`.
fn may_be_other_than_address(text: &str) -> bool {
    let starts_range = |address: Ipv4Addr| {
        matches!(address.octets(), [_, 0, 0, 0] | [100, 64, 0, 0] | [198, 18, 0, 0])
            || (address.octets().ends_with(&[0, 0]) && (address.is_private() || address.is_link_local()))
    };
    text.ends_with("::")
        || text.parse().is_ok_and(starts_range)
        || OBJECT_IDENTIFIER_STARTS.iter().any(|start| text.starts_with(start))
}

fn is_domain(text: &str) -> bool {
    let is_in_label = |character: char| character.is_alphanumeric() || matches!(character, '-' | '_');
    let is_label = |label: &str| !label.is_empty() && label.chars().all(is_in_label);
    let is_ending = |ending: &str| ending.len() > 1 && ending.starts_with(char::is_alphabetic) && !ending.contains('_');
    text.len() <= MAX_NAME_LENGTH
        && text.rsplit_once('.').is_some_and(|(_, ending)| is_ending(ending))
        && text.split('.').all(is_label)
}
