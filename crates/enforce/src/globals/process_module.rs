//! Makes `import { env } from 'node:process'` respect the importer's grants.
//!
//! All importers share Node's module, so its `env` export cannot reflect the grants of any one of them. But Node caches
//! a module by its URL and its `type` import attribute. An importer that is granted variables therefore gets a special
//! `type`, which is the URL of a small wrapper module. The wrapper's URL appears on the stack, and tells the checks
//! whose grants apply.
//!
//! Other importers get Node's own module. They too get a `type`, because Node 24 can cache a module that has a `type`
//! as if it had none.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use policy::{Error, Result, href};

use crate::host::policy_state::PROCESS_WRAPPER;
use crate::import::MOCK_QUERY;
use crate::sync::lock;
use crate::violations::Kind;
use crate::{Enforcer, Import};

const PROCESS: &str = "node:process";
/// The `type` that selects Node's own module. It must match lib/import/process-module.js.
const SHARED: &str = "policy-hook:shared";
/// The wrapper's source. It uses `export *` because another tool's hook may supply a module that lacks some exports.
/// lib/globals/env.js implements the symbol.
const SOURCE: &str = "export * from 'node:process'; import * as shared from 'node:process'; export default shared.default; \
    export const env = shared.env?.[Symbol.for('policy-hook.env')] ?? shared.env;";

fn is_process_wrapper(url: &str) -> bool {
    url.starts_with(PROCESS_WRAPPER)
}

/// If `script` is the wrapper made for one importer, returns that importer's URL.
pub(super) fn importer_behind(script: &str) -> Option<&str> {
    Some(script.strip_prefix(PROCESS_WRAPPER)?.split_once('?')?.1)
}

impl Enforcer {
    /// The `type` attribute with which `parent` must import `node:process`, if any. `resolved` is the resolved URL.
    pub fn process_type_for(&self, parent: &str, resolved: &str) -> Option<String> {
        let is_process = href::without_suffix(resolved) == PROCESS && !resolved.contains(MOCK_QUERY);
        if !is_process || !self.policy.manifest.guards_globals() {
            return None;
        }
        self.wrapper_url_for(parent, &resolved[PROCESS.len()..])
            .or_else(|| (resolved == PROCESS).then(|| SHARED.to_owned()))
    }

    fn wrapper_url_for(&self, parent: &str, query: &str) -> Option<String> {
        // In CommonJS whose source came from a hook, `require` arrives here as an import but cannot load an ES module.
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

    /// Records that a hook in the loader thread supplied the source of the CommonJS module `url`.
    pub fn note_supplied_commonjs(&self, url: &str) {
        lock(&self.policy.supplied_commonjs).insert(url.to_owned());
    }

    /// Resolves an import of the wrapper, or the wrapper's own import of `node:process`. Returns `None` for other
    /// imports, and an error if the application imports the wrapper directly.
    pub(crate) fn resolve_wrapper_import(&self, import: &Import) -> Result<Option<String>> {
        let parent = import.parent.unwrap_or_default();
        let names_wrapper = href::parse(import.specifier).is_some_and(|url| is_process_wrapper(&url));
        if names_wrapper && parent != PROCESS {
            let message = format!("{PROCESS_WRAPPER} is private. Import {PROCESS} instead.");
            return Err(self.policy.refuse_always(message, Kind::Dependency, import.specifier, parent));
        }
        let query = href::without_suffix(parent).strip_prefix(PROCESS_WRAPPER).map(|rest| rest.trim_start_matches('/'));
        let found_by_hook = query.map(|query| format!("{PROCESS}{}", percent_decode_str(query).decode_utf8_lossy()));
        Ok(found_by_hook.or_else(|| names_wrapper.then(|| import.specifier.to_owned())))
    }

    /// Refuses an import by `parent` that has one of our private `type` attributes.
    pub fn refuse_import_type(&self, import_type: &str, parent: &str) -> Error {
        let message = format!("The import type {import_type} is private. Remove it.");
        self.policy.refuse_always(message, Kind::Dependency, import_type, parent)
    }

    /// The source of `url`, if it is the wrapper.
    pub(crate) fn wrapper_source(url: &str) -> Option<&'static str> {
        is_process_wrapper(url).then_some(SOURCE)
    }
}
