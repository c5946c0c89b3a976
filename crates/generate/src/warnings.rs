//! Warnings about a project that a manifest cannot fully cover.

use policy_install::layout::{is_installed, readable};
use policy_install::{OtherPlatforms, files};
use policy_project::Survey;
use policy_resolve::path;

const UNPARSED_FILES_SHOWN: usize = 20;

/// A number with its noun, such as "1 file" or "2 files".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn on_missing_checksums(other_platforms: &OtherPlatforms) -> Option<String> {
    let unchecked = other_platforms.packages.values().filter(|locked| locked.has_no_checksum()).count();
    (unchecked > 0).then(|| {
        format!(
            "The lockfile has no checksum for {} of other platforms, so only the registry vouches for their content.",
            count(unchecked, "package")
        )
    })
}

pub fn on_project(survey: &Survey, has_approvals: bool) -> Vec<String> {
    let root = survey.inventory.bounds.root.as_str();
    let mut warnings = survey.inventory.warnings.clone();
    warnings.extend(on_unparsed_files(survey, has_approvals));
    let contains = |directory: &str, name: &str| files::exists(&path::child(directory, name));
    let nearest_package = path::ancestors(root).find(|directory| contains(directory, "package.json"));
    if let Some(above) = nearest_package.filter(|directory| *directory != root) {
        warnings.push(format!(
            "There is no package.json here, so Node reads the one in {above}, which the manifest does not list. Add a \
             package.json here. It can be just \"{{}}\"."
        ));
    }
    if contains(root, ".pnp.cjs") {
        warnings.push(
            "Packages in Yarn's PnP archives are not listed. Set nodeLinker to node-modules to have them checked."
                .to_owned(),
        );
    }
    warnings
}

/// With approvals, an installed file that cannot be parsed needs approval, and so gets no warning as well.
fn on_unparsed_files(survey: &Survey, has_approvals: bool) -> Vec<String> {
    let is_reported = |key: &String| {
        survey.reached.contains(key)
            && policy_scan::EXTENSIONS.contains(&path::extension(key))
            && !(has_approvals && is_installed(key))
    };
    let errors = survey.files.iter().filter_map(|(key, file)| Some((key, file.findings.parse_error.as_ref()?)));
    let mut warnings: Vec<String> = errors
        .filter(|(key, _)| is_reported(key))
        .map(|(key, error)| {
            format!("{} is hashed but cannot be parsed, so it may lack a grant: {error}", readable(key))
        })
        .collect();
    if warnings.len() > UNPARSED_FILES_SHOWN {
        let more = warnings.split_off(UNPARSED_FILES_SHOWN).len();
        warnings.push(format!("{more} more cannot be parsed either."));
    }
    warnings
}
