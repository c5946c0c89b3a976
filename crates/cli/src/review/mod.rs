//! The commands that read manifests and change nothing.

pub mod annotations;
pub mod check;
pub mod diff;
pub mod diff_report;
pub mod explain;
pub mod explain_files;
mod explain_outbound;

use policy_powers::Comparison;

use crate::arguments::ReportFormat;
use crate::terminal;

/// With `all`, the text and Markdown reports also list the routine changes.
pub fn print(comparison: &Comparison, format: ReportFormat, all: bool) {
    match format {
        ReportFormat::Text => terminal::print(&diff_report::text(comparison, all)),
        ReportFormat::Markdown => terminal::print(&diff_report::markdown(comparison, all)),
        ReportFormat::Json => terminal::print_json(comparison),
        ReportFormat::Github => terminal::print(&annotations::github(comparison)),
        ReportFormat::Sarif => terminal::print_json(&annotations::sarif(comparison)),
    }
}
