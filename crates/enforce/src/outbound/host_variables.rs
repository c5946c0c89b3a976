//! Finds the environment variables that hold hosts, so that `learn` and the log can suggest `$VARIABLE` entries. The
//! rest of a value may be secret, and is not kept.

use policy::outbound::{Host, HostRule, SOCKET_PREFIX, is_variable_name};
use serde::{Deserialize, Serialize};

use super::connection_strings::{self, Form, port_of_scheme};

/// A limit is needed because the whole list is passed to each child in one environment variable.
const MAX_HOST_VARIABLES: usize = 256;
/// A single word counts as a host only if the variable's name ends in one of these. Otherwise it may be a password.
const HOST_WORDS: [&str; 9] =
    ["HOST", "HOSTS", "HOSTNAME", "ADDR", "ADDRESS", "SERVER", "SERVERS", "BROKERS", "ENDPOINT"];

/// If a variable's name contains one of these, a value such as `john.doe:4821` is a user and a password.
const SECRET_WORDS: [&str; 8] = ["AUTH", "CRED", "KEY", "LOGIN", "PASS", "SECRET", "TOKEN", "USER"];

/// A variable whose name ends in one of these is a secret as a whole, whatever its value looks like.
const SECRET_ENDINGS: [&str; 8] = ["KEY", "PASS", "PASSPHRASE", "PASSWD", "PASSWORD", "PWD", "SECRET", "TOKEN"];
/// A path counts as a socket only if the variable's name ends in one of these, or in one of [`HOST_WORDS`].
const SOCKET_WORDS: [&str; 4] = ["SOCK", "SOCKET", "URI", "URL"];

/// An environment variable that contains hosts, and so can be suggested as a `$VARIABLE` entry.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct HostVariable {
    name: String,
    hosts: Vec<String>,
    /// The default port of the URL's scheme.
    port: Option<u16>,
}

impl HostVariable {
    fn new(name: String, value: &str) -> Option<Self> {
        // HOST and HOSTNAME say where a server listens, and npm's variables say where npm installs from.
        if !is_variable_name(&name) || matches!(name.as_str(), "HOST" | "HOSTNAME") || name.starts_with("npm_") {
            return None;
        }
        let upper = name.to_ascii_uppercase();
        let ends_in = |words: &[&str]| words.iter().any(|word| upper.ends_with(word));
        let (form, hosts) = connection_strings::parse(value)?;
        let is_declared_host = matches!(form, Form::Url | Form::Pairs) || ends_in(&HOST_WORDS);
        let is_secret = !is_declared_host && SECRET_WORDS.iter().any(|word| upper.contains(word));
        let is_email = form == Form::Hosts && value.rsplit_once('@').is_some_and(|(_, host)| !host.contains(':'));
        let is_other_path = form == Form::Path && !is_declared_host && !ends_in(&SOCKET_WORDS);
        if is_secret || is_email || is_other_path || ends_in(&SECRET_ENDINGS) {
            return None;
        }
        let looks_like_host = |entry: &String| {
            let Some(rule) = HostRule::parse(entry) else { return true };
            let is_word = matches!(rule.host(), Some(Host::Name(name)) if name != "localhost" && !name.contains('.'));
            rule.port.is_some() && !is_word
        };
        let hosts: Vec<String> = hosts.into_iter().filter(|entry| is_declared_host || looks_like_host(entry)).collect();
        let port = port_of_scheme(value);
        (!hosts.is_empty() && !upper.ends_with("NO_PROXY")).then_some(Self { name, hosts, port })
    }

    /// Returns `None` if this variable does not match, `Some(true)` if it also fixes the port, and otherwise
    /// `Some(false)`.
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

/// The `$VARIABLE` entries that match best. All are returned, because variables that share a host here may differ in
/// production.
pub(super) fn entries_for(host_variables: &[HostVariable], host: &Host, port: Option<u16>) -> Vec<String> {
    let best = host_variables.iter().filter_map(|variable| variable.fit(host, port)).max();
    let fitting = host_variables.iter().filter(|variable| best.is_some() && variable.fit(host, port) == best);
    fitting.map(|variable| format!("${}", variable.name)).collect()
}

/// The `$VARIABLE` entries that contain a socket for which `is_same` returns true.
pub(super) fn entries_for_socket(host_variables: &[HostVariable], is_same: impl Fn(&str) -> bool) -> Vec<String> {
    let holds = |variable: &&HostVariable| {
        variable.hosts.iter().filter_map(|entry| entry.strip_prefix(SOCKET_PREFIX)).any(&is_same)
    };
    host_variables.iter().filter(holds).map(|variable| format!("${}", variable.name)).collect()
}
