//! The one policy of the process. The first thread loads it, and every later one shares it.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use policy::{Error, Result, href};
use policy_resolve::path;

use super::launchers::Launchers;
use crate::journal::Record;
use crate::sync::lock;
use crate::{NodeOptions, Policy, Settings};

enum LoadState {
    Loading(JoinHandle<Result<Policy>>),
    /// No thread could be had for it.
    Postponed(Box<Settings>),
    Ready(Arc<Policy>),
}

static STATE: Mutex<Option<LoadState>> = Mutex::new(None);

/// Begins to load the policy in the background, unless that has been done.
pub fn prepare(settings: Settings) {
    lock(&STATE).get_or_insert_with(|| {
        let given = settings.clone();
        let spawned = thread::Builder::new().spawn(|| Policy::load(given));
        spawned.map_or(LoadState::Postponed(Box::new(settings)), LoadState::Loading)
    });
}

/// Whether to ask for the policy now would mean to wait.
pub fn is_preparing() -> bool {
    matches!(&*lock(&STATE), Some(LoadState::Loading(thread)) if !thread.is_finished())
}

/// The options of the first thread, once it has started.
pub(crate) fn process_options() -> Option<NodeOptions> {
    if let Some(LoadState::Ready(policy)) = &*lock(&STATE) { Some(policy.options.clone()) } else { None }
}

/// Waits for the policy. What the first thread to ask says stands for the process.
pub(crate) fn policy(options: &NodeOptions, entry: Option<&str>) -> Result<Arc<Policy>> {
    let load_failed = || Error::AccessDenied("The manifest could not be loaded.".to_owned());
    let share = |policy: Policy| policy.for_process(options.clone(), entry).map(Arc::new);
    let mut state = lock(&STATE);
    let policy = match state.take().ok_or_else(load_failed)? {
        LoadState::Loading(thread) => share(thread.join().map_err(|_| load_failed())??)?,
        LoadState::Postponed(settings) => share(Policy::load(*settings)?)?,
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
            // Such a program's files are no part of the project, so there is nothing to learn of them.
            if let Some(folder) = self.launchers.adopt_candidate() {
                self.record(&Record::Launcher { folder })?;
            }
        }
        self.init_outbound_lists(is_own_command);
        self.options = options;
        Ok(self)
    }
}

/// A script that a tool has written for a child of its own lies loose, in no package.
fn is_temporary(entry: &str) -> bool {
    let (temporary, entry) = (path::temp_folder(), &path::canonical(entry).unwrap_or_else(|_| entry.to_owned()));
    let mut folders = path::ancestors(entry).take_while(|folder| *folder != temporary);
    path::contains(&temporary, entry)
        && !folders
            .any(|folder| path::name_of(folder) == "node_modules" || Path::new(folder).join("package.json").exists())
}
