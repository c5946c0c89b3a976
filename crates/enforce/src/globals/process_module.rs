//! `import { env } from 'node:process'`. Node's own module is shared, so its `env` cannot have any importer's rights.
//!
//! Node keeps a module by its URL and its import attribute `type`. So an importer that has rights gets the same URL
//! with a type of ours. That type is the URL of a second module, whose name on the stack says whose rights apply.
//! All others get Node's module, also under a type: Node 24 can file a module that has one as if it had none.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use policy::{Error, Result, href};

use crate::host::policy_state::PROCESS_WRAPPER;
use crate::import::MOCK_QUERY;
use crate::sync::lock;
use crate::{Enforcer, Import};

const PROCESS: &str = "node:process";
/// The type of Node's own module. lib/import/process-module.js knows it too.
const SHARED: &str = "policy-hook:shared";
/// A hook may supply a module that lacks an export. lib/globals/env.js answers to the symbol.
const SOURCE: &str = "export * from 'node:process'; import * as shared from 'node:process'; export default shared.default; \
    export const env = shared.env?.[Symbol.for('policy-hook.env')] ?? shared.env;";

fn is_process_wrapper(url: &str) -> bool {
    url.starts_with(PROCESS_WRAPPER)
}

/// The module whose rights the code in a stack frame has, if that is one of ours for a single importer.
pub(super) fn importer_behind(script: &str) -> Option<&str> {
    Some(script.strip_prefix(PROCESS_WRAPPER)?.split_once('?')?.1)
}

impl Enforcer {
    /// The `type` under which `parent` is to get `node:process`. `resolved` is what the search or a hook has found.
    pub fn process_type_for(&self, parent: &str, resolved: &str) -> Option<String> {
        let is_process = href::without_suffix(resolved) == PROCESS && !resolved.contains(MOCK_QUERY);
        if !is_process || !self.policy.manifest.guards_globals() {
            return None;
        }
        self.wrapper_url_for(parent, &resolved[PROCESS.len()..])
            .or_else(|| (resolved == PROCESS).then(|| SHARED.to_owned()))
    }

    fn wrapper_url_for(&self, parent: &str, query: &str) -> Option<String> {
        // The `require` of CommonJS that a hook has supplied comes as an import, and could not take an ES module.
        if is_process_wrapper(parent)
            || parent.starts_with("node:")
            || lock(&self.policy.supplied_commonjs).contains(parent)
        {
            return None;
        }
        let slash = if query.is_empty() { "" } else { "/" };
        let own = format!("{PROCESS_WRAPPER}{slash}{}", utf8_percent_encode(query, NON_ALPHANUMERIC));
        if self.grants_of(parent).has_whole_env {
            return Some(own);
        }
        let module = self.module_of_frame(parent);
        let has_variables = !self.policy.manifest.globals_entry(&module)?.globals()?.env.is_empty();
        has_variables.then(|| format!("{own}?{module}"))
    }

    /// Says that a hook in the loader thread has given the source of the CommonJS module `url`.
    pub fn note_supplied_commonjs(&self, url: &str) {
        lock(&self.policy.supplied_commonjs).insert(url.to_owned());
    }

    /// Where an import of one of the two modules leads. Nobody else may import the second.
    pub(crate) fn resolve_wrapper_import(import: &Import) -> Result<Option<String>> {
        let parent = import.parent.unwrap_or_default();
        let names_wrapper = href::parse(import.specifier).is_some_and(|url| is_process_wrapper(&url));
        if names_wrapper && parent != PROCESS {
            return Err(Error::AccessDenied(format!("{PROCESS_WRAPPER} is private. Import {PROCESS}.")));
        }
        let query = href::without_suffix(parent).strip_prefix(PROCESS_WRAPPER).map(|rest| rest.trim_start_matches('/'));
        let found_by_hook = query.map(|query| format!("{PROCESS}{}", percent_decode_str(query).decode_utf8_lossy()));
        Ok(found_by_hook.or_else(|| names_wrapper.then(|| import.specifier.to_owned())))
    }

    /// The source of a module that this package makes.
    pub(crate) fn wrapper_source(url: &str) -> Option<&'static str> {
        is_process_wrapper(url).then_some(SOURCE)
    }
}
