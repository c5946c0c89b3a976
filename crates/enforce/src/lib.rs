//! Enforces a manifest in a running Node process. Every decision that the JavaScript shim (`lib/`) carries out is made
//! here.
//!
//! A process has one [`Policy`], which holds the manifest. Each thread has an [`Enforcer`], whose methods the shim
//! calls through the binding (`src/`) at each step of loading a module. The modules of this crate add those methods:
//!
//! - `require`, `import`, `process`, `globals`, `outbound`, `files`, `spawn` and `cache` each serve the shim directory
//!   of the same name.
//! - `modules` has what those share: a module's URL, its dependency rules and its verified content.
//! - `host` reads Node's options, loads the policy and starts each thread.
//! - `violations` logs a failed check and applies the manifest's `onerror`.
//!
//! Method names use one verb for each job. `check` applies rules, `resolve` finds a file, `read` returns verified
//! bytes, `verify` compares other code's bytes with a hash, and `plan` says how to start a worker or child process.
//!
//! A "script" is the name of a stack frame's source: a path, a URL, or a `node:` name for Node's own code.

#![deny(unsafe_code)]

pub mod cache;
pub mod files;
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

use std::cell::{Cell, RefCell};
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

/// The facts that can differ between the threads of a process.
#[derive(Default)]
pub struct Thread {
    pub version: NodeVersion,
    pub options: NodeOptions,
    pub exec_path: String,
    /// `process.execArgv` as the application sees it.
    pub exec_argv: Vec<String>,
    /// The first `--require` preload, as reported by Node.
    pub first_preload: Option<String>,
    /// True if `require` may load an ES module in this thread.
    pub requires_modules: bool,
    pub strips_types: bool,
    /// The URL of the module that started this worker.
    pub creator: Option<String>,
}

/// Applies the process's [`Policy`] in one thread, and holds that thread's caches.
pub struct Enforcer {
    policy: Arc<Policy>,
    thread: Thread,
    require_conditions: Vec<String>,
    resolver: RefCell<Resolver>,
    /// Repeats the resolutions that are left to Node, to verify each `package.json` that Node will read. It has its own
    /// cache, so that it first reads each file at the same time as Node does.
    shadow_resolver: RefCell<Resolver>,
    /// Caches the letter case that paths have on disk.
    spellings: RefCell<path::Spellings>,
    /// How each script uses each identifier, keyed by script and identifier.
    mentions: RefCell<HashMap<(String, String), Mention>>,
    cache: RefCell<Option<cache::ThreadCache>>,
    /// True once Jest has loaded a module into a sandbox in this thread.
    runs_jest_sandbox: Cell<bool>,
}

impl Enforcer {
    pub fn new(policy: Arc<Policy>, thread: Thread) -> Self {
        let require_conditions = thread.options.conditions("require", thread.requires_modules);
        let (resolver, shadow_resolver, spellings, mentions, cache, runs_jest_sandbox) = Default::default();
        Self {
            policy,
            thread,
            require_conditions,
            resolver,
            shadow_resolver,
            spellings,
            mentions,
            cache,
            runs_jest_sandbox,
        }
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
