//! Reads URLs, lists of URLs, and lists of hosts that have no scheme.
//!
//! The `url` crate is not used, because drivers accept much that it rejects, such as several hosts in one URL, and
//! because it takes part of a password for the host if that password has an unescaped `/`, `?` or `#`.

use percent_encoding::percent_decode_str;
use policy::outbound::{Host, HostRule};

use super::{entries, has_credential_parameter, pairs};

pub(super) fn servers(value: &str) -> Option<Vec<String>> {
    let value = value.trim_end_matches(|letter: char| letter == ',' || letter.is_whitespace());
    Some(split_list(value).into_iter().map(servers_of_url).collect::<Option<Vec<_>>>()?.concat())
}

/// Reads what follows `unix:`. node-redis allows a user and a password in front of the path.
pub(super) fn unix_socket(rest: &str) -> Option<String> {
    entries::socket(socket_path(rest)?)
}

/// Reads what follows pg's `socket:`.
pub(super) fn postgres_socket(rest: &str) -> Option<String> {
    let port = parameter(rest, "port").and_then(|port| entries::port(&port));
    entries::postgres_socket(&decode(socket_path(rest)?), port)
}

fn socket_path(rest: &str) -> Option<&str> {
    let rest = rest.strip_prefix("//").unwrap_or(rest);
    let (credentials, path) = rest.split_at(rest.find('/')?);
    let is_whole = credentials.is_empty() || credentials.ends_with('@') && !path.contains('@');
    path.split('?').next().filter(|_| is_whole)
}

fn split_scheme(url: &str) -> Option<(&str, &str)> {
    let is_scheme = |text: &str| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-._:".contains(&byte));
    url.split_once("://").filter(|(scheme, _)| is_scheme(scheme))
}

/// Splits at each comma that starts another URL, unless that URL is part of a parameter's value.
fn split_list(value: &str) -> Vec<&str> {
    let (mut urls, mut start) = (Vec::new(), 0);
    for (comma, _) in value.match_indices(',') {
        let url = value[start..comma].trim();
        let Some((next_scheme, _)) = split_scheme(value[comma + 1..].trim_start()) else { continue };
        let (scheme, rest) = split_scheme(url).unwrap_or(("", url));
        let ends_here = if rest.contains(['?', '#']) {
            !rest.contains("://") && scheme.trim_end_matches('s') == next_scheme.trim_end_matches('s')
        } else {
            !has_credential_parameter(rest)
        };
        if !ends_here {
            break;
        }
        urls.push(url);
        start = comma + 1;
    }
    urls.push(value[start..].trim());
    urls.retain(|url| !url.is_empty());
    urls
}

fn servers_of_url(url: &str) -> Option<Vec<String>> {
    let (scheme, text) = split_scheme(url).unwrap_or(("", url.strip_prefix("//").unwrap_or(url)));
    let scheme = scheme.to_ascii_lowercase();
    let scheme = scheme.strip_prefix("jdbc:").unwrap_or(&scheme);
    if scheme == "sqlserver" && text.starts_with(';') {
        return pairs::ado_servers(text);
    }
    let (authority, rest) = text.split_at(authority_end(scheme, text)?);
    let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    // Without a scheme, this may be any text that happens to have an `@`.
    if scheme.is_empty() && credentials.contains(|letter: char| letter.is_whitespace() || "\"'".contains(letter)) {
        return None;
    }
    if may_end_inside_password(scheme, authority, hosts, rest) {
        return None;
    }
    let is_postgres = scheme.starts_with("postgres") || scheme == "pg";
    let hosts: Vec<&str> = hosts.split(',').map(str::trim).filter(|host| !host.is_empty()).collect();
    let mut found = hosts.iter().map(|host| server(host, is_postgres)).collect::<Option<Vec<_>>>()?;
    if rest.starts_with([';', ',']) {
        return Some(found);
    }
    if is_postgres {
        found.extend(postgres_parameters(&hosts, rest)?);
    } else {
        found.extend(other_parameters(scheme, rest)?);
    }
    Some(found)
}

/// Finds the end of `user:password@hosts`. Options can follow the hosts directly, as in `sqlserver://db;password=a@b`
/// and `cache:6380,password=a@b`, and then an `@` does not end a password.
fn authority_end(scheme: &str, text: &str) -> Option<usize> {
    let authority = &text[..text.find(['/', '?', '#']).unwrap_or(text.len())];
    let first_option = |from: usize| {
        let mut separators = authority[from..].match_indices([';', ',']).map(|(at, _)| from + at);
        separators.find(|at| text[at + 1..].split_once('=').is_some_and(|(key, _)| pairs::is_key(key.trim())))
    };
    match authority.rfind('@') {
        Some(at) if !has_credential_parameter(&authority[..at]) => {
            // For this scheme, an option that we do not know is as likely as a password with a semicolon.
            let is_unclear = scheme == "sqlserver"
                && first_option(0).is_some_and(|end| end < at && entries::sql_server(&text[..end], None).is_some());
            (!is_unclear).then(|| first_option(at).unwrap_or(authority.len()))
        }
        Some(_) => first_option(0),
        None => Some(first_option(0).unwrap_or(authority.len())),
    }
}

