//! How the outbound lists of one manifest allow more, or less, than those of another.

use policy::outbound::HostEntry;
use policy::{Manifest, OnError, quote};

pub(crate) fn is_softer(old: OnError, new: OnError) -> bool {
    let strength = |on_error| [OnError::Log, OnError::Throw, OnError::Exit].iter().position(|each| *each == on_error);
    strength(new) < strength(old)
}

pub(crate) fn weakened(old: &Manifest, new: &Manifest) -> Vec<String> {
    let [was, is] = [old, new].map(|manifest| manifest.outbound().cloned().unwrap_or_default());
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

pub(crate) fn narrowed(old: &Manifest, new: &Manifest) -> Vec<String> {
    let [was, is] = [old, new].map(|manifest| manifest.outbound().cloned().unwrap_or_default());
    let loss = |list: &str, old: Option<Vec<String>>, new: Option<Vec<String>>, covers: fn(&str, &str) -> bool| {
        let new = new?;
        let Some(old) = old else { return Some(format!("outbound.{list} is new")) };
        Some(format!("outbound.{list} lost {}", uncovered(&old, &new, covers)?))
    };
    let is_stricter = old.outbound().is_some() && is_softer(new.outbound_on_error(), old.outbound_on_error());
    let changes = [
        loss("hosts", was.hosts, is.hosts, covers_host),
        loss("programs", was.programs, is.programs, |old, new| old == new),
        new.outbound()
            .filter(|_| is_stricter)
            .map(|_| format!("the onerror of outbound is {}", new.outbound_on_error().name())),
    ];
    changes.into_iter().flatten().collect()
}

fn covers_host(wide: &str, narrow: &str) -> bool {
    HostEntry::parse(wide).zip(HostEntry::parse(narrow)).is_some_and(|(wide, narrow)| wide.covers(&narrow))
}

/// Those of `entries` that none of `others` covers, as text.
fn uncovered(entries: &[String], others: &[String], covers: impl Fn(&str, &str) -> bool) -> Option<String> {
    let left: Vec<String> = entries
        .iter()
        .filter(|entry| !others.iter().any(|other| covers(other, entry)))
        .map(|entry| quote(entry))
        .collect();
    (!left.is_empty()).then(|| left.join(", "))
}

fn growth(
    list: &str,
    old: Option<&[String]>,
    new: Option<&[String]>,
    covers: impl Fn(&str, &str) -> bool,
) -> Option<String> {
    let old = old?;
    let Some(new) = new else { return Some(format!("outbound.{list} is gone, so nothing limits them")) };
    Some(format!("outbound.{list} gained {}", uncovered(new, old, covers)?))
}
