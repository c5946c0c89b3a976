//! Approved files that git ignores. A fresh clone lacks them, and so does not match a committed manifest.

use policy_install::layout::{is_installed, readable};
use policy_install::{ManifestLocation, OVERRIDES, files, programs};
use policy_resolve::path;

use super::draft::Draft;

const NAMES_SHOWN: usize = 5;

/// Nothing if git ignores the manifest too: it is then built where it is used.
pub fn warning(draft: &Draft, location: &ManifestLocation) -> Option<String> {
    let root = path::ancestors(path::folder_of(&location.manifest))
        .find(|folder| files::exists(&path::child(folder, ".git")))?;
    let git = |words: &[&str]| {
        // A repository's settings can name a program for that.
        programs::trusted_command("git")
            .args(["-c", "core.fsmonitor=false"])
            .args(words)
            .current_dir(root)
            .output()
            .ok()
    };
    if git(&["check-ignore", "--quiet", "--", &location.manifest])?.status.success() {
        return None;
    }
    let listed = git(&["ls-files", "--others", "--ignored", "--exclude-standard", "--directory", "-z"])?.stdout;
    let is_approved = |key: &String| {
        let next = draft.resources.range(key.clone()..).map(|(file, _)| file);
        next.take_while(|file| *file == key || (key.ends_with('/') && file.starts_with(key)))
            .any(|file| !is_installed(file))
    };
    let names = String::from_utf8_lossy(&listed);
    let keys = names.split_terminator('\0').map(|name| location.key_of_path(&path::child(root, name)));
    let mut found: Vec<String> =
        keys.filter(|key| !is_installed(key)).filter(is_approved).map(|key| readable(&key)).collect();
    found.dedup_by(|inner, outer| outer.ends_with('/') && inner.starts_with(outer.as_str()));
    let more =
        if found.len() > NAMES_SHOWN { format!(" and {} more", found.len() - NAMES_SHOWN) } else { String::new() };
    found.truncate(NAMES_SHOWN);
    (!found.is_empty()).then(|| {
        format!(
            "Git ignores {}{more}, so a fresh clone will not match the manifest. Unless a build makes the same there, add \
             that to \"exclude\" in {OVERRIDES}.",
            found.join(", ")
        )
    })
}
