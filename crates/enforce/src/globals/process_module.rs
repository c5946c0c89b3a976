//! `import { env } from 'node:process'`. Node's own module is shared, so its `env` cannot have any importer's rights.
//!
//! Node keeps a module by its URL and its import attribute `type`. So an importer that has rights gets the same URL
//! with a type of ours. That type is the URL of a second module, whose name on the stack says whose rights apply.
//! All others get Node's module, also under a type: Node 24 can file a module that has one as if it had none.

use policy::{Error, Result, href};

use crate::host::policy_state::lock;
use crate::import::MOCK_QUERY;
use crate::{Enforcer, Import};

const PROCESS: &str = "node:process";
/// For all who have the whole environment. For another importer, a question mark and its URL follow.
pub(crate) const OWN_MODULE: &str = "policy-hook:process";
/// The type of Node's own module. lib/import/process-module.js knows it too.
const SHARED: &str = "policy-hook:shared";
const SOURCE: &str = "export * from 'node:process'; import process from 'node:process'; \
    export { process as default }; export const { env } = process;";

pub(crate) fn is_own_module(url: &str) -> bool {
    url.starts_with(OWN_MODULE)
}

/// The module whose rights the code in a stack frame has, if that is one of ours for a single importer.
pub(super) fn importer_behind(script: &str) -> Option<&str> {
    script.strip_prefix(OWN_MODULE)?.strip_prefix('?')
}

impl Enforcer {
    /// The `type` under which `parent` is to get `node:process`. `resolved` is what the search or a hook has found.
    pub fn process_type_for(&self, parent: &str, resolved: &str) -> Option<String> {
        let is_process = href::without_suffix(resolved) == PROCESS && !resolved.contains(MOCK_QUERY);
        if !is_process || !self.policy.manifest.guards_globals() {
            return None;
        }
        self.own_module_for(parent).or_else(|| (resolved == PROCESS).then(|| SHARED.to_owned()))
    }

    fn own_module_for(&self, parent: &str) -> Option<String> {
        // The `require` of CommonJS that a hook has supplied comes as an import, and could not take an ES module.
        if is_own_module(parent) || parent.starts_with("node:") || lock(&self.policy.supplied_commonjs).contains(parent)
        {
            return None;
        }
        if self.rights_of(parent).has_whole_env {
            return Some(OWN_MODULE.to_owned());
        }
        let module = self.module_of_frame(parent);
        let has_variables = !self.policy.manifest.globals_entry(&module)?.globals()?.env.is_empty();
        has_variables.then(|| format!("{OWN_MODULE}?{module}"))
    }

    /// Says that a hook in the loader thread has given the source of the CommonJS module `url`.
    pub fn note_supplied_commonjs(&self, url: &str) {
        lock(&self.policy.supplied_commonjs).insert(url.to_owned());
    }

    /// Whether this import is one between the two modules. Nobody else may import the second.
    pub(crate) fn is_own_import(import: &Import) -> Result<bool> {
        let parent = import.parent.unwrap_or_default();
        let names_own = href::parse(import.specifier).is_some_and(|url| is_own_module(&url));
        if names_own && parent != PROCESS {
            return Err(Error::AccessDenied(format!("{OWN_MODULE} is private. Import {PROCESS}.")));
        }
        Ok(names_own || is_own_module(parent))
    }

    /// The source of a module that this package makes.
    pub(crate) fn own_source(url: &str) -> Option<&'static str> {
        is_own_module(url).then_some(SOURCE)
    }
}
