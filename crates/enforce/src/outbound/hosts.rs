//! Checks connections, datagrams and DNS queries against the `hosts` allowlist.
//!
//! The shim first calls a fast `allows_*` method. Only if that returns false does it capture the stack and call
//! [`Enforcer::refuse_host`].

use std::net::IpAddr;

use policy::Result;
use policy::outbound::{Host, SOCKET_PREFIX, parse_address};
use policy_resolve::working_folder;
use serde::Deserialize;

use super::connection_strings::{has_credential_parameter, hosts_in};
use super::{Allowlists, MissingEntry, sockets};
use crate::Enforcer;
use crate::sync::lock;
use crate::violations::Kind;

/// An operation that the fast check did not allow, with details from the stack and the socket.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HostRequest {
    action: Action,
    host: String,
    port: Option<u32>,
    /// The host name that the application passed to the socket.
    name: Option<String>,
    /// True for a lookup made by `listen` or `bind`.
    #[serde(default)]
    is_for_server: bool,
    caller: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Action {
    Connect,
    ConnectToSocket,
    Lookup,
    Query,
    UseDnsServer,
}

impl Enforcer {
    pub fn allows_address(&self, address: &str, port: u32) -> bool {
        let (Some(address), Ok(port)) = (parse_address(address), u16::try_from(port)) else { return false };
        self.allows_host(&Host::Address(address), Some(port))
    }

    pub fn allows_socket(&self, file: &str) -> bool {
        self.policy.lists().is_none_or(|lists| lists.socket_entry(file).is_some())
    }

    /// `name` is an address for a reverse lookup.
    pub fn allows_lookup(&self, name: &str, is_query: bool) -> bool {
        host_of(name, is_query).is_some_and(|host| self.allows_host(&host, None))
    }

    fn allows_host(&self, host: &Host, port: Option<u16>) -> bool {
        let was_answered =
            |address| lock(&self.policy.outbound.answers).get(address).is_some_and(|from| from.allows(port));
        self.policy.lists().is_none_or(|lists| lists.host_entry(host, port).is_some())
            || matches!(host, Host::Address(address) if was_answered(*address))
    }

    /// Records the result of a DNS lookup, so that the addresses of a listed name are allowed.
    pub fn note_addresses(&self, name: &str, addresses: &[&str]) {
        let (Some(lists), Some(host @ Host::Name(_))) = (self.policy.lists(), Host::parse(name)) else { return };
        let rules = lists.rules.iter().filter(|(rule, _)| rule.allows(&host, None));
        let ports: Vec<_> = rules.map(|(rule, _)| rule.port).collect();
        let mut answers = lock(&self.policy.outbound.answers);
        for address in addresses.iter().filter_map(|address| parse_address(address)) {
            answers.add(address, &host, &ports);
        }
    }

    /// Asks the system for the addresses of a listed name, and records them. This is for an answer that may be forged.
    pub fn note_system_addresses(&self, name: &str) {
        let (Some(lists), Some(host @ Host::Name(_))) = (self.policy.lists(), Host::parse(name)) else { return };
        if lists.host_entry(&host, None).is_some() {
            let found = std::net::ToSocketAddrs::to_socket_addrs(&(host.to_string(), 0)).into_iter().flatten();
            let addresses: Vec<String> = found.map(|address| address.ip().to_string()).collect();
            self.note_addresses(name, &addresses.iter().map(String::as_str).collect::<Vec<_>>());
        }
    }

