//! Host names, IP addresses and the rules that match them. Each is normalized when it is parsed, so that different
//! spellings of one host compare as equal.

use std::fmt;
use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};

const MAX_NAME_BYTES: usize = 253;
/// libuv truncates a longer IPv6 address that has a zone, and would then connect to a different address.
const MAX_BYTES_BEFORE_ZONE: usize = 39;
/// The number of bits before the IPv4 address in `::ffff:a.b.c.d`.
const MAPPED_PREFIX: u8 = 96;

/// What a program connects to or looks up.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Host {
    /// In lower-case ASCII, without a final dot.
    Name(String),
    Address(IpAddr),
}

impl Host {
    /// Parses a host as the system's resolver does. For example, `127.1` is an address.
    pub fn parse(text: &str) -> Option<Self> {
        if let Some(address) = parse_address(text) {
            return Some(Self::Address(address));
        }
        // The URL parser would interpret these characters, but the system's resolver does not.
        if text.contains(['%', '[']) {
            return None;
        }
        let name = match url::Host::parse(text) {
            Ok(url::Host::Domain(name)) => name,
            Ok(url::Host::Ipv4(address)) => return Some(Self::Address(address.into())),
            // To DNS, a label that starts with `xn--` is an ordinary label, even if it is not valid Punycode.
            Err(url::ParseError::IdnaError) if text.is_ascii() => text.to_ascii_lowercase(),
            Ok(url::Host::Ipv6(_)) | Err(_) => return None,
        };
        let name = name.strip_suffix('.').unwrap_or(&name);
        let is_label = |label: &str| {
            !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        (name.len() <= MAX_NAME_BYTES && name.split('.').all(is_label)).then(|| Self::Name(name.to_owned()))
    }

    pub fn is_local(&self) -> bool {
        match self {
            Self::Name(name) => name == "localhost",
            Self::Address(address) => address.is_loopback() || address.is_unspecified(),
        }
    }

    /// Formats the host and port as an entry of the `hosts` list.
    pub fn with_port(&self, port: Option<u16>) -> String {
        match (self, port) {
            (_, None) => self.to_string(),
            (Self::Address(IpAddr::V6(address)), Some(port)) => format!("[{address}]:{port}"),
            (_, Some(port)) => format!("{self}:{port}"),
        }
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => name.fmt(f),
            Self::Address(address) => address.fmt(f),
        }
    }
}

/// Parses an IP address as a socket does. A zone such as `%eth0` is dropped, because it only selects an interface.
/// `::ffff:a.b.c.d` becomes the IPv4 address that it connects to.
pub fn parse_address(text: &str) -> Option<IpAddr> {
    let has_zone = |address: &&str| address.contains(':') && address.len() <= MAX_BYTES_BEFORE_ZONE;
    let address = text.split_once('%').map(|(address, _)| address).filter(has_zone).unwrap_or(text);
    address.parse::<IpAddr>().ok().map(|address| address.to_canonical())
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Pattern {
    One(Host),
    /// Every subdomain of a domain. The string includes the leading dot.
    Domain(String),
    Range(IpNet),
}

impl Pattern {
    /// The same pattern, with a range written by its first address.
    pub fn normalized(&self) -> Self {
        if let Self::Range(range) = self { Self::Range(range.trunc()) } else { self.clone() }
    }

    /// This pattern, and every one that matches all of its hosts. Ranges are left out unless `with_ranges` is true.
    pub fn with_wider(&self, with_ranges: bool) -> Vec<Self> {
        let domains =
            |name: &str| name.match_indices('.').map(|(dot, _)| Self::Domain(name[dot..].to_owned())).collect();
        let ranges = |range: IpNet| {
            std::iter::successors(Some(range.trunc()).filter(|_| with_ranges), IpNet::supernet)
                .map(Self::Range)
                .collect()
        };
        let mut all: Vec<Self> = match self {
            Self::One(Host::Name(name)) | Self::Domain(name) => domains(name),
            Self::One(Host::Address(address)) => ranges(IpNet::from(*address)),
            Self::Range(range) => ranges(*range),
        };
        all.extend(matches!(self, Self::One(_)).then(|| self.clone()));
        all
    }
}

/// A name, `*.domain`, an address or a range, with an optional port.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HostRule {
    pub(super) pattern: Pattern,
    pub port: Option<u16>,
}

