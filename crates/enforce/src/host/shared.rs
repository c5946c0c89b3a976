//! The one policy of the process. The first thread loads it, and every later one shares it.

use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use policy::{Error, Result};

use crate::host::policy_state::lock;
use crate::{NodeOptions, Policy, Settings};

enum Stage {
    Loading(JoinHandle<Result<Policy>>),
    /// No thread could be had for it.
    Postponed(Box<Settings>),
    Ready(Arc<Policy>),
}

static STAGE: Mutex<Option<Stage>> = Mutex::new(None);

/// Begins to load the policy in the background, unless that has been done.
pub fn prepare(settings: Settings) {
    lock(&STAGE).get_or_insert_with(|| {
        let given = settings.clone();
        let spawned = thread::Builder::new().spawn(|| Policy::load(given));
        spawned.map_or(Stage::Postponed(Box::new(settings)), Stage::Loading)
    });
}

/// Whether to ask for the policy now would mean to wait.
pub fn is_preparing() -> bool {
    matches!(&*lock(&STAGE), Some(Stage::Loading(thread)) if !thread.is_finished())
}

/// The options of the first thread, once it has started.
pub(crate) fn process_options() -> Option<NodeOptions> {
    if let Some(Stage::Ready(policy)) = &*lock(&STAGE) { Some(policy.options.clone()) } else { None }
}

/// Waits for the policy. What the first thread to ask says stands for the process.
pub(crate) fn policy(options: &NodeOptions, entry: Option<&str>) -> Result<Arc<Policy>> {
    let unloaded = || Error::AccessDenied("The manifest could not be loaded.".to_owned());
    let share = |policy: Policy| policy.for_process(options.clone(), entry).map(Arc::new);
    let mut stage = lock(&STAGE);
    let policy = match stage.take().ok_or_else(unloaded)? {
        Stage::Loading(thread) => share(thread.join().map_err(|_| unloaded())??)?,
        Stage::Postponed(settings) => share(Policy::load(*settings)?)?,
        Stage::Ready(policy) => policy,
    };
    *stage = Some(Stage::Ready(Arc::clone(&policy)));
    Ok(policy)
}
