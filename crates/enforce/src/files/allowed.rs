//! Works out every path that a process may read or write, and why.

use std::path::PathBuf;

use policy::files::{Base, FileList, PathEntry};
use policy::{Manifest, href};
use policy_resolve::path;
use policy_sandbox::system;

use super::environment::{PathEnvironment, path_in_variable};
use super::verdict::real_path_of;
use crate::Settings;

/// The variables that name a file which Node itself reads, in a child or after the start.
const NODE_FILES: [&str; 5] = ["NODE_EXTRA_CA_CERTS", "NODE_ICU_DATA", "OPENSSL_CONF", "SSL_CERT_DIR", "SSL_CERT_FILE"];

/// Why a path is allowed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reason {
    /// An entry of a list, as the manifest spells it.
    Entry(String),
    Project,
    /// The manifest has a resource or a scope there, outside the project.
    InManifest,
    /// The project and the temporary directory are writable under `--dev`.
    Dev,
    /// Node, a launcher, or what the system's programs need.
    System,
    /// policy-hook's own files, its log and its compile cache.
    Hook,
}

#[derive(Debug, Clone)]
pub struct AllowedPath {
    /// An absolute path, which may have symlinks.
    pub path: String,
    /// What may be done there. What may be written may also be read.
    pub list: FileList,
    pub reason: Reason,
    /// True for an entry that names a directory, whether or not it exists.
    pub(super) is_directory: bool,
}

#[derive(Debug, Default)]
pub struct AllowedPaths {
    paths: Vec<AllowedPath>,
    /// The manifest's directory.
    pub(super) directory: String,
    /// The entries whose variable is not set.
    pub unset: Vec<(FileList, String)>,
}

impl AllowedPaths {
    /// The paths that follow from the manifest and the system, whichever process runs under it.
    pub fn new(manifest: &Manifest, environment: &PathEnvironment) -> Self {
        let project = manifest.project_directories();
        let mut allowed = Self { directory: project.first().cloned().unwrap_or_default(), ..Self::default() };
        for list in FileList::ALL {
            for text in manifest.file_list(list).unwrap_or_default() {
                allowed.add_entry(list, text, environment);
            }
        }
        allowed.add(FileList::Read, &Reason::Project, project.iter().cloned().chain(href::to_path(manifest.url())));
        allowed.add(FileList::Read, &Reason::InManifest, code_outside(manifest, &project, environment));
        if manifest.is_dev() {
            allowed.add(FileList::Write, &Reason::Dev, project.into_iter().chain([environment.temporary.clone()]));
        }
        allowed.add(FileList::Read, &Reason::System, texts(system::readable()));
        allowed.add(FileList::Write, &Reason::System, texts(system::writable()));
        allowed
    }

    /// Adds the paths that this process needs: its Node, its terminal, and the files of the hook and of a launcher.
    pub fn add_process(&mut self, settings: &Settings, launchers: &[String], environment: &PathEnvironment) {
        let node = std::env::current_exe().map(|node| system::installation(&node)).unwrap_or_default();
        let inputs = texts(node.into_iter().chain(system::standard_stream(0)));
        let named = NODE_FILES.into_iter().filter_map(path_in_variable);
        self.add(FileList::Read, &Reason::System, inputs.chain(named).chain(launchers.iter().cloned()));
        let outputs = system::terminal().into_iter().chain([1, 2].into_iter().filter_map(system::standard_stream));
        self.add(FileList::Write, &Reason::System, texts(outputs));
        self.add(
            FileList::Read,
            &Reason::Hook,
            [Some(&settings.home), settings.cache.as_ref()].into_iter().flatten().cloned(),
        );
        let written = [&settings.log, &settings.journal, &settings.warm, &environment.cache_parent];
        // A log that names a directory by mistake must not make that directory writable.
        let is_mistake = |file: &String| settings.log.as_ref() == Some(file) && path::for_system(file).is_dir();
        self.add(
            FileList::Write,
            &Reason::Hook,
            written.into_iter().flatten().filter(|file| !is_mistake(file)).cloned(),
        );
    }

