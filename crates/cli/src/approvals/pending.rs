//! The report on the packages that need approval.

use std::collections::BTreeSet;

use policy::printable;
use policy_generate::approve::denial_for;
use policy_generate::count;
use policy_install::OVERRIDES;
use policy_install::layout::name_of;
use policy_powers::approvals::Pending;
use policy_powers::{Comparison, Generator};
use serde_json::json;

use super::stale;
use crate::arguments::ReportFormat;
use crate::review::{self, diff_report};
use crate::terminal::{self, Paint};

const NAMES_SHOWN: usize = 8;
pub const HOW_TO_RESTORE: &str =
    "To allow one again, first remove it from the package's \"revoked\" list in the approvals.";

/// `previous` is the previous manifest's `generator` field, which has the packages' earlier versions.
pub fn report(pending: &[Pending], previous: Option<&Generator>, has_globals: bool, format: ReportFormat) {
    if format == ReportFormat::Text {
        terminal::print(&[Paint::Bold.on(&headline(pending.iter().filter(|each| !each.follows_others).count()))]);
        return terminal::print(&details(pending, previous, has_globals));
    }
    let mut comparison = to_comparison(pending, previous);
    if !pending.iter().any(stale::is_stale) {
        comparison.notes.push(format!(
            "To continue, read the code and run `policy-hook approve PACKAGE`, or deny the power in {OVERRIDES}."
        ));
    }
    terminal::tell(&[headline(comparison.packages.len())]);
    review::print(&comparison, format, false);
}

/// The packages, their new powers, and the ways to go on.
pub fn details(pending: &[Pending], previous: Option<&Generator>, has_globals: bool) -> Vec<String> {
    let comparison = to_comparison(pending, previous);
    if pending.iter().any(stale::is_stale) {
        return [diff_report::changes(&comparison, false), comparison.notes].concat();
    }
    let shown: Vec<&Pending> = pending.iter().filter(|each| !each.follows_others).collect();
    let approvable: Vec<&Pending> = shown.iter().copied().filter(|each| !each.approvable_gains().is_empty()).collect();
    let approving = Vec::from_iter((!approvable.is_empty()).then(|| how_to_approve(&approvable)));
    [diff_report::changes(&comparison, false), comparison.notes, approving, how_to_deny(&shown, has_globals)].concat()
}

/// What to say about a package that would have or borrow a revoked power.
fn revoked_note(pending: &Pending) -> Option<String> {
    let name = printable(&pending.key.name);
    if pending.revoked.is_empty() {
        let note = format!("{name} can use a revoked power through another package, so `approve --all` skips it.");
        return pending.must_be_named.then_some(note);
    }
    let kinds: BTreeSet<&str> = pending.revoked.iter().map(|gain| gain.power.kind.name()).collect();
    let kinds = Vec::from_iter(kinds).join(", ");
    Some(format!("These are revoked from {name}, and cannot be approved: {kinds}. {HOW_TO_RESTORE}"))
}

fn to_comparison(pending: &[Pending], previous: Option<&Generator>) -> Comparison {
    let old_version = |each: &Pending| {
        let versions = previous?.records().filter_map(|(key, record)| Some((key, record.version.as_ref()?)));
        let of_same_name =
            || versions.filter(|(key, _)| name_of(key) == each.key.name).last().map(|(_, version)| version);
        previous?.record(&each.package).and_then(|record| record.version.as_ref()).or_else(of_same_name).cloned()
    };
    let (followers, shown): (Vec<&Pending>, Vec<&Pending>) = pending.iter().partition(|each| each.follows_others);
    let note = (!followers.is_empty()).then(|| {
        format!(
            "{} can use those powers by calling the packages above. Approving those also approves them.",
            count(followers.len(), "more package")
        )
    });
    let packages = shown.iter().map(|each| each.to_change(old_version(each))).collect();
    Comparison {
        packages,
        notes: note
            .into_iter()
            .chain(shown.iter().copied().filter_map(revoked_note))
            .chain(stale::before_approving(pending))
            .collect(),
        ..Comparison::default()
    }
}

fn headline(packages: usize) -> String {
    let verb = if packages == 1 { "has" } else { "have" };
    format!("Nothing was written: {} {verb} a power that was not approved.", count(packages, "package"))
}

fn how_to_approve(shown: &[&Pending]) -> String {
    // A package chooses its own name, and this line will be pasted into a shell.
    let is_safe = |name: &str| {
        !name.starts_with('-') && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"@/._-".contains(&byte))
    };
    let mut names: Vec<&str> = shown.iter().map(|each| each.key.name.as_str()).collect();
    names.dedup();
    if names.len() > NAMES_SHOWN || !names.iter().all(|name| is_safe(name)) {
        names.clear();
    }
    format!("Read that code. If you trust it, run: policy-hook approve {}", names.join(" ")).trim_end().to_owned()
}

fn how_to_deny(shown: &[&Pending], has_globals: bool) -> Vec<String> {
    let denial = |each: &&Pending| Some((each.key.name.clone(), denial_for(each, has_globals)?));
    let denials: serde_json::Map<_, _> = shown.iter().take(NAMES_SHOWN).filter_map(denial).collect();
    if denials.is_empty() {
        return vec![format!(
            "A rule in {OVERRIDES} cannot deny this. To avoid it, downgrade the package, or add it to \"exclude\" in that file."
        )];
    }
    let mut lines = vec![
        format!("To deny it, add this to {OVERRIDES}:"),
        printable(&format!("  {}", json!({ "packages": denials }))),
    ];
    for (rule, what) in [("/globals/env", "environment variables"), ("/dependencies/fs", "access to files")] {
        if denials.values().any(|entry| entry.pointer(rule).is_some()) {
            lines.push(format!("That takes away all of a package's {what}, and not only what is new."));
        }
    }
    lines.push("Some powers cannot be denied by a rule. To remove those, downgrade the package.".to_owned());
    lines
}
