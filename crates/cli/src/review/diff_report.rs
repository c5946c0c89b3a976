//! A comparison for a terminal or a pull request. Names come from packages, so they must stay text in both.

use std::fmt::Write;

use policy::printable;

use super::diff::{Change, Comparison};
use super::powers::{Kind, Power};
use crate::terminal::{Paint, count};

const SAME: &str = "The manifests allow the same.";
const FILES_SHOWN: usize = 5;

pub fn text(comparison: &Comparison) -> Vec<String> {
    let mut lines: Vec<String> = comparison
        .onerror
        .iter()
        .map(|change| Paint::Red.on(&format!("onerror: {} -> {}", change.from, change.to)))
        .collect();
    for change in &comparison.packages {
        let moved = change.moved_from.as_ref().map(|from| format!(", was {from}")).unwrap_or_default();
        let place = printable(&format!("({}{moved})", change.path));
        lines.push(format!("{} {} {place}", Paint::Bold.on(&printable(&change.name)), change.status));
        for power in &change.gained {
            let paint = if power.kind.is_grave() { Paint::Red } else { Paint::Yellow };
            lines.push(paint.on(&format!("  + gained {}", describe(power, printable))));
        }
        lines.extend(
            change.lost.iter().map(|power| Paint::Green.on(&format!("  - lost {}", describe(power, printable)))),
        );
        lines.extend(files(change, printable).into_iter().map(|line| format!("  {line}")));
    }
    lines.push(totals(comparison));
    lines
}

pub fn markdown(comparison: &Comparison) -> Vec<String> {
    let mut lines = vec!["### Policy changes".to_owned(), String::new()];
    if let Some(change) = &comparison.onerror {
        lines.extend([format!("**onerror** goes from `{}` to `{}`.", change.from, change.to), String::new()]);
    }
    if !comparison.packages.is_empty() {
        lines.extend(
            ["| Package | Change | Gained | Lost | Files |", "| --- | --- | --- | --- | --- |"].map(String::from),
        );
    }
    let powers = |powers: &[Power], stress: bool| {
        let cell = |power: &Power| {
            if stress && power.kind.is_grave() {
                format!("**{}**", describe(power, code))
            } else {
                describe(power, code)
            }
        };
        powers.iter().map(cell).collect::<Vec<_>>().join(", ")
    };
    for change in &comparison.packages {
        let (name, path) = (code(&change.name), code(&change.path));
        let (gained, lost) = (powers(&change.gained, true), powers(&change.lost, false));
        lines.push(format!(
            "| {name} in {path} | {} | {gained} | {lost} | {} |",
            change.status,
            files(change, code).join("; ")
        ));
    }
    lines.extend((!comparison.packages.is_empty()).then(String::new));
    lines.push(totals(comparison));
    lines
}

fn describe(power: &Power, show: fn(&str) -> String) -> String {
    show(&power.name) + if power.kind == Kind::Network { " (network)" } else { "" }
}

fn files(change: &Change, show: fn(&str) -> String) -> Vec<String> {
    let kinds =
        [("changed", &change.files.changed), ("added", &change.files.added), ("removed", &change.files.removed)];
    let line = |(kind, names): (&str, &Vec<String>)| {
        let shown: Vec<String> = names.iter().map(|name| show(name)).collect();
        let listed = if shown.len() <= FILES_SHOWN { format!(": {}", shown.join(", ")) } else { String::new() };
        format!("{} {kind}{listed}", count(names.len(), "file"))
    };
    kinds.into_iter().filter(|(_, names)| !names.is_empty()).map(line).collect()
}

fn totals(comparison: &Comparison) -> String {
    if comparison.is_empty() {
        return SAME.to_owned();
    }
    let [added, removed, changed] = ["added", "removed", "changed"]
        .map(|status| comparison.packages.iter().filter(|change| change.status == status).count());
    format!("Packages: {added} added, {removed} removed, {changed} changed.")
}

/// A code span, which stops links and mentions. What could end the span or the cell, or is markup to a
/// renderer that ignores spans, is written as `\uXXXX`.
fn code(text: &str) -> String {
    let mut span = String::from("`");
    for (at, character) in text.char_indices() {
        if "`|<>[]&".contains(character) || (character == '*' && at + 1 < text.len()) {
            let _ = write!(span, "\\u{:04x}", u32::from(character));
        } else {
            span.push(character);
        }
    }
    if text.is_empty() { String::new() } else { printable(&span) + "`" }
}
