//! The formats that GitHub reads: workflow annotations, and SARIF for code scanning.
//!
//! GitHub takes a path from the repository's root, and shows a result in a pull request only on a changed line.
//! `node_modules` is not in the repository, so a result points at the package's line in the lockfile, and its message says
//! where the code is.

use std::collections::BTreeSet;

use policy::{href, path, printable};
use policy_install::files;
use policy_install::lockfile::short_digest;
use policy_powers::{Change, Comparison, FilesChange, Gain, Kind, Place, Weakening};
use serde_json::{Value, json};

use super::grouping::{group_by, items};
use super::markup::Markup;
use super::package::{Detail, gains_of, location, origin};
use super::wording::{describe_item, describe_members, describe_weakening, listed, meaning_of};

const WEAKER: &str = "weaker_manifest";
const ITEMS_IN_MESSAGE: usize = 12;

/// Where the files of a report are.
pub struct Repository {
    root: String,
    /// The directory that the paths in a comparison start from.
    base: String,
    manifest: String,
}

impl Repository {
    /// `base` and `manifest` are absolute. `workspace` is the real path of `GITHUB_WORKSPACE`, which tells the repository
    /// from a submodule in it.
    pub fn new(base: &str, manifest: &str, workspace: Option<&str>) -> Self {
        let has_git = |directory: &&str| files::exists(&path::child(directory, ".git"));
        let workspace = workspace.filter(|workspace| path::ancestors(base).any(|above| above == *workspace));
        let root = workspace.filter(has_git).or_else(|| path::ancestors(base).find(has_git)).or(workspace);
        Self { root: root.unwrap_or(base).to_owned(), base: base.to_owned(), manifest: manifest.to_owned() }
    }

    fn relative(&self, file: &str) -> String {
        let file = path::resolve(&self.base, file);
        path::inside(&self.root, &file).unwrap_or(&file).to_owned()
    }

    /// The manifest's line that shows the weakening, if there is one.
    fn place_of(&self, weakening: &Weakening) -> Place {
        let sought = match weakening {
            Weakening::ListGained(_, entries) | Weakening::Files(FilesChange::ListGained(_, entries)) => {
                entries.first().map(|entry| policy::quote(entry))
            }
            Weakening::SofterOnError(on_error) | Weakening::SofterOutboundOnError(on_error) => {
                Some(format!("\"onerror\": \"{}\"", on_error.name()))
            }
            _ => None,
        };
        let text = files::read_text(&self.manifest).unwrap_or_default();
        let line = sought.and_then(|sought| text.lines().zip(1..).find(|(line, _)| line.contains(&sought)));
        Place { file: self.manifest.clone(), line: line.map(|(_, number)| number) }
    }
}

struct Finding {
    /// `None` for a weaker manifest.
    kind: Option<Kind>,
    message: String,
    place: Place,
}

impl Finding {
    fn of_package(change: &Change, gains: &[&Gain]) -> Self {
        let describe = |item: &Vec<&Gain>| {
            let place = item[0].place.as_ref().map(|place| format!(" at {}", location(place))).unwrap_or_default();
            format!("{}{}{place}", describe_item(item, Markup::Text), describe_members(item[0], Markup::Text))
        };
        let powers: Vec<String> = items(change, gains).iter().map(describe).collect();
        let package = format!("{} {}", change.name, change.version.to.as_deref().unwrap_or_default());
        let origin = origin(change, Markup::Text).map(|text| format!(" {text}")).unwrap_or_default();
        let own = || gains.iter().find_map(|gain| gain.place.clone());
        Self {
            kind: gains.first().map(|gain| gain.power.kind),
            message: format!("{} gained {}.{origin}", package.trim_end(), listed(&powers, ITEMS_IN_MESSAGE)),
            place: (change.facts.lockfile_line.clone().or_else(own))
                .unwrap_or_else(|| Place::in_file(&format!("{}package.json", change.path))),
        }
    }

    fn rule(&self) -> &'static str {
        self.kind.map_or(WEAKER, Kind::name)
    }
}

fn weakenings(comparison: &Comparison, repository: &Repository) -> Vec<Finding> {
    let finding = |weakening| Finding {
        kind: None,
        message: format!(
            "The manifest {} got weaker: {}.",
            repository.relative(&repository.manifest),
            describe_weakening(weakening, Markup::Text)
        ),
        place: repository.place_of(weakening),
    };
    comparison.weakened.iter().map(finding).collect()
}