    /// Handles an operation that is not on the allowlist. `Ok` lets it go ahead, as under `learn` or
    /// `"onerror": "log"`.
    pub fn refuse_host(&self, request: &HostRequest) -> Result<()> {
        let Some(lists) = self.policy.lists() else { return Ok(()) };
        let port = request.port.map(u16::try_from).transpose();
        let (subject, entries) = match (request.action, host_of(&request.host, request.action == Action::Query), port) {
            // `net.connect` takes any string for a path, even a connection string.
            (Action::ConnectToSocket, ..) if is_connection_string(&request.host) => {
                (format!("{SOCKET_PREFIX}{}", without_secrets(&request.host)), Vec::new())
            }
            (Action::ConnectToSocket, ..) => {
                let socket = sockets::socket_at(&working_folder(), &request.host);
                (format!("{SOCKET_PREFIX}{socket}"), lists.entries_for_socket(&socket))
            }
            // Looking up this machine's own name leaks no data, and does not allow connections to its addresses.
            (Action::Lookup, Some(host), _) if request.is_for_server && is_this_machine(&host) => return Ok(()),
            (Action::Connect | Action::UseDnsServer, Some(Host::Address(address)), Ok(port)) => {
                let hosts = self.hosts_to_suggest(address, port, request.name.as_deref(), lists);
                let is_free = |port: &u16| lock(&self.policy.outbound.free_ports).contains(port);
                // No variable can hold the port that the system has just chosen for one of this process's servers.
                let is_own_server = |host: &Host| host.is_local() && port.as_ref().is_some_and(is_free);
                let entries_for = |host: &Host| {
                    if is_own_server(host) { vec![host.to_string()] } else { lists.entries_for_host(host, port) }
                };
                (hosts[0].with_port(port), hosts.iter().flat_map(entries_for).collect())
            }
            (Action::Lookup | Action::Query, Some(host), _) => (host.to_string(), lists.entries_for_host(&host, None)),
            _ => (without_secrets(&request.host), Vec::new()),
        };
        let action = match request.action {
            Action::Connect | Action::ConnectToSocket => "connect to",
            Action::Lookup | Action::Query => "look up",
            Action::UseDnsServer => "use the DNS server",
        };
        let mut note = note_on_variables(lists);
        if matches!(request.action, Action::Lookup | Action::Query) && entries == [subject.as_str()] {
            note.push_str(
                "\nYou can add a port to the entry. It then allows this lookup, and connections to that port only.",
            );
        }
        self.refuse_outbound(MissingEntry { kind: Kind::Host, action, subject, entries, note }, &request.caller)
    }

    /// The hosts to suggest as entries for `address`. The name that resolved to it is preferred, since addresses
    /// change.
    fn hosts_to_suggest(
        &self,
        address: IpAddr,
        port: Option<u16>,
        given: Option<&str>,
        lists: &Allowlists,
    ) -> Vec<Host> {
        let names = lock(&self.policy.outbound.answers).get(address).map(|origin| origin.names.clone());
        let (names, address) = (names.unwrap_or_default(), Host::Address(address));
        let given = given.and_then(Host::parse).filter(|given| names.contains(given));
        let held =
            || [&address].into_iter().chain(names.iter().rev()).find(|host| lists.is_in_variable(host, port)).cloned();
        match (given.or_else(held), names.last()) {
            (Some(host), _) => vec![host],
            // Suggest both. The lookup may have come from unrelated code, which may not run first next time.
            (None, Some(name)) if is_this_machine(name) => vec![address, name.clone()],
            (None, name) => vec![name.cloned().unwrap_or(address)],
        }
    }
}

/// Parses a host as the operation would. `getaddrinfo` reads `127.1` as an address, but a DNS query sends it as a name.
fn host_of(text: &str, is_query: bool) -> Option<Host> {
    Host::parse(text).filter(|host| !is_query || matches!(host, Host::Name(_)) || parse_address(text).is_some())
}

/// Explains which `$VARIABLE` entries allow nothing. It never shows a value, which may hold a password.
fn note_on_variables(lists: &Allowlists) -> String {
    let (mut unset, unreadable) = (lists.empty_variables(), lists.unreadable_variables());
    unset.retain(|name| !unreadable.contains(name));
    let sentence = |names: &[&str], start: &str, end: &str| {
        if names.is_empty() { String::new() } else { format!("\n{start}: ${}.{end}", names.join(", $")) }
    };
    let fix = " Use a URL or host:port, and percent-encode any special characters in a password. Or add the host itself \
               to the list.";
    sentence(&unset, "These environment variables held no host when the first process started", "")
        + &sentence(
            &unreadable,
            "These environment variables allow nothing, because their values were not understood",
            fix,
        )
}

fn is_connection_string(path: &str) -> bool {
    path.contains("://") || has_credential_parameter(path) || path.to_ascii_lowercase().contains("password=")
}

/// Removes the credentials, path and query from a connection string that was passed as a host by mistake.
fn without_secrets(text: &str) -> String {
    // What follows an `@` can be the rest of a password, so only a host that was understood is shown.
    if text.contains('@') {
        return hosts_in(text).first().map_or_else(|| "...".to_owned(), |host| format!("...@{host}..."));
    }
    let path_start = text.find("://").filter(|at| text.find('/') == Some(at + 1)).map_or(0, |at| at + "://".len());
    match text[path_start..].find(['/', '?', '#', ';', '=']) {
        Some(at) => format!("{}...", &text[..=path_start + at]),
        None => text.to_owned(),
    }
}

fn is_this_machine(host: &Host) -> bool {
    let names = [Some("localhost".to_owned()), machine_name()];
    names.iter().flatten().any(|name| Host::parse(name).as_ref() == Some(host))
}

#[cfg(unix)]
fn machine_name() -> Option<String> {
    rustix::system::uname().nodename().to_str().ok().map(str::to_owned)
}

#[cfg(not(unix))]
fn machine_name() -> Option<String> {
    std::env::var("COMPUTERNAME").ok()
}
