//! What `generate` says of the manifest that it has made.

use policy::printable;
use policy_install::files;
use policy_install::layout::{is_installed, name_of, readable};
use policy_project::{Inventory, Survey};
use policy_resolve::path;

use super::draft::Draft;
use super::grants::Listed;
use super::guard_summary;
use crate::terminal::count;
use policy_powers::Generator;

const UNPARSED_SHOWN: usize = 20;

pub struct Summary {
    headline: String,
    details: Vec<String>,
    /// What the overrides open widely is said every time.
    reminders: Vec<String>,
}

impl Summary {
    pub(super) fn new(draft: &Draft, header: &Generator, listed: &Listed, inventory: &Inventory) -> Self {
        let headline = format!(
            "Wrote {}{}: {} in {}.",
            printable(path::name_of(&inventory.bounds.location.manifest)),
            if header.dev { " for development, with your own files free to change" } else { "" },
            count(draft.resources.len(), "file"),
            count(inventory.packages.len(), "package"),
        );
        let computing = if header.strict {
            "Packages that compute specifiers, held by --strict to what they name"
        } else {
            "Packages that compute specifiers, and so may load any hashed file (--strict withholds this)"
        };
        let hosting = "Packages that load builtins for the modules they run, and so get all that the project uses";
        let (mut details, mut reminders) =
            ([list(computing, &listed.computing), list(hosting, &listed.hosting)].concat(), Vec::new());
        if header.globals {
            let guard = guard_summary::summarize(draft);
            details.extend(list(
                "Packages that list the variables or compute their names, and so get them all",
                &guard.with_whole_env,
            ));
            details.extend(guard.counts);
            reminders = if header.dev { Vec::new() } else { guard.reminders };
        }
        Self { headline, details, reminders }
    }

    pub fn lines(&self, has_details: bool) -> Vec<String> {
        let details = if has_details { &self.details[..] } else { &[] };
        [std::slice::from_ref(&self.headline), details, &self.reminders].concat()
    }
}

/// With approvals, each installed file that cannot be parsed has been approved or is about to be reported.
pub fn warnings(survey: &Survey, has_approvals: bool) -> Vec<String> {
    let root = survey.inventory.bounds.root.as_str();
    let reached = survey
        .files
        .iter()
        .filter(|(key, _)| survey.reached.contains(*key) && policy_scan::EXTENSIONS.contains(&path::extension(key)));
    let reached = reached.filter(|(key, _)| !(has_approvals && is_installed(key)));
    let unparsed: Vec<_> = reached.filter_map(|(key, file)| Some((key, file.findings.parse_error.as_ref()?))).collect();
    let mut warnings = survey.inventory.warnings.clone();
    warnings.extend(unparsed.iter().take(UNPARSED_SHOWN).map(|(key, error)| {
        format!("{} is hashed but cannot be parsed, so it may lack a grant: {error}", readable(key))
    }));
    if unparsed.len() > UNPARSED_SHOWN {
        warnings.push(format!("{} more cannot be parsed either.", unparsed.len() - UNPARSED_SHOWN));
    }
    let holds = |folder: &str, name: &str| files::exists(&path::child(folder, name));
    if let Some(above) =
        path::ancestors(root).find(|folder| holds(folder, "package.json")).filter(|folder| *folder != root)
    {
        warnings.push(format!("There is no package.json here, so Node reads the one in {above}, which is not listed. Add one; \"{{}}\" will do."));
    }
    if holds(root, ".pnp.cjs") {
        warnings.push(
            "Packages in Yarn's PnP archives are not listed. Set nodeLinker to node-modules to have them checked."
                .to_owned(),
        );
    }
    warnings
}

fn list(heading: &str, packages: &[String]) -> Vec<String> {
    let names: std::collections::BTreeSet<String> =
        packages.iter().map(|package| printable(&name_of(package))).collect();
    let mut lines = Vec::from_iter((!names.is_empty()).then(|| format!("{heading}:")));
    for name in names {
        match lines.last_mut().filter(|line| line.starts_with(' ') && line.len() + name.len() < 98) {
            Some(line) => line.extend([", ", &name]),
            None => lines.push(format!("  {name}")),
        }
    }
    lines
}
