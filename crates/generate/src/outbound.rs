//! The `outbound` field of a generated manifest. It comes from the overrides alone.

use policy::outbound::Outbound;

use crate::overrides::Overrides;

/// Later overrides add to the lists of earlier ones.
pub fn merged(all: &[Overrides]) -> Option<Outbound> {
    let join = |earlier: Option<Vec<String>>, later: Option<Vec<String>>| {
        let mut entries = [earlier, later].into_iter().flatten().reduce(|one, other| [one, other].concat())?;
        entries.sort();
        entries.dedup();
        Some(entries)
    };
    let mut fields = all.iter().filter_map(|overrides| overrides.parsed.outbound().cloned()).peekable();
    fields.peek()?;
    Some(fields.fold(Outbound::default(), |earlier, later| Outbound {
        hosts: join(earlier.hosts, later.hosts),
        programs: join(earlier.programs, later.programs),
        on_error: later.on_error.or(earlier.on_error),
    }))
}
