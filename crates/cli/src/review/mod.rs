//! The commands that read manifests and change nothing, and the printing of a report on packages.

pub mod check;
pub mod diff;
pub mod explain;
pub mod explain_files;
mod explain_outbound;

use policy_install::{ManifestLocation, real_path};
use policy_powers::Comparison;
use policy_resolve::path;
use policy_review::report::github::{self, Repository};
use policy_review::report::{self, Detail, Line, Markup, Role};

use crate::arguments::ReportFormat;
use crate::terminal::{self, Paint};

pub const MARKDOWN_TITLE: &str = "### Policy changes";

pub fn detail(shows_all: bool) -> Detail {
    if shows_all { Detail::All } else { Detail::Short }
}

/// The paths in `comparison` start from the directory of `location`. `manifest` is the new manifest's absolute path.
pub fn print(
    comparison: &Comparison,
    format: ReportFormat,
    detail: Detail,
    location: &ManifestLocation,
    manifest: &str,
) {
    let repository = || {
        let workspace = std::env::var("GITHUB_WORKSPACE").ok().and_then(|directory| real_path(&directory).ok());
        Repository::new(path::folder_of(&location.manifest), manifest, workspace.as_deref())
    };
    match format {
        ReportFormat::Text => print_lines(&report::comparison(comparison, Markup::Text, detail), Markup::Text),
        ReportFormat::Markdown => {
            terminal::print(&[MARKDOWN_TITLE.to_owned()]);
            print_lines(&report::comparison(comparison, Markup::Markdown, detail), Markup::Markdown);
        }
        ReportFormat::Json => terminal::print_json(comparison),
        ReportFormat::Github => terminal::print(&github::annotations(comparison, &repository())),
        ReportFormat::Sarif => terminal::print_json(&github::sarif(comparison, &repository())),
    }
}

pub fn print_lines(lines: &[Line], markup: Markup) {
    let painted = |Line { role, text }: &Line| match role {
        _ if markup == Markup::Markdown => text.clone(),
        Role::Group | Role::Package => Paint::Bold.on(text),
        Role::Warning | Role::Gain => Paint::Red.on(text),
        Role::RoutineGain => Paint::Yellow.on(text),
        Role::Loss => Paint::Green.on(text),
        Role::Paragraph | Role::Summary | Role::Fact | Role::Place | Role::Code => text.clone(),
    };
    terminal::print(&lines.iter().map(painted).collect::<Vec<_>>());
}
