//! The `outbound` field: the hosts that a process may reach, and the programs that it may start.

mod host;
mod host_index;

pub use self::host::{Host, HostRule, parse_address};
pub use self::host_index::HostIndex;
use crate::json::Key;
use crate::{Manifest, OnError, Place, path};

pub const SOCKET_PREFIX: &str = "unix:";

/// The `outbound` field as written. If a list is absent, that kind of access is not restricted.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Outbound {
    pub hosts: Option<Vec<String>>,
    pub programs: Option<Vec<String>>,
    pub on_error: Option<OnError>,
}

/// One parsed entry of the `hosts` list.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum HostEntry<'a> {
    Rule(HostRule),
    /// `unix:PATH`: the path of a Unix socket or a named pipe. It may end in `*`.
    Socket(&'a str),
    /// `$NAME`: the environment variable that holds the host.
    Variable(&'a str),
}

impl<'a> HostEntry<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        if let Some(name) = text.strip_prefix('$') {
            is_variable_name(name).then_some(Self::Variable(name))
        } else if let Some(file) = text.strip_prefix(SOCKET_PREFIX) {
            let start = file.strip_suffix('*').unwrap_or(file);
            (!start.is_empty() && !start.contains(['\0', '*'])).then_some(Self::Socket(file))
        } else {
            HostRule::parse(text).map(Self::Rule)
        }
    }

    pub fn into_rule(self) -> Option<HostRule> {
        if let Self::Rule(rule) = self { Some(rule) } else { None }
    }

    /// True if this entry allows everything that `other` allows, whatever the values of the environment variables.
    pub fn covers(&self, other: &Self) -> bool {
        if let (Self::Rule(own), Self::Rule(rule)) = (self, other) { own.covers(rule) } else { self == other }
    }
}

pub fn is_variable_name(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// True for a valid entry of `programs`: a program's name, an absolute path, or a path relative to the manifest. A name
/// with a space is rejected, because it is probably a command with arguments.
pub fn is_program_entry(text: &str) -> bool {
    // One manifest may be used on several platforms, so a Windows path is valid everywhere.
    let is_path = text.starts_with(['/', '\\']) || matches!(text.as_bytes(), [_, b':', b'/' | b'\\', ..]);
    let is_name = !text.contains(['/', '\\', ' ']) && !text.starts_with(['$', '~']);
    let has_name = !matches!(text.rsplit(['/', '\\']).next(), Some("" | "." | ".."));
    has_name && !text.contains(|c: char| c.is_control() || c == '*') && (is_path || is_name || path::is_relative(text))
}

#[derive(Debug)]
pub(crate) struct OutboundField {
    pub lists: Outbound,
    pub key: Key,
}

impl Manifest {
    pub fn outbound(&self) -> Option<&Outbound> {
        self.parsed.outbound.as_ref().map(|field| &field.lists)
    }

    pub fn outbound_place(&self) -> Option<Place> {
        self.parsed.outbound.as_ref().map(|field| self.place(field.key))
    }

    /// The `onerror` for violations of the outbound lists. It defaults to the manifest's own `onerror`.
    pub fn outbound_on_error(&self) -> OnError {
        self.outbound().and_then(|outbound| outbound.on_error).unwrap_or(self.on_error())
    }
}