fn flagged(comparison: &Comparison) -> impl Iterator<Item = (&Change, Vec<&Gain>)> {
    let changes = comparison.packages.iter().filter(|change| change.needs_review);
    changes.map(|change| (change, gains_of(change, Detail::Short))).filter(|(_, gains)| !gains.is_empty())
}

/// GitHub keeps only the first ten errors of a step. So a package gets one, the most suspicious come first, and each
/// message makes sense alone in the log.
pub fn annotations(comparison: &Comparison, repository: &Repository) -> Vec<String> {
    let as_text = |text: &str| Markup::Text.name(text).replace('%', "%25");
    let as_property = |text: &str| as_text(text).replace(':', "%3A").replace(',', "%2C");
    let annotation = |finding: Finding| {
        let file = as_property(&repository.relative(&finding.place.file));
        let line = finding.place.line.map(|line| format!(",line={line}")).unwrap_or_default();
        format!("::error file={file}{line},title=policy-hook {}::{}", finding.rule(), as_text(&finding.message))
    };
    let packages = flagged(comparison).map(|(change, gains)| Finding::of_package(change, &gains));
    let notes = comparison.notes.iter().map(|note| format!("::notice title=policy-hook::{}", as_text(note)));
    weakenings(comparison, repository).into_iter().chain(packages).map(annotation).chain(notes).collect()
}

/// Code scanning merges the results of one rule on one line, so there is one result for each package and kind of power.
pub fn sarif(comparison: &Comparison, repository: &Repository) -> Value {
    let of_package = flagged(comparison).flat_map(|(change, gains)| {
        let kinds = group_by(gains, |gain| gain.power.kind).into_iter();
        kinds.map(|(_, gains)| Finding::of_package(change, &gains))
    });
    let findings: Vec<Finding> = of_package.chain(weakenings(comparison, repository)).collect();
    let kinds: BTreeSet<Option<Kind>> = findings.iter().map(|finding| finding.kind).collect();
    let driver = json!({
        "name": "policy-hook",
        "version": env!("CARGO_PKG_VERSION"),
        "rules": kinds.into_iter().map(rule).collect::<Value>(),
    });
    let results: Value = findings.iter().map(|finding| result(finding, repository)).collect();
    let notes: Value = comparison.notes.iter().map(|note| json!({ "message": { "text": plain_text(note) } })).collect();
    let invocation = json!({ "executionSuccessful": true, "toolExecutionNotifications": notes });
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{ "tool": { "driver": driver }, "invocations": [invocation], "results": results }],
    })
}

/// In a SARIF message, brackets would make a link, and braces a placeholder.
fn plain_text(message: &str) -> String {
    let escapes = [("\\", "\\\\"), ("[", "\\["), ("]", "\\]"), ("{", "{{"), ("}", "}}")];
    escapes.iter().fold(printable(message), |text, (from, to)| text.replace(from, to))
}

fn result(finding: &Finding, repository: &Repository) -> Value {
    let mut uri = href::encode_path(&repository.relative(&finding.place.file));
    for character in [':', '[', ']', '|', '^'] {
        uri = uri.replace(character, &format!("%{:02X}", u32::from(character)));
    }
    let line = finding.place.line.unwrap_or(1);
    // GitHub requires the columns. It shows the whole line whatever they are.
    let region = json!({ "startLine": line, "startColumn": 1, "endLine": line, "endColumn": 2 });
    json!({
        "ruleId": finding.rule(),
        "level": "error",
        "message": { "text": plain_text(&finding.message) },
        "locations": [{ "physicalLocation": { "artifactLocation": { "uri": uri }, "region": region } }],
        "partialFingerprints": { "policyHookMessage/v1": short_digest(finding.message.as_bytes()) },
    })
}

fn rule(kind: Option<Kind>) -> Value {
    let (id, short, full, help) = match kind {
        Some(kind) => (
            kind.name(),
            format!("A package gained a power of the kind {}", kind.name()),
            meaning_of(kind),
            "Read the code that the message names. If you trust it, run `policy-hook approve PACKAGE` and commit \
             policy.approved.json. Otherwise, deny the power in policy.override.json, or downgrade the package.",
        ),
        None => (
            WEAKER,
            "The manifest checks less than before".to_owned(),
            "A protection was turned off, or now allows more.",
            "If that was not intended, undo the change to the overrides or the flags, and run `policy-hook generate`. \
             `policy-hook approve` does not cover this, so a reviewer of the pull request has to accept it.",
        ),
    };
    json!({
        "id": id,
        "shortDescription": { "text": short },
        "fullDescription": { "text": full },
        "help": { "text": help },
        "defaultConfiguration": { "level": "error" },
    })
}
