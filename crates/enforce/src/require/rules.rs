//! Whose rules apply to a `require`.

use policy::{Result, Verdict, builtins, href};
use policy_resolve::{path, working_folder};

use crate::Enforcer;
use crate::modules::dependencies::Question;

/// Frames that load an entry point, or CommonJS whose import was already checked.
const NODE_LOADERS: [&str; 2] = ["node:internal/modules/", "node:internal/main/"];
/// The frame that runs preloads, which may be builtins too.
const NODE_PRELOADER: &str = "node:internal/process/pre_execution";

/// It reads the global `module` before it runs `-e`, which loads that builtin. It also calls the program's callbacks.
const NODE_EVALUATOR: &str = "node:internal/process/execution";

pub enum RequireVerdict {
    /// The path or builtin to load in the specifier's place, if there is a redirect.
    Load(Option<String>),
    /// The parent's rules alone do not settle it. Nothing has been reported; ask again with the caller.
    NeedsCaller,
}

impl Enforcer {
    /// Checks a `require` that is made in the name of `parent` by the code of `caller`. They differ with
    /// `createRequire`, and when one module calls another's `require` method.
    pub fn check_require(&self, specifier: &str, parent: Option<&str>, caller: Option<&str>) -> Result<RequireVerdict> {
        let parent = parent.filter(|parent| path::is_absolute(parent));
        let base = parent.map_or_else(
            || self.spell(href::from_path(&path::child(&working_folder(), ""))),
            |parent| self.identify(parent),
        );
        let question = self.required(specifier, &base);
        let is_builtin = builtins::name(specifier).is_some();
        // Finding the caller takes a stack trace, which a file that the parent may load is not worth.
        let Some(caller) = caller else {
            let is_settled = parent.is_some()
                && !is_builtin
                && !self.policy.trusts(&base)
                && self.decide(&base, &question)?.verdict == Verdict::Search;
            return Ok(if is_settled { RequireVerdict::Load(None) } else { RequireVerdict::NeedsCaller });
        };
        let by_node = !is_builtin && NODE_LOADERS.iter().any(|frame| caller.starts_with(frame));
        let is_for_string = caller == NODE_EVALUATOR && specifier == "module";
        if parent.is_none() && (by_node || is_for_string || caller == NODE_PRELOADER) {
            return Ok(RequireVerdict::Load(None));
        }
        let actor = match parent {
            Some(parent) if parent == caller || by_node => self.rule_holder(&base).into_owned(),
            _ => self.module_or_evaluated(caller),
        };
        let named = if parent.is_none() || self.policy.trusts(&base) { &actor } else { &*self.rule_holder(&base) };
        let redirect = self.check_on_behalf(named, &actor, &question)?;
        Ok(RequireVerdict::Load(redirect.map(|url| href::to_path(&url).map_or(url, path::to_native))))
    }

    /// The rules of the named file decide, as on Node 20. But a builtin needs the actor's own right to it, and
    /// an actor that may load any file is not held back by a name that says nothing of the specifier.
    fn check_on_behalf(&self, named: &str, actor: &str, question: &Question) -> Result<Option<String>> {
        if named == actor {
            return self.check(named, question);
        }
        let is_unlisted = self.decide(named, question)?.verdict == Verdict::Unlisted;
        let opens_all_files = if self.policy.trusts(actor) {
            !question.specifier.is_builtin()
        } else {
            self.decide(actor, &self.required("\0", actor))?.opens_all_files()
        };
        if is_unlisted && opens_all_files {
            return self.check(actor, question);
        }
        match self.check(named, question)? {
            None if question.specifier.is_builtin() => self.check(actor, question),
            Some(builtin) if builtin.starts_with("node:") => {
                Ok(self.check(actor, &self.required(&builtin, actor))?.or(Some(builtin.clone())))
            }
            redirect => Ok(redirect),
        }
    }
}
