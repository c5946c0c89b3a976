//! Words a comparison for people.
//!
//! `package` gives the lines about one package, and `folding` puts the packages of a report together. `wording` has the
//! phrases, `grouping` decides what is shown together, and `markup` makes a package's text safe for the format. [`github`]
//! has the formats that GitHub reads.

mod folding;
pub mod github;
mod grouping;
mod markup;
mod package;
mod wording;

use policy_powers::{Comparison, Status};

pub use self::folding::packages;
pub use self::markup::{Line, Markup, Role};
pub use self::package::{Detail, in_full, summarize};
pub use self::wording::describe_install_grant;
use self::wording::{describe_narrowing, describe_weakening};

/// The whole report of `policy-hook diff`.
pub fn comparison(comparison: &Comparison, markup: Markup, detail: Detail) -> Vec<Line> {
    let paragraph = |text: &String| markup.line(Role::Paragraph, text);
    if comparison.is_empty() && comparison.notes.is_empty() {
        return vec![paragraph(&"The manifests allow the same.".to_owned())];
    }
    let onerror = comparison.onerror.iter().map(|change| format!("onerror: {} -> {}", change.from, change.to));
    let mut lines: Vec<Line> = onerror.map(|text| paragraph(&text)).collect();
    lines.extend(packages(comparison, markup, detail, "run `policy-hook diff` with --all"));
    let [added, removed, changed] = [Status::Added, Status::Removed, Status::Changed]
        .map(|status| comparison.packages.iter().filter(|change| change.status == status).count());
    let mut closing: Vec<String> = comparison.notes.iter().map(|note| markup.sentence(note)).collect();
    closing.push(format!("Packages: {added} added, {removed} removed, {changed} changed."));
    closing.push(review_count(comparison, if detail == Detail::All { "" } else { " (--all lists them)" }));
    lines.extend(closing.iter().chain(&settings(comparison, markup)).map(paragraph));
    lines
}

/// The short form that `generate` ends with in a project that has no approvals.
pub fn short(comparison: &Comparison) -> Vec<String> {
    let markup = Markup::Text;
    let line = |change: &policy_powers::Change| {
        format!("  {}: {}", markup.name(&change.name), summarize(&package::gains_of(change, Detail::Short), markup))
    };
    let mut lines: Vec<String> = comparison.packages.iter().filter(|change| change.needs_review).map(line).collect();
    if !lines.is_empty() {
        lines.insert(0, "Gained since the last manifest (`policy-hook diff --git HEAD` shows where):".to_owned());
    }
    lines.extend(comparison.notes.iter().cloned());
    lines.extend((!comparison.packages.is_empty()).then(|| review_count(comparison, "")));
    lines.extend(settings(comparison, markup));
    lines
}

/// What changed for the whole manifest.
fn settings(comparison: &Comparison, markup: Markup) -> Vec<String> {
    let narrowed: Vec<String> = comparison.narrowed.iter().map(|way| describe_narrowing(way, markup)).collect();
    let weakened: Vec<String> = comparison.weakened.iter().map(|way| describe_weakening(way, markup)).collect();
    let sentences = [("Less is allowed", narrowed), ("The manifest got weaker, which needs review", weakened)];
    let present = sentences.into_iter().filter(|(_, ways)| !ways.is_empty());
    present.map(|(start, ways)| format!("{start}: {}.", ways.join("; "))).collect()
}

fn review_count(comparison: &Comparison, hint: &str) -> String {
    let flagged = comparison.packages.iter().filter(|change| change.needs_review).count();
    let routine = match comparison.packages.len() - flagged {
        0 => String::new(),
        1 => format!(" 1 change is routine{hint}."),
        routine => format!(" {routine} changes are routine{hint}."),
    };
    match flagged {
        0 => format!("No package needs review.{routine}"),
        1 => format!("1 package needs review.{routine}"),
        _ => format!("{flagged} packages need review.{routine}"),
    }
}
