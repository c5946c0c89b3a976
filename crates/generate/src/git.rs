//! What `init` and `generate` need from git.

use policy::quote;
use policy_install::layout::{is_installed, readable};
use policy_install::{ManifestLocation, OVERRIDES, Result, files, programs, while_trying};
use policy_resolve::path;

use crate::draft::Draft;

pub const GIT_ATTRIBUTES: &str = ".gitattributes";
const NAMES_SHOWN: usize = 5;

/// Tells git to keep both sides when two branches add lines to the approvals at the same place. A team's own
/// choice of how to merge the file is kept.
pub fn merge_by_union(approvals: &str) -> Result<()> {
    let (file, name) = (path::child(path::folder_of(approvals), GIT_ATTRIBUTES), path::name_of(approvals));
    files::refuse_fifo(&file)?;
    // Git reads this file as bytes, so it need not be UTF-8.
    let mut content = if files::target_exists(&file) {
        std::fs::read(&file).map_err(while_trying("read", &file))?
    } else {
        Vec::new()
    };
    let pattern = if name.contains(char::is_whitespace) { quote(name) } else { name.to_owned() };
    let sets_merge = |line: &str| {
        let attributes = line
            .trim_start()
            .trim_start_matches('/')
            .strip_prefix(&pattern)
            .filter(|rest| rest.starts_with([' ', '\t']));
        let is_merge = |attribute: &str| attribute.trim_start_matches(['-', '!']).split('=').next() == Some("merge");
        attributes.is_some_and(|attributes| attributes.split_whitespace().any(is_merge))
    };
    if String::from_utf8_lossy(&content).lines().any(sets_merge) {
        return Ok(());
    }
    let line_end = if content.is_empty() || content.ends_with(b"\n") { "" } else { "\n" };
    content.extend(format!("{line_end}{pattern} merge=union\n").bytes());
    files::rewrite(&file, content)
}

/// Warns if the manifest lists files that git ignores, since a fresh clone will lack them. There is no warning if git
/// ignores the manifest too, because it is then generated where it is used.
pub fn warning_on_ignored_files(draft: &Draft, location: &ManifestLocation) -> Option<String> {
    let root = path::ancestors(path::folder_of(&location.manifest))
        .find(|folder| files::exists(&path::child(folder, ".git")))?;
    let git = |words: &[&str]| {
        // A repository's settings can name any program as its file system monitor, and git would run it.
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
    let is_listed = |key: &String| {
        let next = draft.resources.range(key.clone()..).map(|(file, _)| file);
        next.take_while(|file| *file == key || (key.ends_with('/') && file.starts_with(key)))
            .any(|file| !is_installed(file))
    };
    let names = String::from_utf8_lossy(&listed);
    let keys = names.split_terminator('\0').map(|name| location.key_of_path(&path::child(root, name)));
    let mut found: Vec<String> =
        keys.filter(|key| !is_installed(key)).filter(is_listed).map(|key| readable(&key)).collect();
    found.dedup_by(|inner, outer| outer.ends_with('/') && inner.starts_with(outer.as_str()));
    let more =
        if found.len() > NAMES_SHOWN { format!(" and {} more", found.len() - NAMES_SHOWN) } else { String::new() };
    found.truncate(NAMES_SHOWN);
    (!found.is_empty()).then(|| {
        format!(
            "Git ignores {}{more}, so a fresh clone will not match the manifest. Unless your build creates the same \
             files there, add them to \"exclude\" in {OVERRIDES}.",
            found.join(", ")
        )
    })
}
