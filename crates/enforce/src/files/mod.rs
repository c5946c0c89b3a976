//! Has the kernel enforce the manifest's `files` allowlists. They apply to the whole process and to its children.
//!
//! `allowed` turns the lists into paths, using the `environment` of the first process. This file hands those paths to
//! the sandbox, once. From then on the kernel decides alone, so `verdict` only predicts its answer, to explain a refusal.
//! `restart` handles the one case in which a running Node cannot be restricted.

mod allowed;
mod environment;
#[cfg(target_os = "linux")]
mod restart;
mod verdict;

use std::fs::{self, OpenOptions};
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::OnceLock;

use policy::files::FileList;
use policy::{Error, Result, printable, quote};
use policy_resolve::path;
use policy_sandbox::Sandbox;

pub use self::allowed::{AllowedPath, AllowedPaths, Reason};
pub use self::environment::PathEnvironment;
pub use self::verdict::{FailedCall, Verdict, real_path_of};
use crate::Policy;
use crate::cache::temporary::create_lasting;
use crate::journal::Record;
use crate::violations::print_warning;

/// What came of applying the lists, or the message that stops the application. Unset until they are applied.
pub(crate) type FilesState = OnceLock<std::result::Result<AppliedLists, String>>;

pub(crate) struct AppliedLists {
    environment: PathEnvironment,
    allowed: AllowedPaths,
    /// False under `learn --files`, and where the lists are optional and the kernel cannot enforce them.
    is_enforced: bool,
}

impl Policy {
    fn learns_files(&self) -> bool {
        self.is_learning() && self.settings.learns_files
    }

    /// Applies the lists at start-up. A launcher and the `policy-hook` command are exempt, because they have files of
    /// their own. But if the application started them, the kernel already holds them to its lists.
    pub(crate) fn init_file_limits(&self, has_trusted_entry: bool) -> Result<()> {
        if has_trusted_entry || self.launchers.is_active() { Ok(()) } else { self.activate_file_limits() }
    }

    /// Applies the lists if that has not been done yet. A launcher does so when it first loads project code.
    pub(crate) fn activate_file_limits(&self) -> Result<()> {
        if !self.manifest.limits_files() && !self.learns_files() {
            return Ok(());
        }
        let outcome = self.files.get_or_init(|| self.apply_lists());
        outcome.as_ref().map(drop).map_err(|message| Error::AccessDenied(message.clone()))
    }

    fn applied_lists(&self) -> Option<&AppliedLists> {
        self.files.get()?.as_ref().ok()
    }

    /// The allowed paths, if the kernel enforces them.
    pub(crate) fn enforced_paths(&self) -> Option<&AllowedPaths> {
        self.applied_lists().filter(|applied| applied.is_enforced).map(|applied| &applied.allowed)
    }

    /// The only directory in which the compile cache may create its own, if there are lists.
    pub(crate) fn cache_parent(&self) -> Option<&str> {
        self.applied_lists()?.environment.cache_parent.as_deref()
    }

    /// The value of [`crate::variables::FILES`] for children.
    pub(crate) fn path_environment_json(&self) -> Option<String> {
        let inherited = || serde_json::to_string(&self.inherited_environment()?).ok();
        self.applied_lists().map_or_else(inherited, |applied| serde_json::to_string(&applied.environment).ok())
    }

    fn inherited_environment(&self) -> Option<PathEnvironment> {
        PathEnvironment::inherited(self.settings.files.as_ref()?, &self.manifest)
    }

    /// A child applies the lists again, although it normally has its parent's limits already. It cannot know that, since
    /// the variable may have reached it through a daemon.
    fn apply_lists(&self) -> std::result::Result<AppliedLists, String> {
        let inherited = self.inherited_environment();
        let is_first = inherited.is_none();
        let mut environment = inherited.unwrap_or_else(|| PathEnvironment::of_this_process(&self.manifest));
        let can_enforce = policy_sandbox::support().is_ok();
        if is_first && can_enforce && (matches!(self.cache, Some(Ok(_))) || self.warming.is_some()) {
            environment.cache_parent = create_lasting(self.warming.is_some());
        }
        let mut allowed = AllowedPaths::new(&self.manifest, &environment);
        allowed.add_process(&self.settings, self.launchers.trusted_folders(), &environment);
        let warnings = if can_enforce { self.prepare_paths(&mut allowed) } else { Vec::new() };

        let is_enforced = if self.learns_files() {
            self.start_learning(&allowed, &environment).map(|()| false)?
        } else {
            self.restrict(&allowed, is_first)?
        };
        warnings.iter().filter(|_| is_first && is_enforced).for_each(|warning| print_warning(warning));
        Ok(AppliedLists { environment, allowed, is_enforced })
    }

