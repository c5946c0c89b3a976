//! Words a comparison for a terminal or a pull request. Packages choose their own names, so no name may become an
//! escape sequence or Markdown.

use std::fmt::Write;

use policy::{printable, quote};
use policy_generate::count;
use policy_powers::{Change, Comparison, Gain, Kind, Narrowing, Place, Power, Status, Weakening};

use crate::terminal::Paint;

const SAME: &str = "The manifests allow the same.";
const FILES_SHOWN: usize = 5;
const GAINS_IN_SHORT_REPORT: usize = 6;

/// Makes text from a package safe for one format.
type Show = fn(&str) -> String;

/// `all` lists the routine changes too, and everything about each.
pub fn text(comparison: &Comparison, all: bool) -> Vec<String> {
    [changes(comparison, all), closing(comparison, all)].concat()
}

pub fn gain_lines(gain: &Gain) -> Vec<String> {
    let paint = if gain.power.kind.needs_approval() { Paint::Red } else { Paint::Yellow };
    let place = location(gain).map(|place| format!("      at {}", printable(&place)));
    [paint.on(&format!("  + gained {}", describe(gain, printable)))].into_iter().chain(place).collect()
}

pub fn changes(comparison: &Comparison, all: bool) -> Vec<String> {
    let mut lines: Vec<String> = comparison
        .onerror
        .iter()
        .map(|change| Paint::Red.on(&format!("onerror: {} -> {}", change.from, change.to)))
        .collect();
    for change in comparison.packages.iter().filter(|change| all || change.needs_review) {
        let moved = change.moved_from.as_ref().map(|from| format!(", was {from}")).unwrap_or_default();
        let place = printable(&format!("({}{moved})", change.path));
        lines.push(format!(
            "{} {} {place}{}",
            Paint::Bold.on(&printable(&change.name)),
            status_word(change.status),
            versions(change, printable)
        ));
        lines.extend(gains(change, all).flat_map(gain_lines));
        lines.extend(
            change
                .lost
                .iter()
                .filter(|_| all)
                .map(|power| Paint::Green.on(&format!("  - lost {}", describe_power(power, printable)))),
        );
        lines.extend(files(change, printable).into_iter().map(|line| format!("  {line}")));
    }
    lines
}

pub fn markdown(comparison: &Comparison, all: bool) -> Vec<String> {
    let mut lines = vec!["### Policy changes".to_owned(), String::new()];
    if let Some(change) = &comparison.onerror {
        lines.extend([format!("**onerror** goes from `{}` to `{}`.", change.from, change.to), String::new()]);
    }
    let shown: Vec<&Change> = comparison.packages.iter().filter(|change| all || change.needs_review).collect();
    if !shown.is_empty() {
        lines.extend(
            ["| Package | Change | Gained | Lost | Files |", "| --- | --- | --- | --- | --- |"].map(String::from),
        );
    }
    let cell = |gain: &Gain| {
        let stress = if gain.power.kind.needs_approval() { "**" } else { "" };
        let place = location(gain).map(|place| format!(" at {}", code(&place))).unwrap_or_default();
        format!("{stress}{}{stress}{place}", describe(gain, code))
    };
    for change in &shown {
        let gained: Vec<String> = gains(change, all).map(cell).collect();
        let lost: Vec<String> = change
            .lost
            .iter()
            .filter(|power| all || power.kind.needs_approval())
            .map(|power| describe_power(power, code))
            .collect();
        let (name, path, files) = (code(&change.name), code(&change.path), files(change, code).join("; "));
        lines.push(format!(
            "| {name} in {path} | {}{} | {} | {} | {files} |",
            status_word(change.status),
            versions(change, code),
            gained.join(", "),
            lost.join(", ")
        ));
    }
    for paragraph in closing(comparison, all) {
        lines.extend(lines.last().is_some_and(|last| !last.is_empty()).then(String::new));
        lines.push(paragraph);
    }
    lines
}

/// The short form that `generate` ends with.
pub fn short(comparison: &Comparison) -> Vec<String> {
    let mut lines = Vec::new();
    for change in comparison.packages.iter().filter(|change| change.needs_review) {
        let powers: Vec<String> = gains(change, false).map(|gain| describe(gain, printable)).collect();
        let more = powers
            .len()
            .checked_sub(GAINS_IN_SHORT_REPORT + 1)
            .map(|more| format!(" and {} more", more + 1))
            .unwrap_or_default();
        lines.push(format!(
            "  {}: {}{more}",
            printable(&change.name),
            powers[..powers.len().min(GAINS_IN_SHORT_REPORT)].join(", ")
        ));
    }
    if !lines.is_empty() {
        lines.insert(0, "Gained since the last manifest (`policy-hook diff --git HEAD` shows where):".to_owned());
    }
    lines.extend(comparison.notes.iter().cloned());
    lines.extend((!comparison.packages.is_empty()).then(|| review_count(comparison, "")));
    lines.extend(narrowing(comparison).into_iter().chain(weakening(comparison)));
    lines
}

fn gains(change: &Change, all: bool) -> impl Iterator<Item = &Gain> {
    change.gained.iter().filter(move |gain| all || gain.power.kind.needs_approval())
}

fn location(gain: &Gain) -> Option<String> {
    gain.place.as_ref().map(|Place { file, line }| line.map_or_else(|| file.clone(), |line| format!("{file}:{line}")))
}