    fn add(&mut self, list: FileList, reason: &Reason, paths: impl IntoIterator<Item = String>) {
        let allow = |path| AllowedPath { path, list, reason: reason.clone(), is_directory: false };
        self.paths.extend(paths.into_iter().map(allow));
    }

    fn add_entry(&mut self, list: FileList, text: &str, environment: &PathEnvironment) {
        let resolved =
            PathEntry::parse(text).and_then(|entry| Some((entry, environment.resolve(&entry, &self.directory)?)));
        let Some((entry, path)) = resolved else { return self.unset.push((list, text.to_owned())) };
        let is_directory = entry.ends_in_slash
            || matches!(entry.base, Base::Variable(name) if entry.rest.is_empty() && Self::holds_directory(name, &path));
        self.paths.push(AllowedPath { path, list, reason: Reason::Entry(text.to_owned()), is_directory });
    }

    /// Guesses whether the missing path in a variable is a directory. Creating one in place of a log file would do harm.
    pub fn holds_directory(variable: &str, path: &str) -> bool {
        variable.ends_with("DIR") || (!variable.ends_with("FILE") && path::extension(path).is_empty())
    }

    /// The paths that come from the entries of the lists.
    pub fn entries(&self) -> impl Iterator<Item = &AllowedPath> {
        self.paths.iter().filter(|each| matches!(each.reason, Reason::Entry(_)))
    }

    /// The paths at which the access that `list` governs is allowed.
    pub fn allowing(&self, list: FileList) -> impl Iterator<Item = &AllowedPath> {
        self.paths.iter().filter(move |each| each.list == list || each.list == FileList::Write)
    }

    /// Removes and returns each path that lies in a writable directory and leads out of it through a symlink. Otherwise
    /// the application could put a symlink in place of an entry or the log, and so choose what its next start allows.
    pub fn remove_redirected(&mut self) -> Vec<AllowedPath> {
        let written = self.entries().filter(|each| each.list == FileList::Write);
        let mut writable: Vec<(String, String)> =
            written.map(|each| (each.path.clone(), real_path_of(&each.path))).collect();
        // Code that can write the manifest has no need of a symlink.
        writable.retain(|(_, real)| !path::contains(real, &self.directory));
        let is_redirected = |each: &mut AllowedPath| {
            writable.iter().any(|(outer, real)| {
                (path::contains(outer, &each.path) || path::contains(real, &each.path))
                    && !path::contains(real, &real_path_of(&each.path))
            })
        };
        self.paths.extract_if(.., is_redirected).collect()
    }
}

fn texts(paths: impl IntoIterator<Item = PathBuf>) -> impl Iterator<Item = String> {
    paths.into_iter().filter_map(|path| path.into_os_string().into_string().ok())
}

/// The manifest's scopes and resources outside the project. An installed package is taken whole, since a rule for each
/// file would slow the start. A scope as wide as `file:///` gives nothing.
fn code_outside(manifest: &Manifest, project: &[String], environment: &PathEnvironment) -> Vec<String> {
    let project_urls: Vec<String> =
        project.iter().map(|directory| href::from_path(&path::child(directory, ""))).collect();
    let is_too_wide =
        |file: &str| environment.home.iter().chain([&environment.temporary]).any(|kept| path::contains(file, kept));
    let mut found: Vec<String> = Vec::new();
    for url in manifest.urls_outside().filter(|url| !project_urls.iter().any(|project| url.starts_with(project))) {
        let Some(file) = href::to_path(url).filter(|file| !is_too_wide(file)) else { continue };
        let package = path::split_installed(&file).and_then(|(_, inside)| path::split_package(inside));
        found.push(path::absolute(&file[..file.len() - package.map_or(0, |(_, rest)| rest.len())]));
    }
    found.sort_unstable_by(|one, other| one.split('/').cmp(other.split('/')));
    found.dedup_by(|inner, outer| path::contains(outer, inner));
    found
}
