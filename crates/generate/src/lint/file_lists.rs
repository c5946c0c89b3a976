//! Warnings about entries of `files` that expose secrets, or let the application change what runs.

use policy::files::{FileList, PathEntry};
use policy::{Manifest, href, quote};
use policy_enforce::files::{PathEnvironment, real_path_of};
use policy_resolve::path;

/// Where tools keep credentials, relative to the home directory or absolute.
const SECRETS: &str = ".ssh .aws .azure .gnupg .kube .docker .npmrc .yarnrc.yml .netrc .pgpass .pypirc .git-credentials \
    .vault-token .config/gcloud .config/gh .cargo/credentials.toml .local/share/keyrings \
    /etc/shadow /etc/ssh /etc/ssl/private /etc/pki/tls/private /run/secrets /var/run/secrets";
/// What a shell, git or the system later runs, outside any limits.
const RUN_LATER: &str = ".bashrc .bash_profile .profile .zshrc .gitconfig .local/bin .config/autostart .config/systemd \
    /etc/cron.d /etc/profile.d /etc/systemd /usr/bin /usr/lib /usr/local/bin";

/// Judges entries by where they lead on this machine.
pub struct EntryCheck<'a> {
    manifest: &'a Manifest,
    environment: &'a PathEnvironment,
    /// The real path of the manifest's directory, and below, of the home directory.
    pub directory: String,
    pub home: Option<String>,
}

pub fn warnings(manifest: &Manifest) -> Vec<String> {
    let Some(place) = manifest.files_place() else { return Vec::new() };
    let environment = PathEnvironment::of_this_process(manifest);
    let check = EntryCheck::new(manifest, &environment);
    let mut warnings = Vec::new();
    for list in FileList::ALL {
        warnings.extend(manifest.file_list(list).into_iter().flatten().filter_map(|entry| check.warning(list, entry)));
    }
    if manifest.file_list(FileList::Read).is_some() {
        let holds_home = |project: &String| check.home.as_ref().is_some_and(|home| path::contains(project, home));
        if let Some(project) = manifest.project_directories().into_iter().find(holds_home) {
            warnings.push(format!(
                "the project is always readable, and {project} includes the home directory. Move the project into a \
                 directory of its own."
            ));
        }
        if manifest.file_list(FileList::Write).is_none() {
            let warning = r#""files" has no "write", so the application can change its own manifest. Add "write": []."#;
            warnings.push(warning.to_owned());
        }
    }
    warnings.into_iter().map(|warning| format!("{place}: {warning}")).collect()
}

impl<'a> EntryCheck<'a> {
    pub fn new(manifest: &'a Manifest, environment: &'a PathEnvironment) -> Self {
        let directory = manifest.project_directories().into_iter().next().unwrap_or_default();
        Self { manifest, environment, directory, home: environment.home.as_deref().map(real_path_of) }
    }

    pub fn warning(&self, list: FileList, entry: &str) -> Option<String> {
        let real = real_path_of(&self.environment.resolve(&PathEntry::parse(entry)?, &self.directory)?);
        let (is_written, narrower) = (list == FileList::Write, "List only what the application needs");
        let elsewhere = "Have the application write in a directory that holds no code, and list that";
        let (effect, fix) = if self.is_too_wide(&real) {
            ("includes the whole home directory".to_owned(), narrower)
        } else if is_written && path::contains(&real, &self.directory) && !self.manifest.is_dev() {
            ("makes the manifest and hashed code writable".to_owned(), elsewhere)
        } else if is_written && self.has_hashed_code(&real) && !self.manifest.is_dev() {
            ("makes hashed code writable".to_owned(), elsewhere)
        } else if let Some(secret) =
            self.overlap(SECRETS, &real).or_else(|| is_named_like_secret(&real).then(|| real.clone()))
        {
            (
                format!("gives every package access to {secret}, which usually holds secrets"),
                "Keep it only if the application needs them",
            )
        } else {
            let file = self.overlap(RUN_LATER, &real).filter(|_| is_written)?;
            (format!("lets the application change {file}, which other programs run"), narrower)
        };
        Some(format!("{} in \"files.{}\" {effect}. {fix}.", quote(entry), list.name()))
    }

    /// True for the root, and for a directory that has the home directory in it.
    pub fn is_too_wide(&self, real: &str) -> bool {
        path::is_root(real) || self.home.as_ref().is_some_and(|home| path::contains(real, home))
    }

    pub fn has_hashed_code(&self, real: &str) -> bool {
        self.manifest.lists(&href::from_path(real))
            || self.manifest.lists_any_in(&href::from_path(&path::child(real, "")))
    }

    pub fn is_among_secrets(&self, real: &str) -> bool {
        self.places(SECRETS).any(|secret| path::contains(&secret, real))
    }

    /// What `real` exposes of `places`: itself if it is in one, or else one that exists in it.
    fn overlap(&self, places: &str, real: &str) -> Option<String> {
        self.places(places).find_map(|place| {
            let is_exposed = path::contains(real, &place) && path::for_system(&place).exists();
            path::contains(&place, real).then(|| real.to_owned()).or(is_exposed.then_some(place))
        })
    }

    fn places(&self, places: &str) -> impl Iterator<Item = String> {
        places.split_whitespace().filter_map(|place| match &self.home {
            _ if place.starts_with('/') => Some(place.to_owned()),
            home => Some(path::child(home.as_ref()?, place)),
        })
    }
}

fn is_named_like_secret(real: &str) -> bool {
    let name = path::name_of(real);
    let has_word = ["secret", "credential"].iter().any(|word| name.to_ascii_lowercase().contains(word));
    has_word || name == ".env" || name.starts_with(".env.") || matches!(path::extension(name), ".key" | ".p12" | ".pfx")
}
