//! Loads the one policy of the process. The first thread starts loading it in the background while the shim is being
//! compiled, and later threads share the result.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use policy::{Error, Result, href};
use policy_resolve::path;

use super::launchers::Launchers;
use crate::journal::Record;
use crate::sync::lock;
use crate::violations::log_refused_start;
use crate::{NodeOptions, Policy, Settings};

enum LoadState {
    Loading(JoinHandle<Result<Policy>>),
    /// No background thread could be started, so the policy is loaded when it is first needed.
    Postponed(Box<Settings>),
    Ready(Arc<Policy>),
}

static STATE: Mutex<Option<LoadState>> = Mutex::new(None);

/// Starts loading the policy in the background. Later calls do nothing.
pub fn prepare(settings: Settings) {
    lock(&STATE).get_or_insert_with(|| {
        let given = settings.clone();
        let spawned = thread::Builder::new().spawn(move || load(&given));
        spawned.map_or(LoadState::Postponed(Box::new(settings)), LoadState::Loading)
    });
}

fn load(settings: &Settings) -> Result<Policy> {
    let is_named = settings.manifest.as_ref().is_some_and(|file| !file.is_empty());
    Policy::load(settings.clone())
        .inspect_err(|error| log_refused_start(settings, error))
        .map_err(|error| error.with_advice_on_missing_manifest(is_named))
}

/// True while the background thread is still loading the policy.
pub fn is_preparing() -> bool {
    matches!(&*lock(&STATE), Some(LoadState::Loading(thread)) if !thread.is_finished())
}

/// The options of the first thread, once it has started.
pub(crate) fn process_options() -> Option<NodeOptions> {
    if let Some(LoadState::Ready(policy)) = &*lock(&STATE) { Some(policy.options.clone()) } else { None }
}

/// Waits for the policy. The `options` and `entry` of the first caller are used for the whole process.
pub(crate) fn policy(options: &NodeOptions, entry: Option<&str>) -> Result<Arc<Policy>> {
    let load_failed = || Error::AccessDenied("The manifest could not be loaded.".to_owned());
    let share = |policy: Policy| policy.for_process(options.clone(), entry).map(Arc::new);
    let mut state = lock(&STATE);
    let policy = match state.take().ok_or_else(load_failed)? {
        LoadState::Loading(thread) => share(thread.join().map_err(|_| load_failed())??)?,
        LoadState::Postponed(settings) => share(load(&settings)?)?,
        LoadState::Ready(policy) => policy,
    };
    *state = Some(LoadState::Ready(Arc::clone(&policy)));
    Ok(policy)
}

impl Policy {
    /// Adds what is known only once Node's options have been read.
    fn for_process(mut self, options: NodeOptions, entry: Option<&str>) -> Result<Self> {
        let is_own_command =
            entry.is_some_and(|entry| self.is_own_file(&href::from_path(&path::canonical(entry).unwrap_or_default())));
        let entry = entry.filter(|_| !is_own_command);
        self.launchers = Launchers::new(&self.manifest, self.settings.launchers.as_deref().unwrap_or_default(), entry)?;
        if self.settings.is_command {
            self.launchers.adopt_candidate();
        } else if self.is_learning() && !entry.is_some_and(is_temporary) {
            // The program is outside the project, so `learn` records it as a launcher instead of learning its files.
            if let Some(folder) = self.launchers.adopt_candidate() {
                self.record(&Record::Launcher { folder })?;
            }
        }
        self.init_outbound_lists(is_own_command);
        self.options = options;
        self.init_file_limits(is_own_command)?;
        Ok(self)
    }
}

/// True for a script in the temporary directory that belongs to no package, such as one that a tool wrote for its
/// child.
fn is_temporary(entry: &str) -> bool {
    let (temporary, entry) = (path::temp_folder(), &path::canonical(entry).unwrap_or_else(|_| entry.to_owned()));
    let mut folders = path::ancestors(entry).take_while(|folder| *folder != temporary);
    path::contains(&temporary, entry)
        && !folders
            .any(|folder| path::name_of(folder) == "node_modules" || Path::new(folder).join("package.json").exists())
}