impl HostRule {
    pub fn parse(text: &str) -> Option<Self> {
        let (host, port) = split_port(text)?;
        let pattern = if let Some(domain) = host.strip_prefix("*.") {
            let Host::Name(domain) = Host::parse(domain)? else { return None };
            Pattern::Domain(format!(".{domain}"))
        } else if let Some((address, bits)) = host.split_once('/') {
            Pattern::Range(parse_range(without_brackets(address)?, bits)?)
        } else {
            match Host::parse(host)? {
                // A rule must use the standard form of an address. A reviewer would not see that `010.0.0.1` is
                // 8.0.0.1.
                Host::Address(_) => Pattern::One(Host::Address(parse_address(host)?)),
                name @ Host::Name(_) => Pattern::One(name),
            }
        };
        Some(Self { pattern, port })
    }

    /// The single host that the rule allows, or `None` for a domain or a range.
    pub fn host(&self) -> Option<&Host> {
        if let Pattern::One(host) = &self.pattern { Some(host) } else { None }
    }

    /// True if the rule allows the host and port. `port` is `None` for a DNS lookup, which a rule for any port allows.
    pub fn allows(&self, host: &Host, port: Option<u16>) -> bool {
        let is_match = match (&self.pattern, host) {
            (Pattern::One(own), _) => own == host,
            (Pattern::Domain(domain), Host::Name(name)) => name.ends_with(domain),
            (Pattern::Range(range), Host::Address(address)) => range.contains(address),
            _ => false,
        };
        is_match && self.allows_port(port)
    }

    pub fn allows_port(&self, port: Option<u16>) -> bool {
        self.port.is_none() || port.is_none() || self.port == port
    }

    /// True if this rule allows everything that `other` allows.
    pub fn covers(&self, other: &Self) -> bool {
        let is_wider = match (&self.pattern, &other.pattern) {
            (_, Pattern::One(host)) => self.allows(host, None),
            (Pattern::Domain(own), Pattern::Domain(domain)) => domain.ends_with(own),
            (Pattern::Range(own), Pattern::Range(range)) => own.contains(range),
            _ => false,
        };
        is_wider && (self.port.is_none() || self.port == other.port)
    }

    /// True if the rule is so wide that anybody could own a matching host. That is the case for a whole public
    /// top-level domain, such as `*.com`, and for a public range wider than `/8`.
    pub fn is_open_to_all(&self) -> bool {
        const PRIVATE_DOMAINS: [&str; 7] = [".internal", ".local", ".localhost", ".lan", ".svc", ".consul", ".test"];
        match &self.pattern {
            Pattern::One(_) => false,
            Pattern::Domain(domain) => domain.matches('.').count() == 1 && !PRIVATE_DOMAINS.contains(&domain.as_str()),
            Pattern::Range(IpNet::V6(range)) if range.network().is_unique_local() => false,
            Pattern::Range(range) => range.prefix_len() < 8,
        }
    }
}

fn without_brackets(text: &str) -> Option<&str> {
    text.strip_prefix('[').map_or(Some(text), |rest| rest.strip_suffix(']').filter(|inner| inner.contains(':')))
}

fn split_port(text: &str) -> Option<(&str, Option<u16>)> {
    // An IPv6 address contains colons, so it can have a port only after `]` or after a prefix length such as `/64`.
    let has_port = |(host, port): &(&str, &str)| {
        !port.contains([']', '/']) && (!host.contains(':') || host.ends_with(']') || host.contains('/'))
    };
    let (host, port) = match text.rsplit_once(':').filter(has_port) {
        Some((host, port)) => (host, Some(parse_number::<u16>(port).filter(|port| *port != 0)?)),
        None => (text, None),
    };
    Some((if host.ends_with(']') { without_brackets(host)? } else { host }, port))
}

fn parse_number<T: std::str::FromStr>(digits: &str) -> Option<T> {
    digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().ok())?
}

fn parse_range(address: &str, bits: &str) -> Option<IpNet> {
    let (address, bits): (IpAddr, u8) = (address.parse().ok()?, parse_number(bits)?);
    match (address, address.to_canonical()) {
        (IpAddr::V6(_), IpAddr::V4(mapped)) => {
            Ipv4Net::new(mapped, bits.checked_sub(MAPPED_PREFIX)?).ok().map(IpNet::V4)
        }
        _ => IpNet::new(address, bits).ok(),
    }
}
