//! Checks connections, datagrams and DNS questions.

use policy::Result;
use policy::outbound::{Host, SOCKET_PREFIX, parse_address};
use policy_resolve::working_folder;
use serde::Deserialize;

use super::{Lack, sockets};
use crate::Enforcer;
use crate::host::policy_state::lock;
use crate::violations::Kind;

/// What the list did not allow at first sight, with what only the stack and the socket can tell.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HostRequest {
    action: Action,
    host: String,
    port: Option<u32>,
    /// The name that the socket was given.
    name: Option<String>,
    /// A lookup that `listen` or `bind` makes.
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
    pub fn allows_lookup(&self, name: &str) -> bool {
        Host::parse(name).is_some_and(|host| self.allows_host(&host, None))
    }

    fn allows_host(&self, host: &Host, port: Option<u16>) -> bool {
        let was_answered = |address| lock(&self.policy.outbound.answers).get(address).is_some_and(|from| from.allows(port));
        self.policy.lists().is_none_or(|lists| lists.host_entry(host, port).is_some())
            || matches!(host, Host::Address(address) if was_answered(*address))
    }

    /// Takes the answer of a real lookup.
    pub fn note_addresses(&self, name: &str, addresses: &[&str]) {
        let (Some(lists), Some(host @ Host::Name(_))) = (self.policy.lists(), Host::parse(name)) else { return };
        let rules = lists.rules.iter().filter(|(rule, _)| rule.allows(&host, None));
        let ports: Vec<_> = rules.map(|(rule, _)| rule.port).collect();
        let mut answers = lock(&self.policy.outbound.answers);
        for address in addresses.iter().filter_map(|address| parse_address(address)) {
            answers.add(address, &host, &ports);
        }
    }

    /// `Ok` lets it go on all the same.
    pub fn refuse_host(&self, request: &HostRequest) -> Result<()> {
        let Some(lists) = self.policy.lists() else { return Ok(()) };
        let port = request.port.map(u16::try_from).transpose();
        let (subject, entries) = match (request.action, Host::parse(&request.host), port) {
            (Action::ConnectToSocket, ..) => {
                let socket = sockets::socket_at(&working_folder(), &request.host);
                (format!("{SOCKET_PREFIX}{socket}"), lists.entries_for_socket(&socket))
            }
            // Such a name carries no data, and its addresses are allowed no more than before.
            (Action::Lookup, Some(host), _) if request.is_for_server && is_this_machine(&host) => return Ok(()),
            (_, Some(host), Ok(port)) => {
                let host = if request.action == Action::Lookup { host } else { self.name_for(host, request) };
                (host.with_port(port), lists.entries_for_host(&host, port))
            }
            _ => (request.host.clone(), Vec::new()),
        };
        let action = match request.action {
            Action::Connect | Action::ConnectToSocket => "connect to",
            Action::Lookup => "look up",
            Action::UseDnsServer => "use the DNS server",
        };
        let empty = lists.empty_variables();
        let note = if empty.is_empty() {
            String::new()
        } else {
            format!("\nThese held no host when the first process started: ${}.", empty.join(", $"))
        };
        self.refuse_outbound(Lack { kind: Kind::Host, action, subject, entries, note }, &request.caller)
    }

    /// A list should hold the name that gave an address, since the address will change.
    fn name_for(&self, host: Host, request: &HostRequest) -> Host {
        let Host::Address(address) = host else { return host };
        let mut answers = lock(&self.policy.outbound.answers);
        let names = answers.get(address).map(|sources| sources.names.as_slice()).unwrap_or_default();
        let given = request.name.as_deref().and_then(Host::parse).filter(|given| names.contains(given));
        given.or_else(|| names.last().cloned()).unwrap_or(host)
    }
}

fn is_this_machine(host: &Host) -> bool {
    let names = [Some("localhost".to_owned()), machine_name()];
    names.iter().flatten().any(|name| Host::parse(name).as_ref() == Some(host))
}

#[cfg(unix)]
fn machine_name() -> Option<String> {
    let mut bytes = [0_u8; 256];
    // SAFETY: the pointer and length describe `bytes`.
    let status = unsafe { libc::gethostname(bytes.as_mut_ptr().cast(), bytes.len()) };
    Some(std::ffi::CStr::from_bytes_until_nul(&bytes).ok().filter(|_| status == 0)?.to_str().ok()?.to_owned())
}

#[cfg(not(unix))]
fn machine_name() -> Option<String> {
    std::env::var("COMPUTERNAME").ok()
}
