//! Advice for packages that are installed but not in the lockfile. Usually `node_modules` is only out of date, and an
//! approval is the wrong fix: it would let any copy with that name pass from then on.

use std::collections::BTreeSet;

use policy::printable;
use policy_install::layout::name_of;
use policy_install::lockfile::Source;
use policy_powers::approvals::Pending;
use policy_powers::{Generator, Subject};

const NAMES_SHOWN: usize = 8;

pub fn is_stale(pending: &Pending) -> bool {
    pending.approvable_gains().iter().any(|gain| gain.power.subject == Subject::Source(Source::NotInLockfile))
}

/// What to do before approving anything, if some of the pending packages are not in the lockfile.
pub fn before_approving(pending: &[Pending]) -> Option<String> {
    let stale = pending.iter().filter(|each| is_stale(each));
    let cause = cause(stale.map(|each| each.key.name.clone()).collect())?;
    Some(format!("{cause} An approval would let any copy with that name pass from now on."))
}

/// A warning for a command that approves or grants packages which are not in the lockfile.
pub fn in_manifest(generator: &Generator) -> Option<String> {
    let stale = generator.records().filter(|(_, record)| record.source == Some(Source::NotInLockfile));
    cause(stale.map(|(key, _)| name_of(key)).collect())
}

fn cause(names: BTreeSet<String>) -> Option<String> {
    let shown: Vec<&str> = names.iter().take(NAMES_SHOWN).map(String::as_str).collect();
    let more = if names.len() > NAMES_SHOWN { " and others" } else { "" };
    (!names.is_empty()).then(|| {
        printable(&format!(
            "node_modules has packages that are not in the lockfile: {}{more}. It is probably out of date, so remove \
             node_modules and install again. Then run `policy-hook generate`.",
            shown.join(", ")
        ))
    })
}
