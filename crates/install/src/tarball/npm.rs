//! The user's own npm, which knows their registry, proxy and credentials.

use std::path::Path;
use std::process::Stdio;

use policy_resolve::path;
use url::Url;

use crate::model::{Locked, Origin, is_package_name, is_version};
use crate::npm_settings::{NpmSettings, home_folder};
use crate::programs;

pub(super) const SPECS_AT_ONCE: usize = 100;
/// The integrity string fixes the bytes. So these settings, which choose among versions and sources, do not apply.
/// Without `force`, npm does not run in a project whose `devEngines` names another manager.
const OVERRULED: [(&str, &str); 4] =
    [("allow_remote", "all"), ("before", "null"), ("force", "true"), ("min_release_age", "null")];
/// npm takes most URLs at these hosts for repositories, and would run their `prepare` scripts.
const GIT_HOSTS: [&str; 5] = ["github.com", "gist.github.com", "gitlab.com", "bitbucket.org", "git.sr.ht"];

/// The cache as the environment and the usual `.npmrc` files give it. Asking npm takes longer than a small proof.
pub(super) fn usual_cache(project: &str) -> Option<String> {
    let variable = |wanted: &str| {
        let (_, value) =
            std::env::vars_os().find(|(name, value)| name.eq_ignore_ascii_case(wanted) && !value.is_empty())?;
        value.into_string().ok()
    };
    let home = home_folder();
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

#[derive(Debug, thiserror::Error)]
pub(super) enum NpmError {
    #[error("the directory for the download cannot be created: {0}.")]
    NoDestination(std::io::Error),
    #[error("npm cannot be started: {0}. Put it on the PATH.")]
    NotStarted(std::io::Error),
    /// Holds npm's error code, such as `E404`.
    #[error("npm failed with {0}.")]
    FailedWithCode(String),
    #[error("npm failed.")]
    Failed,
}

pub(super) struct Npm<'a> {
    pub project: &'a str,
    pub settings: NpmSettings,
    pub is_offline: bool,
}

fn name_and_version(Locked { name, version, origin, .. }: &Locked) -> Option<String> {
    let is_name = is_package_name(name) && !name.contains([':', '#']) && !name.get(1..)?.contains('@');
    (*origin == Origin::Registry && is_name && is_version(version)).then(|| format!("{name}@{version}"))
}

fn tarball_url(text: &str) -> Option<String> {
    let mut url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    url.set_fragment(None);
    let host = url.host_str()?.trim_start_matches("www.");
    let is_archive = match host {
        "gitlab.com" => url.path().contains("/-/"),
        "github.com" => matches!(url.path_segments()?.nth(2), Some("archive" | "releases" | "tarball")),
        _ => !GIT_HOSTS.contains(&host),
    };
    is_archive.then(|| url.into())
}

impl Npm<'_> {
    pub fn configured_cache(&self) -> Option<String> {
        Some(path::from_native(self.run(&["config", "get", "cache"]).ok()?.trim()).into_owned())
    }

    /// What to ask for, the likeliest first. The lockfile is not trusted to name anything but a tarball.
    pub fn specs_of(&self, locked: &Locked) -> Vec<String> {
        let in_named_registry = || {
            let registry = self.settings.named.get(locked.registry_name.as_ref()?)?.trim_end_matches('/');
            name_and_version(locked)?;
            Some(format!("{registry}/{}/-/{}-{}.tgz", locked.name, path::name_of(&locked.name), locked.version))
        };
        // A user's mirror stands for the public registry.
        let url = locked.source().and_then(|_| tarball_url(&locked.resolved.clone().or_else(in_named_registry)?));
        url.into_iter().chain(name_and_version(locked)).collect()
    }

    /// What fails here is tried again by [`Self::pack`], which says why.
    pub fn add_to_cache(&self, specs: &[String]) {
        for batch in specs.chunks(SPECS_AT_ONCE) {
            let words: Vec<&str> = ["cache", "add"].into_iter().chain(batch.iter().map(String::as_str)).collect();
            if self.run(&words).is_err() {
                return;
            }
        }
    }

    /// Gives the files that npm wrote.
    pub fn pack(&self, specs: &[String], into: &Path) -> Result<Vec<String>, NpmError> {
        std::fs::create_dir_all(into).map_err(NpmError::NoDestination)?;
        let destination = format!("--pack-destination={}", into.display());
        self.run(&["pack", &destination].into_iter().chain(specs.iter().map(String::as_str)).collect::<Vec<_>>())?;
        let written = std::fs::read_dir(into).into_iter().flatten().flatten();
        Ok(written.filter_map(|entry| entry.path().into_os_string().into_string().ok()).collect())
    }

    fn run(&self, words: &[&str]) -> Result<String, NpmError> {
        let mut command = programs::trusted_command("npm");
        command.args(words).current_dir(path::to_native(self.project.to_owned())).stdin(Stdio::null());
        command.args(["--ignore-scripts", "--loglevel=error", "--no-update-notifier"]);
        command
            .args(["--fetch-retry-mintimeout=200", "--fetch-retry-maxtimeout=2000"])
            .args(self.is_offline.then_some("--offline"));
        command.args(self.settings.flags());
        let overruled = OVERRULED.map(|(name, value)| (format!("npm_config_{name}"), value));
        for (name, value) in self.settings.variables().map(|(name, value)| (name, value.as_str())).chain(overruled) {
            // npm takes its variables in any case.
            for (other, _) in std::env::vars_os().filter(|(other, _)| other.eq_ignore_ascii_case(&name)) {
                command.env_remove(other);
            }
            command.env(name, value);
        }
        // The manifest does not cover npm.
        if std::env::var("NODE_OPTIONS").is_ok_and(|options| options.contains("policy-hook")) {
            command.env_remove("NODE_OPTIONS");
        }
        let output = command.output().map_err(NpmError::NotStarted)?;
        if output.status.success() {
            return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
        }
        // The rest may hold a URL with a credential in it, or whatever the server has said.
        let complaint = String::from_utf8_lossy(&output.stderr);
        let is_code = |code: &&str| {
            code.len() < 40
                && code.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_')
        };
        let code = complaint.lines().find_map(|line| Some(line.split_once(" code ")?.1.trim()).filter(is_code));
        Err(code.map_or(NpmError::Failed, |code| NpmError::FailedWithCode(code.to_owned())))
    }
}
