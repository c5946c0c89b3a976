//! Remembers which host names resolved to each IP address, so that a connection to the address of a listed name is
//! allowed. Memory is bounded: the least recently used addresses are forgotten.

use std::collections::HashMap;
use std::net::IpAddr;

use policy::outbound::Host;

/// At least this many addresses are kept, and at most twice as many.
const GENERATION: usize = 16_384;
/// The most names kept for one address. Names are used only to suggest an entry in a refusal.
const MAX_NAMES: usize = 4;

/// The lookups that returned one address.
#[derive(Default)]
pub(super) struct AddressOrigin {
    /// The ports that the allowlist grants for those names. `None` means any port.
    ports: Vec<Option<u16>>,
    /// The names that resolved to the address, oldest first.
    pub names: Vec<Host>,
}

impl AddressOrigin {
    pub fn allows(&self, port: Option<u16>) -> bool {
        self.ports.iter().any(|own| own.is_none() || port.is_none() || *own == port)
    }
}

#[derive(Default)]
pub(super) struct DnsAnswers {
    recent: HashMap<IpAddr, AddressOrigin>,
    earlier: HashMap<IpAddr, AddressOrigin>,
}

impl DnsAnswers {
    pub fn add(&mut self, address: IpAddr, name: &Host, ports: &[Option<u16>]) {
        let origin = self.renew(address);
        for port in ports {
            if !origin.ports.contains(port) {
                origin.ports.push(*port);
            }
        }
        origin.names.retain(|known| known != name);
        origin.names.drain(..(origin.names.len() + 1).saturating_sub(MAX_NAMES));
        origin.names.push(name.clone());
    }

    pub fn get(&mut self, address: IpAddr) -> Option<&AddressOrigin> {
        (self.recent.contains_key(&address) || self.earlier.contains_key(&address)).then(|| &*self.renew(address))
    }

    /// Moves `address` to the recent generation. When that is full, the earlier generation is dropped.
    fn renew(&mut self, address: IpAddr) -> &mut AddressOrigin {
        let earlier = self.earlier.remove(&address);
        if self.recent.len() >= GENERATION && !self.recent.contains_key(&address) {
            self.earlier = std::mem::take(&mut self.recent);
        }
        self.recent.entry(address).or_insert_with(|| earlier.unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    #[test]
    fn keeps_what_is_in_use_and_forgets_the_rest() {
        let (mut answers, name) = (DnsAnswers::default(), Host::Name("a.test".to_owned()));
        let address = |number: usize| IpAddr::from(Ipv4Addr::from_bits(u32::try_from(number).unwrap()));
        for number in 0..GENERATION * 5 {
            answers.add(address(number), &name, &[Some(443)]);
            answers.add(address(2), &Host::Name(format!("{number}.test")), &[Some(443)]);
            assert!(answers.get(address(0)).is_some_and(|origin| origin.allows(Some(443))));
        }
        assert!(answers.recent.len() + answers.earlier.len() <= GENERATION * 2);
        assert!(answers.get(address(1)).is_none());
        assert!(!answers.get(address(0)).unwrap().allows(Some(80)));
        assert_eq!(
            answers.get(address(2)).map(|origin| (origin.names.len(), origin.ports.len())),
            Some((MAX_NAMES, 1))
        );
    }
}
