//! The user's own npm, which knows their registry, proxy and credentials.

use std::path::Path;
use std::process::{Command, Stdio};

use policy_resolve::path;
use url::Url;

use crate::lockfile::{Locked, Origin, is_package_name};
use crate::programs;

const SPECS_AT_ONCE: usize = 100;
const ERROR_LINES_SHOWN: usize = 3;
/// npm takes most URLs at these hosts for repositories, and would run their `prepare` scripts.
const GIT_HOSTS: [&str; 5] = ["github.com", "gist.github.com", "gitlab.com", "bitbucket.org", "git.sr.ht"];

/// The cache as the environment and the usual `.npmrc` files give it. Asking npm takes longer than a small proof.
pub(super) fn usual_cache(project: &str) -> Option<String> {
    let variable = |wanted: &str| {
        let (_, value) =
            std::env::vars_os().find(|(name, value)| name.eq_ignore_ascii_case(wanted) && !value.is_empty())?;
        value.into_string().ok()
    };
    let home = std::env::home_dir().and_then(|home| home.into_os_string().into_string().ok()).unwrap_or_default();
    let setting_in = |file: String| {
        let text = String::from_utf8(policy_resolve::read_regular(&file).ok()?).ok()?;
        let (_, value) =
            text.lines().filter_map(|line| line.split_once('=')).rfind(|(name, _)| name.trim() == "cache")?;
        Some(value.trim().trim_matches('"').to_owned())
    };
    let cache = variable("npm_config_cache")
        .or_else(|| setting_in(path::child(project, ".npmrc")))
        .or_else(|| setting_in(variable("npm_config_userconfig").unwrap_or_else(|| path::child(&home, ".npmrc"))))
        .or_else(|| variable("LOCALAPPDATA").filter(|_| cfg!(windows)).map(|folder| path::child(&folder, "npm-cache")))
        .unwrap_or_else(|| "~/.npm".to_owned());
    match cache.strip_prefix("~/") {
        Some(inside) => (!home.is_empty()).then(|| path::child(&home, inside)),
        None => Some(path::resolve(project, &cache)),
    }
}

pub(super) fn configured_cache(project: &str) -> Option<String> {
    Some(run(project, &["config", "get", "cache"]).ok()?.trim().to_owned())
}

/// What to ask npm for. The lockfile is not trusted to name anything but a tarball.
pub(super) fn spec_of(locked: &Locked) -> Option<String> {
    if locked.origin == Origin::Registry && locked.source().is_none() {
        let Locked { name, version, .. } = locked;
        let is_version = version.starts_with(|first: char| first.is_ascii_digit())
            && version.chars().all(|each| each.is_ascii_alphanumeric() || ".+-".contains(each));
        let is_name = is_package_name(name) && !name.contains([':', '#']) && !name[1..].contains('@');
        return (is_name && is_version).then(|| format!("{name}@{version}"));
    }
    let mut url =
        Url::parse(locked.resolved.as_deref()?).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    url.set_fragment(None);
    let host = url.host_str()?.trim_start_matches("www.");
    let is_archive = match host {
        "gitlab.com" => url.path().contains("/-/"),
        "github.com" => matches!(url.path_segments()?.nth(2), Some("archive" | "releases" | "tarball")),
        _ => !GIT_HOSTS.contains(&host),
    };
    is_archive.then(|| url.into())
}

/// What fails here is tried again by [`pack`], which says why.
pub(super) fn add_to_cache(project: &str, specs: &[String]) {
    for batch in specs.chunks(SPECS_AT_ONCE) {
        let words: Vec<&str> = ["cache", "add"].into_iter().chain(batch.iter().map(String::as_str)).collect();
        if run(project, &words).is_err() {
            return;
        }
    }
}

/// Gives the file that npm wrote.
pub(super) fn pack(project: &str, spec: &str, into: &Path) -> Result<String, String> {
    std::fs::create_dir_all(into).map_err(|cause| cause.to_string())?;
    run(project, &["pack", spec, &format!("--pack-destination={}", into.display())])?;
    let written = std::fs::read_dir(into).ok().and_then(|mut entries| entries.next()?.ok());
    written.and_then(|entry| entry.path().into_os_string().into_string().ok()).ok_or("npm wrote no tarball.".to_owned())
}

fn run(project: &str, words: &[&str]) -> Result<String, String> {
    // Under npx or a script, a package's own command named `npm` or `node` would come first.
    let mut folders = programs::search_path();
    folders.retain(|folder| !path::split_installed(folder).is_some_and(|(_, name)| name.starts_with(".bin")));
    let mut command = Command::new(programs::command_for("npm", &folders));
    if !folders.is_empty() {
        command.env("PATH", path::join_list(&folders));
    }
    command.args(words).current_dir(path::to_native(project.to_owned())).stdin(Stdio::null());
    command.args(["--ignore-scripts", "--loglevel=error", "--no-update-notifier"]);
    command.args(["--fetch-retry-mintimeout=200", "--fetch-retry-maxtimeout=2000"]);
    // The manifest does not cover npm.
    if std::env::var("NODE_OPTIONS").is_ok_and(|options| options.contains("policy-hook")) {
        command.env_remove("NODE_OPTIONS");
    }
    let output = command.output().map_err(|cause| format!("npm cannot be started: {cause}. Put it on the PATH."))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    Err(complaint.lines().take(ERROR_LINES_SHOWN).fold("npm failed.".to_owned(), |text, line| text + "\n  " + line))
}
