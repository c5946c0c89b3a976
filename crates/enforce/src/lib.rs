//! Applies a manifest to the loads of a running process. Every decision that the shim carries out is made here.

mod admission;
mod children;
mod content;
mod flags;
pub mod journal;
mod policy_state;
mod resolution;
pub mod shared;

use std::cell::RefCell;
use std::sync::Arc;

use policy::href;
use policy_resolve::{Resolver, path};

pub use crate::admission::Import;
pub use crate::children::{Preloader, without_rejected};
pub use crate::flags::{Flags, Preload};
pub use crate::policy_state::{Policy, Settings, variables};
pub use policy_resolve::{Format, Request};

/// The names that Node gives code from `-e`, `-p`, standard input and the REPL.
const COMMAND_LINE_NAMES: [&str; 4] = ["[eval]", "[stdin]", "[eval1]", "repl"];
const WORKER_EVAL_NAME: &str = "[worker eval]";

/// What differs from thread to thread.
#[derive(Default)]
pub struct Thread {
    pub flags: Flags,
    /// Whether `require` may load an ES module here.
    pub requires_modules: bool,
    /// The file that started this worker from a string.
    pub eval_owner: Option<String>,
}

/// One thread's view of the process's policy.
pub struct Enforcer {
    policy: Arc<Policy>,
    thread: Thread,
    require_conditions: Vec<String>,
    resolver: RefCell<Resolver>,
    /// Shadows Node's own searches. It is kept apart so that it first reads a `package.json` when Node does.
    auditor: RefCell<Resolver>,
}

impl Enforcer {
    pub fn new(policy: Arc<Policy>, thread: Thread) -> Self {
        let require_conditions = thread.flags.conditions("require", thread.requires_modules);
        Self { policy, thread, require_conditions, resolver: RefCell::default(), auditor: RefCell::default() }
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    pub fn flags(&self) -> &Flags {
        &self.thread.flags
    }

    /// The canonical URL of a module that Node or a stack frame names, or `""` for code without a file.
    fn identify(&self, name: &str) -> String {
        let is_repl_line = name.strip_prefix("REPL").is_some_and(|line| line.parse::<u32>().is_ok());
        let url = if name.starts_with('/') {
            href::from_path(&tidy(name))
        } else if is_repl_line {
            href::from_path(&path::child(&working_folder(), "repl"))
        } else if COMMAND_LINE_NAMES.contains(&name) || name == WORKER_EVAL_NAME {
            href::from_path(&path::child(&working_folder(), name))
        } else {
            href::parse(name).unwrap_or_default()
        };
        self.listed_alias(url)
    }

    /// Under `--preserve-symlinks` Node names a file by its link, which a manifest may or may not do.
    fn listed_alias(&self, url: String) -> String {
        let flags = self.flags();
        if !(flags.preserve_symlinks || flags.preserve_symlinks_main) || self.policy.manifest.lists(&url) {
            return url;
        }
        let real = href::to_path(&url).and_then(|file| real_path(&file)).map(|real| href::from_path(&real));
        match real {
            Some(real) if self.policy.manifest.lists(&real) || self.policy.owns(&real) => {
                real + &url[href::without_suffix(&url).len()..]
            }
            _ => url,
        }
    }
}

/// An absolute path without dot segments or doubled slashes.
fn tidy(file: &str) -> std::borrow::Cow<'_, str> {
    if href::may_be_untidy(file) { path::resolve("/", file).into() } else { file.into() }
}

fn real_path(file: &str) -> Option<String> {
    std::fs::canonicalize(file).ok()?.into_os_string().into_string().ok()
}

fn working_folder() -> String {
    std::env::current_dir().map_or_else(|_| "/".to_owned(), |folder| folder.to_string_lossy().into_owned())
}
