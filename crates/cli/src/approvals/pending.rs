//! The report on the packages that need approval.

use std::collections::BTreeSet;

use policy::{printable, quote};
use policy_generate::approve::denial_for;
use policy_generate::{Build, Plan, count};
use policy_install::layout::readable;
use policy_install::{OVERRIDES, Result};
use policy_powers::approvals::Pending;
use policy_powers::{Comparison, Generator, Kind};
use policy_review::facts::{self, Manifests};
use policy_review::report::{self, Detail, Markup, Role};
use serde_json::json;

use super::stale;
use crate::arguments::ReportFormat;
use crate::review;
use crate::terminal::{self, Paint};

const NAMES_SHOWN: usize = 8;
pub const HOW_TO_RESTORE: &str =
    "To allow one again, first remove it from the package's \"revoked\" list in the approvals.";

pub struct Report<'a> {
    /// The packages to show, starting with the most suspicious. `comparison` has them in the same order.
    pub shown: Vec<&'a Pending>,
    pub comparison: Comparison,
    manifests: Manifests<'a>,
    /// The advice to install again, if some packages are not in the lockfile.
    stale_note: Option<String>,
}

pub fn manifests_of<'a>(plan: &'a Plan, build: &'a Build) -> Manifests<'a> {
    Manifests { old: plan.previous_manifest.as_ref(), new: &build.manifest, location: &plan.location }
}

impl<'a> Report<'a> {
    pub fn new(pending: &'a [Pending], manifests: Manifests<'a>) -> Result<Self> {
        let previous = manifests.old.and_then(Generator::of);
        let (followers, mut shown): (Vec<&Pending>, Vec<&Pending>) =
            pending.iter().partition(|each| each.follows_others);
        let current = Generator::of(manifests.new).unwrap_or_default();
        let history = previous.as_ref().map(|previous| (previous, &current));
        let packages = shown.iter().map(|each| each.to_change(history)).collect();
        let mut comparison = Comparison { packages, ..Comparison::default() };
        facts::add(&mut comparison, manifests)?;
        shown.sort_by_cached_key(|each| comparison.packages.iter().position(|change| change.key == each.package));
        if !followers.is_empty() {
            comparison.notes.push(format!(
                "{} can use those powers by calling the packages above. Approving those also approves them.",
                count(followers.len(), "more package")
            ));
        }
        comparison.notes.extend(note_on_history(&shown, previous.as_ref(), &current));
        comparison.notes.extend(shown.iter().copied().filter_map(revoked_note));
        let stale_note = stale::before_approving(pending);
        comparison.notes.extend(stale_note.clone());
        Ok(Self { shown, comparison, manifests, stale_note })
    }

    pub fn print(mut self, format: ReportFormat, detail: Detail) {
        let (headline, location) = (headline(self.shown.len()), self.manifests.location);
        match format {
            ReportFormat::Text => {
                terminal::print(&[Paint::Bold.on(&headline)]);
                self.print_details(Markup::Text, detail);
            }
            ReportFormat::Markdown => {
                terminal::print(&[review::MARKDOWN_TITLE.to_owned(), String::new(), headline, String::new()]);
                self.print_details(Markup::Markdown, detail);
            }
            ReportFormat::Json | ReportFormat::Github | ReportFormat::Sarif => {
                if !self.is_stale() {
                    self.comparison.notes.push(format!(
                    "To continue, read the code and run `policy-hook approve PACKAGE`, or deny the power in {OVERRIDES}."
                ));
                }
                terminal::tell(&[headline]);
                review::print(&self.comparison, format, detail, location, &location.manifest);
            }
        }
    }

    /// True if the way to go on is to install again, and not to approve or deny.
    fn is_stale(&self) -> bool {
        self.shown.iter().copied().any(stale::is_stale)
    }

    /// Prints the packages, their new powers, and the ways to go on.
    pub fn print_details(&self, markup: Markup, detail: Detail) {
        // After a pull, dozens of honest packages can be out of date, and listing them would bury the cause.
        let stale_count = self.shown.iter().filter(|each| stale::is_stale(each)).count();
        if let Some(cause) = self.stale_note.as_ref().filter(|_| stale_count > NAMES_SHOWN && detail == Detail::Short) {
            let text = format!("{cause} To list the packages anyway, run `policy-hook generate --verbose`.");
            return review::print_lines(&[markup.line(Role::Paragraph, &markup.sentence(&text))], markup);
        }
        let mut lines = report::packages(&self.comparison, markup, detail, "run `policy-hook generate --verbose`");
        let mut closing: Vec<String> = self.comparison.notes.iter().map(|note| markup.sentence(note)).collect();
        let approvable: Vec<&Pending> =
            self.shown.iter().copied().filter(|each| !each.approvable_gains().is_empty()).collect();
        if !self.is_stale() {
            closing.extend((!approvable.is_empty()).then(|| how_to_approve(&approvable, markup)));
            closing.extend(match markup {
                Markup::Text => how_to_deny(&self.shown, self.manifests.new.guards_globals()),
                Markup::Markdown => {
                    vec![format!("Otherwise, deny the power in {OVERRIDES}, or downgrade the package.")]
                }
            });
        }
        lines.extend(closing.iter().map(|text| markup.line(Role::Paragraph, text)));
        review::print_lines(&lines, markup);
    }
}

