//! The `outbound` field of a generated manifest. It comes from the overrides alone.

use policy::outbound::Outbound;
use policy::quote;

use crate::overrides::Overrides;

/// Later overrides add to the lists of earlier ones.
pub fn merged(all: &[Overrides]) -> Option<Outbound> {
    let join = |earlier: Option<Vec<String>>, later: Option<Vec<String>>| {
        let mut entries = [earlier, later].into_iter().flatten().reduce(|one, other| [one, other].concat())?;
        entries.sort();
        entries.dedup();
        Some(entries)
    };
    let mut fields = all.iter().filter_map(|overrides| overrides.checked.outbound().cloned()).peekable();
    fields.peek()?;
    Some(fields.fold(Outbound::default(), |earlier, later| Outbound {
        hosts: join(earlier.hosts, later.hosts),
        programs: join(earlier.programs, later.programs),
        on_error: later.on_error.or(earlier.on_error),
    }))
}

/// Its members, with an entry on each line so that a diff shows one.
pub fn members(outbound: &Outbound) -> impl Iterator<Item = (&'static str, String)> {
    let list = |entries: &Vec<String>| {
        let lines: Vec<String> = entries.iter().map(|entry| format!("\n      {}", quote(entry))).collect();
        if lines.is_empty() { "[]".to_owned() } else { format!("[{}\n    ]", lines.join(",")) }
    };
    let members = [
        ("hosts", outbound.hosts.as_ref().map(list)),
        ("onerror", outbound.on_error.map(|on_error| quote(on_error.name()))),
        ("programs", outbound.programs.as_ref().map(list)),
    ];
    members.into_iter().filter_map(|(name, value)| Some((name, value?)))
}
