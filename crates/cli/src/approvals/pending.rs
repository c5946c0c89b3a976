//! The report on the packages that need approval.

use policy::printable;
use policy_generate::approve::denial_for;
use policy_generate::count;
use policy_install::OVERRIDES;
use policy_install::layout::name_of;
use policy_powers::approvals::Pending;
use policy_powers::{Comparison, Generator};
use serde_json::json;

use crate::arguments::ReportFormat;
use crate::review::{self, diff_report};
use crate::terminal::{self, Paint};

const NAMES_SHOWN: usize = 8;

/// `previous` is the previous manifest's `generator` field, which has the packages' earlier versions.
pub fn report(pending: &[Pending], previous: Option<&Generator>, has_globals: bool, format: ReportFormat) {
    if format == ReportFormat::Text {
        return terminal::print(&lines(pending, previous, has_globals));
    }
    let mut comparison = to_comparison(pending, previous);
    comparison.notes.push(format!(
        "To continue, read the code and run `policy-hook approve PACKAGE`, or deny the power in {OVERRIDES}."
    ));
    terminal::tell(&[headline(comparison.packages.len())]);
    review::print(&comparison, format, false);
}

pub fn lines(pending: &[Pending], previous: Option<&Generator>, has_globals: bool) -> Vec<String> {
    let comparison = to_comparison(pending, previous);
    let shown: Vec<&Pending> = pending.iter().filter(|each| !each.follows_others).collect();
    let headline = vec![Paint::Bold.on(&headline(shown.len()))];
    let changes = diff_report::changes(&comparison, false);
    [headline, changes, comparison.notes, vec![how_to_approve(&shown)], how_to_deny(&shown, has_globals)].concat()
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
    Comparison { packages, notes: note.into_iter().collect(), ..Comparison::default() }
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
    let denial = |each: &&Pending| Some((each.package.clone(), denial_for(each, has_globals)?));
    let scopes: serde_json::Map<_, _> = shown.iter().take(NAMES_SHOWN).filter_map(denial).collect();
    if scopes.is_empty() {
        return vec![format!(
            "A rule in {OVERRIDES} cannot deny this. To avoid it, downgrade the package, or add it to \"exclude\" in that file."
        )];
    }
    let mut lines =
        vec![format!("Or deny it in {OVERRIDES}:"), printable(&format!("  {}", json!({ "scopes": scopes })))];
    for (rule, what) in [("/globals/env", "environment variables"), ("/dependencies/fs", "access to files")] {
        if scopes.values().any(|entry| entry.pointer(rule).is_some()) {
            lines.push(format!("That takes away all of a package's {what}, and not only what is new."));
        }
    }
    lines.push("Some powers cannot be denied by a rule. To remove those, downgrade the package.".to_owned());
    lines
}
