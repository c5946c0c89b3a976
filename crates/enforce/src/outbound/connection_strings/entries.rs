//! Spells one server as an allowlist entry. A connection string can never produce a domain or a range.

use policy::outbound::{HostRule, SOCKET_PREFIX};

/// `text` is a name or an address. `port` applies if `text` has none of its own.
pub(super) fn host(text: &str, port: Option<u16>) -> Option<String> {
    let rule = HostRule::parse(text.trim())?;
    Some(rule.host()?.with_port(rule.port.or(port)))
}

pub(super) fn port(text: &str) -> Option<u16> {
    text.trim().parse().ok().filter(|port| *port != 0)
}

pub(super) fn socket(file: &str) -> Option<String> {
    let is_one_file = file.starts_with('/') && !file.contains(['*', '\0']) && !super::has_credential_parameter(file);
    is_one_file.then(|| format!("{SOCKET_PREFIX}{file}"))
}

/// Postgres drivers take a directory, in which the socket is named after the port. If the value has no port, it may be
/// configured elsewhere, so any port is allowed, as it is for a host.
pub(super) fn postgres_socket(directory: &str, port: Option<u16>) -> Option<String> {
    let port = port.map_or_else(|| "*".to_owned(), |port| port.to_string());
    Some(format!("{}/.s.PGSQL.{port}", socket(directory)?.trim_end_matches('/')))
}

/// Reads libpq's lists of hosts and of ports. One port applies to all hosts, and several are matched by position.
pub(super) fn postgres_servers(hosts: &str, ports: &str) -> Option<Vec<String>> {
    let port_or_default = |text: &str| if text.is_empty() { Some(None) } else { port(text).map(Some) };
    let ports: Vec<Option<u16>> = ports.split(',').map(port_or_default).collect::<Option<_>>()?;
    if ports.len() != 1 && ports.len() != hosts.split(',').count() {
        return None;
    }
    let server = |(name, port): (&str, &Option<u16>)| {
        if name.starts_with('/') { postgres_socket(name, *port) } else { host(name, *port) }
    };
    hosts.split(',').zip(ports.iter().cycle()).map(server).collect()
}

/// A path alone is a socket to ioredis, which allows a query after it. To pg it is a directory, which a database name
/// may follow.
pub(super) fn bare_path(value: &str) -> Option<Vec<String>> {
    let file = value.split(['?', ' ']).next().filter(|file| !file.contains(['=', ';']))?;
    let is_socket = matches!(file.rsplit_once('.'), Some((_, "sock" | "socket")));
    Some(if is_socket { vec![socket(file)?] } else { vec![socket(file)?, postgres_socket(file, None)?] })
}

/// Reads SQL Server's `host\instance`. The server chooses the port of an instance, so only the host is kept.
pub(super) fn sql_server(text: &str, port: Option<u16>) -> Option<String> {
    let Some((name, instance)) = text.split_once('\\') else { return host(text, port) };
    match instance.split_once(':') {
        Some((_, own)) => host(name, Some(self::port(own)?)),
        None => host(name, port),
    }
}
