//! The hosts that environment variables hold. Nothing else of a value leaves this file.

use policy::outbound::{Host, HostRule, SOCKET_PREFIX, is_variable_name};
use serde::{Deserialize, Serialize};

/// They all go to each child, in one variable.
const MAX_HOST_VARIABLES: usize = 256;
/// A bare word is taken for a host only in a variable whose name says so. Elsewhere it may be a password.
const HOST_WORDS: [&str; 9] =
    ["HOST", "HOSTS", "HOSTNAME", "ADDR", "ADDRESS", "SERVER", "SERVERS", "BROKERS", "ENDPOINT"];

/// In these, `john.doe:4821` is a user and a password.
const SECRET_WORDS: [&str; 8] = ["AUTH", "CRED", "KEY", "LOGIN", "PASS", "SECRET", "TOKEN", "USER"];

/// The hosts of a URL, or of `host:port`, as entries. Databases and brokers list several, with commas.
pub fn hosts_in(value: &str) -> Vec<String> {
    let value = value.trim();
    if let Some(file) = value.strip_prefix(SOCKET_PREFIX) {
        let file = file.strip_prefix("//").unwrap_or(file).split('?').next().unwrap_or_default();
        let is_one_file = file.starts_with('/') && !file.ends_with('*');
        return is_one_file.then(|| format!("{SOCKET_PREFIX}{file}")).into_iter().collect();
    }
    // A list of URLs counts in full. A URL in another's query does not.
    let is_list = !value.contains(['?', '#']) && value.split(',').all(|part| part.contains("://"));
    if is_list { value.split(',').flat_map(hosts_in_url).collect() } else { hosts_in_url(value) }
}

fn hosts_in_url(url: &str) -> Vec<String> {
    let text = url.split_once("://").map_or(url, |(_, rest)| rest);
    let (authority, rest) = text.split_at(text.find(['/', '?', '#']).unwrap_or(text.len()));
    // Then a password holds that character, and what stands before it is no host.
    let ends_too_early = rest.split('=').next().is_some_and(|path| path.contains('@'));
    if ends_too_early && authority.contains(':') && port_of_scheme(url.trim()).is_none() {
        return Vec::new();
    }
    let hosts = authority.rsplit('@').next().unwrap_or_default().split(',');
    let rules = hosts.filter_map(|host| HostRule::parse(host.trim()));
    rules.filter_map(|rule| Some(rule.host()?.with_port(rule.port))).collect()
}

/// Only for the web. The client of a database may take its port from elsewhere.
pub fn port_of_scheme(url: &str) -> Option<u16> {
    match url.split_once("://")?.0 {
        "http" | "ws" => Some(80),
        "https" | "wss" => Some(443),
        _ => None,
    }
}

/// A variable that could stand for a host in a learned list.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct HostVariable {
    name: String,
    hosts: Vec<String>,
    /// The port that its scheme implies.
    port: Option<u16>,
}

impl HostVariable {
    fn new(name: String, value: &str) -> Option<Self> {
        // These two say where a server listens, and npm's say where it installs from.
        if !is_variable_name(&name) || matches!(name.as_str(), "HOST" | "HOSTNAME") || name.starts_with("npm_") {
            return None;
        }
        let upper = name.to_ascii_uppercase();
        let scheme = value.split_once("://").map(|(scheme, _)| scheme).filter(|scheme| !scheme.contains([' ', '"']));
        let is_declared_host = scheme.is_some() || HOST_WORDS.iter().any(|word| upper.ends_with(word));
        let is_secret = !is_declared_host && SECRET_WORDS.iter().any(|word| upper.contains(word));
        let is_email = scheme.is_none() && value.rsplit_once('@').is_some_and(|(_, host)| !host.contains(':'));
        if is_secret || is_email {
            return None;
        }
        let looks_like_host = |entry: &String| {
            let Some(rule) = HostRule::parse(entry) else { return true };
            let is_word = matches!(rule.host(), Some(Host::Name(name)) if name != "localhost" && !name.contains('.'));
            rule.port.is_some() && !is_word
        };
        let hosts: Vec<String> =
            hosts_in(value).into_iter().filter(|entry| is_declared_host || looks_like_host(entry)).collect();
        let port = port_of_scheme(value);
        (!hosts.is_empty() && !upper.ends_with("NO_PROXY")).then_some(Self { name, hosts, port })
    }

    /// How well it fits: better if it has the port too.
    fn fit(&self, host: &Host, port: Option<u16>) -> Option<bool> {
        let rules = self.hosts.iter().filter_map(|entry| HostRule::parse(entry));
        let ports = rules.filter(|rule| rule.allows(host, port)).map(|rule| rule.port.or(self.port));
        ports.filter(|own| own.is_none() || port.is_none() || *own == port).map(|own| own.is_some()).max()
    }
}

pub(super) fn host_variables() -> Vec<HostVariable> {
    let pairs = std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    pairs.filter_map(|(name, value)| HostVariable::new(name, &value)).take(MAX_HOST_VARIABLES).collect()
}

/// The entries, such as `$DATABASE_URL`, that fit best. Two that hold one host here may hold two in production.
pub(super) fn entries_for(host_variables: &[HostVariable], host: &Host, port: Option<u16>) -> Vec<String> {
    let best = host_variables.iter().filter_map(|variable| variable.fit(host, port)).max();
    let fitting = host_variables.iter().filter(|variable| best.is_some() && variable.fit(host, port) == best);
    fitting.map(|variable| format!("${}", variable.name)).collect()
}

/// The same for a socket file.
pub(super) fn entries_for_socket(host_variables: &[HostVariable], is_same: impl Fn(&str) -> bool) -> Vec<String> {
    let holds = |variable: &&HostVariable| {
        variable.hosts.iter().filter_map(|entry| entry.strip_prefix(SOCKET_PREFIX)).any(&is_same)
    };
    host_variables.iter().filter(holds).map(|variable| format!("${}", variable.name)).collect()
}