/// True if an `@` in `rest` may be the real end of a password, so that `hosts` would be a part of that password.
fn may_end_inside_password(scheme: &str, authority: &str, hosts: &str, rest: &str) -> bool {
    let first_host = |text: &str| HostRule::parse(text.split(['/', '?', '#', '&', ';', ',', '\\']).next()?);
    let host = first_host(hosts).and_then(|rule| rule.host().cloned());
    let is_dotted = |host: Option<&Host>| host.is_some_and(|host| host.to_string().contains(['.', ':']));
    // A password is very unlikely to contain a whole address.
    let is_address = |host: &Host| host.is_local() || matches!(host, Host::Address(_));
    if host.as_ref().is_some_and(is_address)
        && !hosts.contains(',')
        && (hosts.starts_with('[') || !hosts.contains("::"))
    {
        return false;
    }
    let is_web = matches!(scheme, "http" | "https" | "ws" | "wss");
    rest.match_indices('@').any(|(at, _)| {
        let (before, after) = (&rest[..at], &rest[at + 1..]);
        let is_host_after = first_host(after).is_some_and(|rule| rule.port.is_some() || is_dotted(rule.host()));
        if has_credential_parameter(before) {
            false
        } else if !authority.contains(':') {
            !is_web && !is_dotted(host.as_ref()) && is_host_after
        } else {
            // The path of a web URL can have `/@scope/name` or `name@1.2.3`.
            let is_scope = before.ends_with('/') && !authority.contains('@');
            !is_web || is_host_after || !(is_dotted(host.as_ref()) || is_scope)
        }
    })
}

/// Reads one host of a URL. Postgres and Mongo drivers accept the percent-encoded path of a socket there.
fn server(text: &str, is_postgres: bool) -> Option<String> {
    let decoded = decode(text);
    if !decoded.starts_with('/') {
        return entries::sql_server(text, None).or_else(|| entries::host(&decoded, None));
    }
    match (is_postgres, text.rsplit_once(':')) {
        (true, Some((directory, port))) => entries::postgres_socket(&decode(directory), Some(entries::port(port)?)),
        (true, None) => entries::postgres_socket(&decoded, None),
        (false, _) => entries::socket(&decoded),
    }
}

/// The servers that `?host=`, `?hostaddr=` and `?port=` name. Some drivers ignore these, so the URL's own hosts stay.
fn postgres_parameters(hosts: &[&str], rest: &str) -> Option<Vec<String>> {
    let (own_host, own_port) = match hosts {
        [host] => host.rsplit_once(':').filter(|(_, port)| entries::port(port).is_some()).unwrap_or((host, "")),
        _ => ("", ""),
    };
    let ports = parameter(rest, "port");
    let mut lists: Vec<String> = ["host", "hostaddr"].iter().filter_map(|key| parameter(rest, key)).collect();
    if lists.is_empty() && ports.is_some() && !own_port.is_empty() {
        lists.push(decode(own_host));
    }
    let found = lists.iter().map(|list| entries::postgres_servers(list, ports.as_deref().unwrap_or(own_port)));
    Some(found.collect::<Option<Vec<_>>>()?.concat())
}

/// The socket of mysql2, Prisma or ioredis, or the SOCKS proxy of the Mongo driver, if the query names one.
fn other_parameters(scheme: &str, rest: &str) -> Option<Vec<String>> {
    let socket = match scheme {
        "mysql" | "mariadb" => parameter(rest, "socketPath").or_else(|| parameter(rest, "socket")),
        "redis" | "rediss" => parameter(rest, "path"),
        _ => None,
    };
    let proxy = parameter(rest, "proxyHost").filter(|_| scheme.starts_with("mongodb"));
    let proxy_port = parameter(rest, "proxyPort").and_then(|port| entries::port(&port));
    let socket = socket.map(|file| entries::socket(file.trim_matches(['(', ')'])));
    socket.into_iter().chain(proxy.map(|host| entries::host(&host, proxy_port))).collect()
}

/// The last value of `key` in the query, which is the one that drivers use.
fn parameter(url: &str, key: &str) -> Option<String> {
    let (_, query) = url.split('#').next()?.split_once('?')?;
    let (_, value) = query.rsplit('&').filter_map(|pair| pair.split_once('=')).find(|(name, _)| *name == key)?;
    (!value.is_empty()).then(|| decode(value))
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