fn versions(change: &Change, show: Show) -> String {
    match (&change.version.from, &change.version.to) {
        (Some(from), Some(to)) if from != to => format!(" {} -> {}", show(from), show(to)),
        (_, Some(version)) | (Some(version), None) => format!(" {}", show(version)),
        (None, None) => String::new(),
    }
}

pub fn describe(gain: &Gain, show: Show) -> String {
    let through: Vec<String> = gain.through.iter().map(|name| show(name)).collect();
    let power = describe_power(&gain.power, show);
    if through.is_empty() { power } else { format!("{power} ({})", through.join(", ")) }
}

fn describe_power(power: &Power, show: Show) -> String {
    let name = show(&power.name());
    match power.kind {
        Kind::InstallScript => format!("the install script {name} (new or changed)"),
        Kind::Bin => format!("the command {name}, which is also another program's name"),
        Kind::Borrowed => format!("{name} through another package"),
        Kind::Credentials => format!("the file of secrets {name}"),
        Kind::FsWrite => "writing to files".to_owned(),
        Kind::Source => format!("{name} as its source"),
        Kind::Obfuscated => format!("obfuscated code in {name}"),
        Kind::Executable => format!("the executable {name}"),
        Kind::Network => format!("{name} (network)"),
        Kind::Host => format!("the host {name}"),
        Kind::Env if power.is_whole_env() => "the whole environment".to_owned(),
        Kind::Env => format!("the variable {name}"),
        Kind::ModuleSystem => format!("{name} (module system)"),
        Kind::Unscanned => format!("code that cannot be scanned in {name}"),
        _ => name,
    }
}

fn files(change: &Change, show: Show) -> Vec<String> {
    let kinds =
        [("changed", &change.files.changed), ("added", &change.files.added), ("removed", &change.files.removed)];
    let line = |(kind, names): (&str, &Vec<String>)| {
        let shown: Vec<String> = names.iter().map(|name| show(name)).collect();
        let listed = if shown.len() <= FILES_SHOWN { format!(": {}", shown.join(", ")) } else { String::new() };
        format!("{} {kind}{listed}", count(names.len(), "file"))
    };
    kinds.into_iter().filter(|(_, names)| !names.is_empty()).map(line).collect()
}

fn closing(comparison: &Comparison, all: bool) -> Vec<String> {
    if comparison.is_empty() {
        return vec![SAME.to_owned()];
    }
    let [added, removed, changed] = [Status::Added, Status::Removed, Status::Changed]
        .map(|status| comparison.packages.iter().filter(|change| change.status == status).count());
    let totals = format!("Packages: {added} added, {removed} removed, {changed} changed.");
    comparison
        .notes
        .iter()
        .cloned()
        .chain([totals, review_count(comparison, if all { "" } else { " (--all lists them)" })])
        .chain(narrowing(comparison))
        .chain(weakening(comparison))
        .collect()
}

fn status_word(status: Status) -> &'static str {
    match status {
        Status::Added => "added",
        Status::Removed => "removed",
        Status::Changed => "changed",
    }
}

pub fn describe_weakening(weakening: &Weakening) -> String {
    match weakening {
        Weakening::SofterOnError(on_error) => format!("onerror is now \"{}\", which is softer", on_error.name()),
        Weakening::GlobalsOff => {
            "--globals is off, so every package can use all environment variables and fetch".to_owned()
        }
        Weakening::StrictOff => "--strict is off".to_owned(),
        Weakening::LockfileGone => "the lockfile is gone, so it is not known where packages come from".to_owned(),
        Weakening::Dev => "it was generated with --dev".to_owned(),
        Weakening::InstallGrantGained(package, grant) => {
            format!("the install scripts of {} may now {}", quote(package), crate::sync::describe_grant(grant))
        }
        Weakening::RecordsGone => "it no longer records what each package does".to_owned(),
        Weakening::ListGone(list) => format!("outbound.{0} is gone, so all {0} are allowed", list.name()),
        Weakening::ListGained(list, entries) => format!("outbound.{} gained {}", list.name(), quoted(entries)),
        Weakening::Files(change) => change.to_string(),
        Weakening::SofterOutboundOnError(on_error) => {
            format!("outbound.onerror is now \"{}\", which is softer", on_error.name())
        }
    }
}

fn describe_narrowing(narrowing: &Narrowing) -> String {
    match narrowing {
        Narrowing::ListAdded(list) => format!("outbound.{} is new", list.name()),
        Narrowing::ListLost(list, entries) => format!("outbound.{} lost {}", list.name(), quoted(entries)),
        Narrowing::Files(change) => change.to_string(),
        Narrowing::StricterOutboundOnError(on_error) => format!("outbound.onerror is now \"{}\"", on_error.name()),
    }
}

fn quoted(entries: &[String]) -> String {
    entries.iter().map(|entry| quote(entry)).collect::<Vec<_>>().join(", ")
}

fn narrowing(comparison: &Comparison) -> Option<String> {
    (!comparison.narrowed.is_empty()).then(|| {
        format!(
            "Less is allowed: {}.",
            comparison.narrowed.iter().map(describe_narrowing).collect::<Vec<_>>().join("; ")
        )
    })
}

fn weakening(comparison: &Comparison) -> Option<String> {
    (!comparison.weakened.is_empty()).then(|| {
        format!(
            "The manifest got weaker, which needs review: {}.",
            comparison.weakened.iter().map(describe_weakening).collect::<Vec<_>>().join("; ")
        )
    })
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

/// Wraps text in a code span, which disables links and mentions. A character that could end the span or the table cell, or
/// be taken for markup, is written as `\uXXXX`.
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
