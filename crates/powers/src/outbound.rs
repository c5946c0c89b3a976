//! How the outbound lists of one manifest allow more than those of another.

use policy::outbound::HostEntry;
use policy::{Manifest, OnError, quote};

pub(crate) fn is_softer(old: OnError, new: OnError) -> bool {
    let strength = |on_error| [OnError::Log, OnError::Throw, OnError::Exit].iter().position(|each| *each == on_error);
    strength(new) < strength(old)
}

pub(crate) fn weakened(old: &Manifest, new: &Manifest) -> Vec<String> {
    let [was, is] = [old, new].map(|manifest| manifest.outbound().cloned().unwrap_or_default());
    let covers_host = |wide: &str, narrow: &str| {
        HostEntry::parse(wide).zip(HostEntry::parse(narrow)).is_some_and(|(wide, narrow)| wide.covers(&narrow))
    };
    let mut changes: Vec<String> = [
        growth("hosts", was.hosts.as_deref(), is.hosts.as_deref(), covers_host),
        growth("programs", was.programs.as_deref(), is.programs.as_deref(), |old, new| old == new),
    ]
    .into_iter()
    .flatten()
    .collect();
    let is_still_limited =
        (was.hosts.is_some() && is.hosts.is_some()) || (was.programs.is_some() && is.programs.is_some());
    if is_still_limited && is_softer(old.outbound_on_error(), new.outbound_on_error()) {
        changes.push(format!("the onerror of outbound is softer: {}", new.outbound_on_error().name()));
    }
    changes
}

fn growth(
    list: &str,
    old: Option<&[String]>,
    new: Option<&[String]>,
    covers: impl Fn(&str, &str) -> bool,
) -> Option<String> {
    let old = old?;
    let Some(new) = new else { return Some(format!("outbound.{list} is gone, so nothing limits them")) };
    let added: Vec<String> =
        new.iter().filter(|entry| !old.iter().any(|known| covers(known, entry))).map(|entry| quote(entry)).collect();
    (!added.is_empty()).then(|| format!("outbound.{list} gained {}", added.join(", ")))
}