    /// Creates what the kernel needs to exist, and gives a warning for each entry that allows nothing.
    fn prepare_paths(&self, allowed: &mut AllowedPaths) -> Vec<String> {
        if let Some(log) = self.settings.log.as_ref().filter(|log| fs::symlink_metadata(log).is_err()) {
            // A failure is reported when there is a violation to write.
            let _ = OpenOptions::new().append(true).create(true).open(log);
        }
        let warn = |AllowedPath { path, list, reason, .. }: &AllowedPath, problem: &str| {
            let Reason::Entry(entry) = reason else { return None };
            let (entry, path) = (quote(entry), printable(path));
            Some(format!("{entry} in \"files.{}\" allows nothing, because {path} {problem}", list.name()))
        };
        let redirected = allowed.remove_redirected();
        let problem = "is behind a symlink that the application could have made. List the symlink's target instead.";
        let mut warnings: Vec<String> = redirected.iter().filter_map(|each| warn(each, problem)).collect();
        let is_in_home = |each: &AllowedPath| matches!(&each.reason, Reason::Entry(entry) if entry.starts_with('~'));
        for each in allowed.entries() {
            let problem = match fs::metadata(&each.path).map_err(|cause| cause.kind()) {
                Ok(_) => continue,
                Err(ErrorKind::NotFound) if each.list == FileList::Read => {
                    "does not exist. Create it before the start, or remove the entry.".to_owned()
                }
                Err(ErrorKind::NotFound) if each.is_directory => match path::create_directories(&each.path, is_in_home(each)) {
                    Ok(()) => continue,
                    Err(cause) => format!("could not be created: {cause}. Create it before the start."),
                },
                Err(ErrorKind::NotFound) => {
                    "does not exist. If it is a directory, end the entry with a slash. If it is a file, create it before \
                     the start."
                        .to_owned()
                }
                Err(kind) => format!("cannot be reached: {kind}. Correct the entry, or remove it."),
            };
            warnings.extend(warn(each, &problem));
        }
        warnings
    }

    /// Returns false if the lists are optional and cannot be enforced.
    fn restrict(&self, allowed: &AllowedPaths, is_first: bool) -> std::result::Result<bool, String> {
        let paths = |list| {
            let paths = allowed.allowing(list).map(|each| PathBuf::from(&each.path));
            self.manifest.file_list(list).map(|_| paths.collect())
        };
        let sandbox = Sandbox { read: paths(FileList::Read), write: paths(FileList::Write), ..Sandbox::default() };
        let error = match sandbox.restrict_all_threads() {
            Ok(()) => return Ok(true),
            // Each generation of children adds a layer, and the kernel takes only 16.
            Err(policy_sandbox::Error::System { source, .. })
                if !is_first && source.kind() == ErrorKind::ArgumentListTooLong =>
            {
                return Ok(true);
            }
            Err(error) => error,
        };
        let fix = match error {
            policy_sandbox::Error::IoUring => {
                #[cfg(target_os = "linux")]
                if !self.launchers.is_active() {
                    restart::without_io_uring(&self.options);
                }
                "Set UV_USE_IO_URING=0."
            }
            _ => "Run it on a Linux that has Landlock.",
        };
        let problem = format!("The limits in \"files\" cannot be enforced: {error}.");
        if self.manifest.is_dev() || self.manifest.files().is_some_and(|files| files.optional == Some(true)) {
            if is_first {
                print_warning(&format!("the application can read and write any file. {problem}"));
            }
            return Ok(false);
        }
        let place = self.manifest.files_place().map(|place| place.to_string()).unwrap_or_default();
        Err(format!(
            "{problem} So the application does not start.\n{fix} To start without these limits where they cannot be \
             enforced, add \"optional\": true to \"files\". If the manifest is generated, make that change in \
             policy.override.json and run `policy-hook generate`.\n  rule: {place}"
        ))
    }

    /// Tells `learn` that the limits would begin here, and which paths they would allow.
    fn start_learning(&self, allowed: &AllowedPaths, environment: &PathEnvironment) -> std::result::Result<(), String> {
        // A child can never have more than its parent.
        if policy_sandbox::is_marked() {
            return Ok(());
        }
        let real_paths = |list| allowed.allowing(list).filter_map(|each| path::real_path(&each.path)).collect();
        let record = Record::FileLimits {
            readable: real_paths(FileList::Read),
            writable: real_paths(FileList::Write),
            environment: environment.clone().with_every_path_variable(),
        };
        self.record(&record).map_err(|error| error.to_string())?;
        policy_sandbox::mark_this_process()
            .map_err(|error| format!("`learn --files` cannot follow this process: {error}."))
    }
}
