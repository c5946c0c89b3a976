//! Runs the user's own npm to download tarballs, because it knows their registry, proxy and credentials.

use std::path::Path;
use std::process::Stdio;

use policy_resolve::path;
use url::Url;

use crate::model::{LockedPackage, Origin, is_package_name, is_version};
use crate::npm_settings::{NpmSettings, home_folder};
use crate::programs;

pub(super) const SPECS_AT_ONCE: usize = 100;
/// Turns off the settings that restrict which versions and sources npm accepts. They are not needed, because the
/// integrity string already fixes the content. `force` lets npm run when `devEngines` names another package manager.
const FORCED_SETTINGS: [(&str, &str); 4] =
    [("allow_remote", "all"), ("before", "null"), ("force", "true"), ("min_release_age", "null")];
/// npm treats most URLs on these hosts as git repositories, and would run their `prepare` scripts.
const GIT_HOSTS: [&str; 5] = ["github.com", "gist.github.com", "gitlab.com", "bitbucket.org", "git.sr.ht"];

/// Guesses npm's cache directory from the environment and the usual `.npmrc` files. Asking npm would take longer than
/// verifying a small project.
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

/// Returns `name@version`, if npm is certain to read that as a package in a registry.
fn name_and_version(LockedPackage { name, version, origin, .. }: &LockedPackage) -> Option<String> {
    let is_name = is_package_name(name) && !name.contains([':', '#']) && !name.get(1..)?.contains('@');
    (*origin == Origin::Registry && is_name && is_version(version)).then(|| format!("{name}@{version}"))
}

/// Returns the URL, if npm is certain to download it as a tarball and not to clone it.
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
    /// Asks npm where its cache is.
    pub fn configured_cache(&self) -> Option<String> {
        Some(path::from_native(self.run(&["config", "get", "cache"]).ok()?.trim()).into_owned())
    }

    /// The arguments with which npm may get this package, most likely first. The lockfile is untrusted, so anything
    /// that could make npm run code is left out.
    pub fn specs_of(&self, locked: &LockedPackage) -> Vec<String> {
        let in_named_registry = || {
            let registry = self.settings.named.get(locked.registry_name.as_ref()?)?.trim_end_matches('/');
            name_and_version(locked)?;
            Some(format!("{registry}/{}/-/{}-{}.tgz", locked.name, path::name_of(&locked.name), locked.version))
        };
        // A package from the public registry is requested by name, so that npm uses the user's mirror if there is one.
        let url = locked.source().and_then(|_| tarball_url(&locked.resolved.clone().or_else(in_named_registry)?));
        url.into_iter().chain(name_and_version(locked)).collect()
    }

    /// Downloads tarballs into npm's cache. Failures are ignored, because [`Self::pack`] retries and reports them.
    pub fn add_to_cache(&self, specs: &[String]) {
        for batch in specs.chunks(SPECS_AT_ONCE) {
            let arguments: Vec<&str> = ["cache", "add"].into_iter().chain(batch.iter().map(String::as_str)).collect();
            if self.run(&arguments).is_err() {
                return;
            }
        }
    }

    /// Downloads tarballs into a directory, and returns their paths.
    pub fn pack(&self, specs: &[String], into: &Path) -> Result<Vec<String>, NpmError> {
        std::fs::create_dir_all(into).map_err(NpmError::NoDestination)?;
        let destination = format!("--pack-destination={}", into.display());
        self.run(&["pack", &destination].into_iter().chain(specs.iter().map(String::as_str)).collect::<Vec<_>>())?;
        let written = std::fs::read_dir(into).into_iter().flatten().flatten();
        Ok(written.filter_map(|entry| entry.path().into_os_string().into_string().ok()).collect())
    }

    fn run(&self, arguments: &[&str]) -> Result<String, NpmError> {
        let mut command = programs::trusted_command("npm");
        command.args(arguments).current_dir(path::to_native(self.project.to_owned())).stdin(Stdio::null());
        command.args(["--ignore-scripts", "--loglevel=error", "--no-update-notifier"]);
        command
            .args(["--fetch-retry-mintimeout=200", "--fetch-retry-maxtimeout=2000"])
            .args(self.is_offline.then_some("--offline"));
        command.args(self.settings.flags());
        let forced = FORCED_SETTINGS.map(|(name, value)| (format!("npm_config_{name}"), value));
        for (name, value) in self.settings.variables().map(|(name, value)| (name, value.as_str())).chain(forced) {
            // npm ignores the case of a variable's name, so remove the other spellings.
            for (other, _) in std::env::vars_os().filter(|(other, _)| other.eq_ignore_ascii_case(&name)) {
                command.env_remove(other);
            }
            command.env(name, value);
        }
        // npm's own files are not in the manifest, so npm must run without the hook.
        if std::env::var("NODE_OPTIONS").is_ok_and(|options| options.contains("policy-hook")) {
            command.env_remove("NODE_OPTIONS");
        }
        let output = command.output().map_err(NpmError::NotStarted)?;
        if output.status.success() {
            return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
        }
        // Show only npm's error code. The rest may contain a URL with a credential, or any text from the server.
        let stderr = String::from_utf8_lossy(&output.stderr);
        let is_code = |code: &&str| {
            code.len() < 40
                && code.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_')
        };
        let code = stderr.lines().find_map(|line| Some(line.split_once(" code ")?.1.trim()).filter(is_code));
        Err(code.map_or(NpmError::Failed, |code| NpmError::FailedWithCode(code.to_owned())))
    }
}
