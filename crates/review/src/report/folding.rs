//! Lists the packages of a report, and folds the least suspicious ones until the list is short enough to be read.

use std::collections::BTreeSet;

use policy_generate::count;
use policy_powers::{Change, Comparison, Kind};

use super::grouping::{by_direct_dependency, can_be_folded, host_of};
use super::markup::{Line, Markup, Role};
use super::package::{Detail, gains_of, in_full, in_one_line, items_of};
use super::wording::{NAMES_SHOWN, listed};

/// The list aims at this many lines. It is longer if the packages that are never folded need more.
const MAX_LINES: usize = 66;
const BORROWERS_NAMED: usize = 6;

/// `how_to_unfold` is the command or flag that shows everything.
pub fn packages(comparison: &Comparison, markup: Markup, detail: Detail, how_to_unfold: &str) -> Vec<Line> {
    let shown: Vec<&Change> =
        comparison.packages.iter().filter(|change| detail == Detail::All || change.needs_review).collect();
    let folded = if detail == Detail::All { BTreeSet::new() } else { choose_folded(&shown, markup) };
    let mut lines = list(&shown, &folded, markup, detail);

    let in_full = shown.iter().filter(|change| !folded.contains(change.key.as_str()));
    let items = in_full.flat_map(|change| items_of(change, detail));
    let hosts: usize =
        items.filter(|item| item.len() > NAMES_SHOWN && host_of(item[0]).is_some()).map(|item| item.len()).sum();
    let folds = [
        (!folded.is_empty()).then(|| format!("leaves out the code of {}", count(folded.len(), "added package"))),
        (hosts > 0).then(|| format!("groups {} by domain", count(hosts, "host"))),
    ];
    if let Some(folds) = folds.into_iter().flatten().reduce(|first, second| format!("{first}, and {second}")) {
        let text = format!("To keep it short, this report {folds}. To see everything, {how_to_unfold}.");
        lines.push(markup.line(Role::Paragraph, &text));
    }
    lines
}

/// The keys of the packages to fold. It starts with all that may be folded, and unfolds as many as there is room for.
fn choose_folded<'a>(shown: &[&'a Change], markup: Markup) -> BTreeSet<&'a str> {
    let length = |folded| list(shown, folded, markup, Detail::Short).iter().map(|line| line.text.lines().count()).sum();
    let nothing = BTreeSet::new();
    if MAX_LINES >= length(&nothing) {
        return BTreeSet::new();
    }
    let candidates = || shown.iter().copied().filter(|change| can_be_folded(change));
    let mut folded: BTreeSet<&str> = candidates().map(|change| change.key.as_str()).collect();
    let mut room = MAX_LINES.saturating_sub(length(&folded));
    for change in candidates().filter(|change| !only_borrows(change)) {
        if let Some(left) = room.checked_sub(in_full(change, markup, Detail::Short).len() - 1) {
            room = left;
            folded.remove(change.key.as_str());
        }
    }
    folded
}

fn only_borrows(change: &Change) -> bool {
    gains_of(change, Detail::Short).iter().all(|gain| gain.power.kind == Kind::Borrowed)
}

fn list(shown: &[&Change], folded: &BTreeSet<&str>, markup: Markup, detail: Detail) -> Vec<Line> {
    let groups = by_direct_dependency(shown);
    let has_headings = groups.iter().any(|(name, group)| name.is_some() && group.len() > 1) || !folded.is_empty();
    let (mut lines, mut headed) = (Vec::new(), BTreeSet::new());
    for (name, group) in groups {
        if has_headings && (name.is_some() || !lines.is_empty()) {
            lines.push(markup.line(Role::Group, &heading(name, !headed.insert(name), &group, markup)));
        }
        let (short, full): (Vec<&Change>, Vec<&Change>) =
            group.iter().partition(|change| folded.contains(change.key.as_str()));
        let (borrowers, short): (Vec<&Change>, Vec<&Change>) = short.iter().partition(|change| only_borrows(change));
        lines.extend(full.iter().flat_map(|change| in_full(change, markup, detail)));
        lines.extend(short.iter().map(|change| in_one_line(change, markup)));
        if !borrowers.is_empty() {
            let names: Vec<String> = borrowers.iter().map(|change| markup.name(&change.name)).collect();
            let text = format!("{}: only the powers of other packages", listed(&names, BORROWERS_NAMED));
            lines.push(markup.line(Role::Summary, &text));
        }
    }
    lines
}

fn heading(direct_dependency: Option<&str>, is_repeated: bool, group: &[&Change], markup: Markup) -> String {
    let Some(name) = direct_dependency else { return "Other packages:".to_owned() };
    let audience =
        if group.iter().all(|change| change.facts.is_dev == Some(true)) { "development" } else { "production" };
    let start = if is_repeated { "Also from" } else { "From" };
    format!("{start} {} ({}, for {audience}):", markup.name(name), count(group.len(), "package"))
}
