//! Applies a manifest to the loads of a running process. Every decision that the shim carries out is made here.
//!
//! The verbs: `check` applies dependency rules, `resolve` finds a file, `read` gives verified bytes, `verify`
//! compares with a hash what someone else reads or compiles, and `plan` says how to start a thread or process.
//! The folders are named for those of the shim. `modules` holds what they share.

#![deny(unsafe_code)]

pub mod cache;
mod globals;
mod host;
mod import;
mod modules;
pub mod outbound;
mod process;
mod require;
mod spawn;
mod sync;
pub mod violations;

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;
use policy_resolve::{Resolver, path};

pub use crate::globals::{Access, GlobalGrants, Scripts};
pub use crate::host::options::{
    NodeOptions, NodeVersion, ParseEnvFile, Preload, Sources, command_line, may_name_config_file,
};
pub use crate::host::policy_state::Policy;
pub use crate::host::preload::Preloader;
pub use crate::host::settings::Settings;
pub use crate::host::start::{Started, ThreadFacts};
pub use crate::host::{shared, variables};
pub use crate::import::Import;
use crate::modules::mentions::Mention;
pub use crate::require::RequireVerdict;
pub use crate::spawn::{ChildPlan, ChildRequest, WorkerPlan, WorkerRequest, without_rejected};
pub use crate::violations::journal;
pub use policy_resolve::{Format, Request};

/// What differs from thread to thread.
#[derive(Default)]
pub struct Thread {
    pub version: NodeVersion,
    pub options: NodeOptions,
    pub exec_path: String,
    /// As the application sees it.
    pub exec_argv: Vec<String>,
    /// The first `--require`, as Node itself lists them.
    pub first_preload: Option<String>,
    /// Whether `require` may load an ES module here.
    pub requires_modules: bool,
    pub strips_types: bool,
    /// The URL of the module that started this worker.
    pub creator: Option<String>,
}

/// One thread's view of the process's policy.
pub struct Enforcer {
    policy: Arc<Policy>,
    thread: Thread,
    require_conditions: Vec<String>,
    resolver: RefCell<Resolver>,
    /// Follows the searches that are left to Node. It is kept apart so that it first reads a `package.json` when
    /// Node does.
    shadow_resolver: RefCell<Resolver>,
    spellings: RefCell<path::Spellings>,
    /// By script and name.
    mentions: RefCell<HashMap<(String, String), Mention>>,
    cache: RefCell<Option<cache::ThreadCache>>,
}

impl Enforcer {
    pub fn new(policy: Arc<Policy>, thread: Thread) -> Self {
        let require_conditions = thread.options.conditions("require", thread.requires_modules);
        let (resolver, shadow_resolver, spellings, mentions, cache) = Default::default();
        Self { policy, thread, require_conditions, resolver, shadow_resolver, spellings, mentions, cache }
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    pub fn options(&self) -> &NodeOptions {
        &self.thread.options
    }

    pub fn require_conditions(&self) -> &[String] {
        &self.require_conditions
    }
}
