//! Decides whose dependency rules apply to a `require`, and applies them.

use policy::{Result, Verdict, builtins, href};
use policy_resolve::{path, working_folder};

use crate::Enforcer;
use crate::modules::dependencies::DependencyRequest;

/// Node's scripts that load an entry point, or a CommonJS module whose import was already checked.
const NODE_LOADERS: [&str; 2] = ["node:internal/modules/", "node:internal/main/"];
/// Node's script that runs preloads, which may be builtins too.
const NODE_PRELOADER: &str = "node:internal/process/pre_execution";

/// Node's script that runs `-e` code. It loads the `module` builtin first. It also calls the application's callbacks,
/// so nothing else that it loads is exempt.
const NODE_EVALUATOR: &str = "node:internal/process/execution";

pub enum RequireVerdict {
    /// The load is allowed. The value is the path or builtin to load instead, if a rule redirects it.
    Load(Option<String>),
    /// The answer depends on the calling script. Nothing has been reported yet: call again with the caller.
    NeedsCaller,
}

impl Enforcer {
    /// Checks a `require` that the script `caller` makes on behalf of the module `parent`. The two differ with
    /// `createRequire`, and when one module calls another's `require` method.
    pub fn check_require(&self, specifier: &str, parent: Option<&str>, caller: Option<&str>) -> Result<RequireVerdict> {
        let parent = parent.filter(|parent| path::is_absolute(parent));
        let base = parent.map_or_else(
            || self.canonical_case(href::from_path(&path::child(&working_folder(), ""))),
            |parent| self.module_url(parent),
        );
        let request = self.require_request(specifier, &base);
        let is_builtin = builtins::name(specifier).is_some();
        // Finding the caller needs a slow stack trace, so skip it for a file that the parent's rules allow.
        let Some(caller) = caller else {
            let is_settled = parent.is_some()
                && !is_builtin
                && !self.policy.is_trusted(&base)
                && self.decide(&base, &request)?.verdict == Verdict::Search;
            return Ok(if is_settled { RequireVerdict::Load(None) } else { RequireVerdict::NeedsCaller });
        };
        let by_node = !is_builtin && NODE_LOADERS.iter().any(|frame| caller.starts_with(frame));
        let is_for_string = caller == NODE_EVALUATOR && specifier == "module";
        if parent.is_none() && (by_node || is_for_string || caller == NODE_PRELOADER) {
            return Ok(RequireVerdict::Load(None));
        }
        let caller_module = match parent {
            Some(parent) if parent == caller || by_node => self.governing_module(&base).into_owned(),
            _ => self.module_or_evaluated(caller),
        };
        let parent_module = if parent.is_none() || self.policy.is_trusted(&base) {
            &caller_module
        } else {
            &*self.governing_module(&base)
        };
        let redirect = self.check_on_behalf(parent_module, &caller_module, &request)?;
        Ok(RequireVerdict::Load(redirect.map(|url| href::to_path(&url).map_or(url, path::to_native))))
    }

    /// Applies the parent's rules, as Node 20's policies did, with two exceptions. A builtin must be granted to the
    /// caller as well. And if the parent's rules do not mention the specifier, a caller that may load any file uses its
    /// own rules.
    fn check_on_behalf(
        &self,
        parent_module: &str,
        caller_module: &str,
        request: &DependencyRequest,
    ) -> Result<Option<String>> {
        if parent_module == caller_module {
            return self.check(parent_module, request);
        }
        let is_unlisted = self.decide(parent_module, request)?.verdict == Verdict::Unlisted;
        let opens_all_files = if self.policy.is_trusted(caller_module) {
            !request.specifier.is_builtin()
        } else {
            // No rule can name this specifier, so the decision shows what the caller may load in general.
            self.decide(caller_module, &self.require_request("\0", caller_module))?.opens_all_files()
        };
        if is_unlisted && opens_all_files {
            return self.check(caller_module, request);
        }
        match self.check(parent_module, request)? {
            None if request.specifier.is_builtin() => self.check(caller_module, request),
            Some(builtin) if builtin.starts_with("node:") => {
                Ok(self.check(caller_module, &self.require_request(&builtin, caller_module))?.or(Some(builtin.clone())))
            }
            redirect => Ok(redirect),
        }
    }
}
