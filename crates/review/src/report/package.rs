//! The lines about one package, at each level of detail.

use policy_generate::count;
use policy_powers::{Change, Concern, Gain, Kind, Place, Status};

use super::grouping::{self, domain_of, group_by, host_of};
use super::markup::{Line, Markup, Role};
use super::wording::{describe, describe_item, describe_members, describe_power, listed, status_word, versions};
use crate::facts::is_secret;

const FILES_SHOWN: usize = 5;
const NAMES_IN_SUMMARY: usize = 2;

/// How much a report shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Similar powers are shown together, and a long report folds its least suspicious packages.
    Short,
    /// Every power has lines of its own, and routine changes are listed too.
    All,
}

pub fn gains_of(change: &Change, detail: Detail) -> Vec<&Gain> {
    change.gained.iter().filter(|gain| detail == Detail::All || gain.power.kind.needs_approval()).collect()
}

pub fn items_of(change: &Change, detail: Detail) -> Vec<Vec<&Gain>> {
    let gains = gains_of(change, detail);
    match detail {
        Detail::Short => grouping::items(change, &gains),
        Detail::All => gains.into_iter().map(|gain| vec![gain]).collect(),
    }
}

/// The package, who brings it in, and each power with its code.
pub fn in_full(change: &Change, markup: Markup, detail: Detail) -> Vec<Line> {
    let moved = change.moved_from.as_ref().map(|from| format!(", was {}", markup.name(from))).unwrap_or_default();
    let (name, status, path) = (markup.name(&change.name), status_word(change.status), markup.name(&change.path));
    let mut lines =
        vec![markup.line(Role::Package, &format!("{name} {status} ({path}{moved}){}", versions(change, markup)))];
    lines.extend(origin(change, markup).map(|text| markup.line(Role::Fact, &text)));
    if change.needs_review && change.facts.concern == Concern::SecretsAndNetwork {
        lines.push(
            markup.line(Role::Warning, "It can both read secrets and send data over the network. Read it closely."),
        );
    }
    let mut previous: Option<&Gain> = None;
    for item in items_of(change, detail) {
        let gain = item[0];
        let role = if gain.power.kind.needs_approval() { Role::Gain } else { Role::RoutineGain };
        lines.push(markup.line(role, &(describe_item(&item, markup) + &describe_members(gain, markup))));
        let is_repeated = previous.replace(gain).is_some_and(|other| other.code.excerpt == gain.code.excerpt);
        lines.extend(code_lines(gain, change, is_repeated, markup));
    }
    let lost = change.lost.iter().filter(|_| detail == Detail::All);
    lines.extend(lost.map(|power| markup.line(Role::Loss, &describe_power(power, markup))));
    lines.extend(files(change, markup).iter().map(|text| markup.line(Role::Fact, text)));
    let command = change.facts.diff_command.iter().map(|command| markup.name(command));
    lines.extend(command.map(|command| markup.line(Role::Fact, &format!("To see the whole change, run: {command}"))));
    lines
}

fn code_lines(gain: &Gain, change: &Change, is_repeated: bool, markup: Markup) -> Vec<Line> {
    let Some(place) = &gain.place else { return Vec::new() };
    let old_version = markup.name(change.version.from.as_deref().unwrap_or_default());
    let age = match gain.code.is_new {
        Some(true) => " (this code is new in this version)".to_owned(),
        Some(false) => format!(" (this code was already in {old_version})"),
        None if gain.power.kind == Kind::InstallScript && gain.code.is_in_unchanged_file => {
            format!(" (the same file as in {old_version}, so the command has changed, or other code that it can run)")
        }
        None => String::new(),
    };
    let mut lines = vec![markup.line(Role::Place, &format!("at {}{age}", markup.name(&location(place))))];
    let excerpt = gain.code.excerpt.iter().filter(|_| !is_repeated);
    lines.extend(excerpt.map(|code| markup.line(Role::Code, &markup.code(code))));
    if let Some(first) = &gain.code.first_use {
        lines.push(markup.line(Role::Place, &format!("first used at {}", markup.name(&location(&first.place)))));
        lines.push(markup.line(Role::Code, &markup.code(&first.excerpt)));
    }
    lines
}

pub fn location(Place { file, line }: &Place) -> String {
    line.map_or_else(|| file.clone(), |line| format!("{file}:{line}"))
}

/// Who brings the package in, and whether it ships to production.
pub fn origin(change: &Change, markup: Markup) -> Option<String> {
    let via = change.facts.via.as_ref().map(|via| match &via[..] {
        [] => "It is a direct dependency.".to_owned(),
        _ => {
            format!("It comes in through {}.", via.iter().map(|name| markup.name(name)).collect::<Vec<_>>().join(" > "))
        }
    });
    let audience = change.facts.is_dev.map(|is_dev| {
        if is_dev { "It is only for development.".to_owned() } else { "It ships to production.".to_owned() }
    });
    via.into_iter().chain(audience).reduce(|first, second| format!("{first} {second}"))
}

/// The package and its kinds of power, in one line.
pub fn in_one_line(change: &Change, markup: Markup) -> Line {
    let status = if change.status == Status::Added { "" } else { " changed" };
    let audience = if change.facts.is_dev == Some(true) { " (for development)" } else { "" };
    let powers = summarize(&gains_of(change, Detail::Short), markup);
    let text = format!("{}{status}{}{audience}: {powers}", markup.name(&change.name), versions(change, markup));
    markup.line(Role::Summary, &text)
}

/// Several powers in a few words.
pub fn summarize(gains: &[&Gain], markup: Markup) -> String {
    let summary_of = |(kind, gains): (Kind, Vec<&Gain>)| {
        let some = |names: Vec<String>| listed(&names, NAMES_IN_SUMMARY);
        let names = || gains.iter().map(|gain| markup.name(&gain.power.name())).collect::<Vec<_>>();
        match kind {
            Kind::Host if gains.len() > NAMES_IN_SUMMARY => {
                let domains = group_by(gains.iter().filter_map(|gain| host_of(gain)), |host| domain_of(host));
                let domains = domains.iter().map(|(domain, _)| markup.name(domain)).collect();
                format!("{} (under {})", count(gains.len(), "host"), some(domains))
            }
            Kind::Env if gains.len() > 1 => {
                let mut gains = gains.clone();
                gains.sort_by_key(|gain| !is_secret(&gain.power));
                format!("the variables {}", some(gains.iter().map(|gain| markup.name(&gain.power.name())).collect()))
            }
            Kind::Executable | Kind::Native | Kind::Unscanned => {
                some(gains.iter().map(|gain| describe(gain, markup)).collect())
            }
            Kind::Network => format!("{} (network)", names().join(", ")),
            Kind::Borrowed => format!("{} through other packages", names().join(", ")),
            _ => gains.iter().map(|gain| describe(gain, markup)).collect::<Vec<_>>().join(", "),
        }
    };
    group_by(gains.iter().copied(), |gain| gain.power.kind).into_iter().map(summary_of).collect::<Vec<_>>().join("; ")
}

fn files(change: &Change, markup: Markup) -> Vec<String> {
    let kinds =
        [("changed", &change.files.changed), ("added", &change.files.added), ("removed", &change.files.removed)];
    let line = |(kind, names): (&str, &Vec<String>)| {
        let shown: Vec<String> = names.iter().map(|name| markup.name(name)).collect();
        let listed = if shown.len() <= FILES_SHOWN { format!(": {}", shown.join(", ")) } else { String::new() };
        format!("{} {kind}{listed}", count(names.len(), "file"))
    };
    kinds.into_iter().filter(|(_, names)| !names.is_empty()).map(line).collect()
}