/// Says so if upgrading policy-hook can be why packages need approval, or if it is not known what they were before.
fn note_on_history(shown: &[&Pending], previous: Option<&Generator>, current: &Generator) -> Option<String> {
    let Some(previous) = previous else {
        let note = "There is no previous manifest here, so it is not known which of these packages have changed. If you \
                    have just upgraded policy-hook, that can be the cause: a newer scan finds more.";
        return Some(note.to_owned());
    };
    let unchanged = shown.iter().filter(|each| previous.had_older_scan_of(&each.package, current)).count();
    let which = if unchanged == shown.len() { "These packages".to_owned() } else { format!("{unchanged} of these") };
    (unchanged > 0).then(|| {
        format!(
            "{which} kept their versions. Upgrading policy-hook can be the cause: its scan now finds more in the same code."
        )
    })
}

/// What to say about a package that would have or borrow a revoked power.
pub fn revoked_note(pending: &Pending) -> Option<String> {
    let name = printable(&pending.key.name);
    if pending.revoked.is_empty() {
        let note = format!("{name} can use a revoked power through another package, so `approve --all` skips it.");
        return pending.must_be_named.then_some(note);
    }
    let kinds: BTreeSet<&str> = pending.revoked.iter().map(|gain| gain.power.kind.name()).collect();
    let kinds = Vec::from_iter(kinds).join(", ");
    Some(format!("These are revoked from {name}, and cannot be approved: {kinds}. {HOW_TO_RESTORE}"))
}

fn headline(packages: usize) -> String {
    let verb = if packages == 1 { "has" } else { "have" };
    format!("Nothing was written: {} {verb} a power that was not approved.", count(packages, "package"))
}

fn how_to_approve(shown: &[&Pending], markup: Markup) -> String {
    // A package chooses its own name, and this line will be pasted into a shell.
    let is_safe = |name: &str| {
        !name.starts_with('-') && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"@/._-".contains(&byte))
    };
    let is_shared = |scope: &str| shown.iter().filter(|each| each.key.scope() == Some(scope)).count() > 1;
    let word_for = |each: &&Pending| match each.key.scope() {
        Some(scope) if shown.len() > NAMES_SHOWN && is_shared(scope) && each.can_be_approved_by_scope() => {
            format!("'{scope}/*'")
        }
        _ => each.key.name.clone(),
    };
    let mut words: BTreeSet<String> = shown.iter().map(word_for).collect();
    if words.len() > NAMES_SHOWN || !shown.iter().all(|each| is_safe(&each.key.name)) {
        words.clear();
    }
    let command = words.iter().fold("policy-hook approve".to_owned(), |command, word| format!("{command} {word}"));
    format!("Read that code. If you trust it, run: {}", markup.name(&command))
}

/// The ways to avoid powers that no rule can deny.
fn how_to_do_without(shown: &[&Pending]) -> Vec<String> {
    let directory = shown.first().map(|each| quote(&readable(&each.package))).unwrap_or_default();
    let mut lines = vec![format!(
        "A rule in {OVERRIDES} cannot deny this. To avoid it, downgrade the package. If you never load it, you can add \
         {directory} to \"exclude\" in that file."
    )];
    if shown.iter().flat_map(|each| each.approvable_gains()).any(|gain| gain.power.kind == Kind::InstallScript) {
        lines.push(
            "To keep a package and never run its script, run: policy-hook revoke PACKAGE install_script".to_owned(),
        );
    }
    lines
}

fn how_to_deny(shown: &[&Pending], has_globals: bool) -> Vec<String> {
    let denial = |each: &&Pending| Some((each.key.name.clone(), denial_for(each, has_globals)?));
    // The rules for many packages would fill the screen, so one of them serves as an example.
    let is_long = shown.len() > NAMES_SHOWN;
    let denials: serde_json::Map<_, _> =
        shown.iter().filter_map(denial).take(if is_long { 1 } else { NAMES_SHOWN }).collect();
    if denials.is_empty() {
        return how_to_do_without(shown);
    }
    let mut lines = vec![
        format!("To deny it, add {} to {OVERRIDES}:", if is_long { "a rule like this" } else { "this" }),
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
