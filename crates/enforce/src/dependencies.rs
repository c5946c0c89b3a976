//! Whose dependency rules apply to a request, and what they say.

use policy::{ANONYMOUS, Decision, Dependencies, Error, Result, Specifier, Verdict, builtins, href, quote};
use policy_resolve::{path, working_folder};

use crate::Enforcer;
use crate::identity::COMMAND_LINE_NAMES;
use crate::journal::Record;
use crate::policy_state::lock;

/// Frames that load an entry point, or CommonJS whose import was already checked.
const NODE_LOADERS: [&str; 2] = ["node:internal/modules/", "node:internal/main/"];
/// Frames that run preloads and set up `-e`. They ask for builtins too.
const NODE_STARTERS: [&str; 2] = ["node:internal/process/pre_execution", "node:internal/process/execution"];
/// In the query of a module that `mock.module` has made, which gets its exports from `node:test`.
const MOCK_QUERY: &str = "node-test-mock=";

pub struct Import<'a> {
    pub specifier: &'a str,
    pub parent: Option<&'a str>,
    pub conditions: &'a [String],
}

pub enum RequireVerdict {
    /// The path or builtin to load in the specifier's place, if there is a redirect.
    Load(Option<String>),
    /// The parent's rules alone do not settle it. Nothing has been reported; ask again with the caller.
    NeedsCaller,
}

struct Question<'a> {
    specifier: Specifier<'a>,
    conditions: &'a [String],
    required: bool,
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
        if parent.is_none() && (by_node || NODE_STARTERS.contains(&caller)) {
            return Ok(RequireVerdict::Load(None));
        }
        let actor = match parent {
            Some(parent) if parent == caller || by_node => self.rule_holder(&base).into_owned(),
            _ => self.module_of_frame(caller),
        };
        let named = if parent.is_none() || self.policy.trusts(&base) { &actor } else { &*self.rule_holder(&base) };
        let redirect = self.check_on_behalf(named, &actor, &question)?;
        Ok(RequireVerdict::Load(redirect.map(|url| href::to_path(&url).map_or(url, path::to_native))))
    }

    /// Checks an import. Gives the URL to load instead, if there is a redirect.
    pub fn check_import(&self, import: &Import) -> Result<Option<String>> {
        let base = self.importer(import);
        // Node's mocks resolve a specifier a second time, with their query on it.
        let is_mocked = self.options().mocks_modules && import.specifier.contains(MOCK_QUERY);
        let specifier = Specifier::new(
            if is_mocked { href::without_suffix(import.specifier) } else { import.specifier },
            &base,
            false,
        );
        // Entry points, preloads and registered hooks are loaded from no module.
        let from_outside = import
            .parent
            .is_none_or(|parent| parent == "data:" || parent.ends_with('/') && parent.starts_with("file:"));
        let is_mocks_own = self.options().mocks_modules && import.specifier == "node:test" && base.contains(MOCK_QUERY);
        if is_mocks_own || (from_outside && !specifier.is_builtin()) {
            return Ok(None);
        }
        let mut parent = if from_outside { ANONYMOUS } else { base.as_str() };
        // A hook that adds a query makes a wrapper, which imports the original and the hook's own helpers.
        let original = href::without_suffix(parent);
        if self.policy.is_hooked()
            && original != parent
            && !parent.starts_with("data:")
            && !self.policy.manifest.lists(parent)
        {
            if import.specifier.starts_with("file:") || specifier.destination() == original {
                return Ok(None);
            }
            parent = original;
        }
        if import.specifier.starts_with("file:") {
            let request = (base.clone(), self.spell(specifier.destination().to_owned()));
            let required = lock(&self.policy.required_as_import).remove(&request);
            if let Some(required) = required {
                return self.check(parent, &self.required(&required, &base));
            }
        }
        let redirect = self.check(parent, &Question { specifier, conditions: import.conditions, required: false })?;
        Ok(redirect.or_else(|| self.whole_process_for(import)))
    }

    /// Checks where a search that was not ours has led: a hook or the `imports` field can lead any specifier to a
    /// builtin. Gives the URL to load instead, if there is a redirect.
    pub fn check_resolved(&self, import: &Import, resolved: &str) -> Result<Option<String>> {
        if builtins::name(resolved).is_none() {
            self.note_parent(resolved, import.parent);
            return Ok(None);
        }
        let base = self.importer(import);
        let specifier = Specifier::new(import.specifier, &base, false);
        if specifier.is_builtin() {
            return Ok(None);
        }
        let ask = |specifier| Question { specifier, conditions: import.conditions, required: false };
        let decision = self.decide(&base, &ask(specifier))?;
        if import.specifier.starts_with('#') && !decision.by_pattern() && decision.verdict == Verdict::Search {
            return Ok(None);
        }
        let builtin = href::without_suffix(resolved);
        let spellings: Vec<String> = builtins::spellings(builtins::name(builtin).unwrap_or(builtin)).collect();
        let is_named =
            |question: &Question| self.decide(&base, question).is_ok_and(|named| named.verdict != Verdict::Unlisted);
        let named = spellings.iter().map(|spelling| ask(Specifier::new(spelling, &base, false))).find(is_named);
        self.check(&base, &named.unwrap_or_else(|| ask(Specifier::new(builtin, &base, false))))
    }

    /// Checks a call of `process.binding` or `process._linkedBinding`, whichever `method` names.
    pub fn check_binding(&self, method: &str, name: &str, caller: &str) -> Result<()> {
        let parent = self.module_of_frame(caller);
        let record = Record::Binding { parent: parent.clone(), name: name.to_owned() };
        if self.policy.trusts(&parent)
            || self.policy.manifest.allows_binding(&parent, name)
            || self.policy.record(&record)?
        {
            return Ok(());
        }
        let name = quote(name);
        Err(Error::AccessDenied(format!(
            "process.{method}({name}) is refused to {parent}: it reaches Node's internals past every rule. Use the public \
             builtin. To allow it, run `policy-hook learn -- COMMAND`, or add {name} to the \"bindings\" of its scope."
        )))
    }

    /// Node gives CommonJS that a hook supplied a `require` of its own, which resolves a specifier and then
    /// imports the file's URL. This keeps the specifier, so that the import is judged by it.
    pub fn note_required_as_import(&self, specifier: &str, parent: &str, file: &str) {
        lock(&self.policy.required_as_import)
            .insert((self.identify(parent), self.spell(href::from_path(file))), specifier.to_owned());
    }

    fn required<'a>(&'a self, specifier: &'a str, base: &str) -> Question<'a> {
        Question {
            specifier: Specifier::new(specifier, base, true),
            conditions: &self.require_conditions,
            required: true,
        }
    }

    fn importer(&self, import: &Import) -> String {
        self.identify(import.parent.unwrap_or_default())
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

    fn check(&self, parent: &str, question: &Question) -> Result<Option<String>> {
        let (manifest, parent) = (&self.policy.manifest, &*self.rule_holder(parent));
        if self.policy.trusts(parent) {
            return Ok(None);
        }
        let Question { specifier, conditions, required } = question;
        let decision = self.decide_any_spelling(parent, specifier, conditions)?;
        match &decision.verdict {
            Verdict::Search => return Ok(None),
            Verdict::Redirect(url) if !required || url.starts_with("node:") || href::to_path(url).is_some() => {
                return Ok(Some(url.clone()));
            }
            Verdict::Unlisted => {
                let destination = specifier.destination();
                let is_granted_unhashed = !specifier.is_builtin()
                    && !manifest.lists(destination)
                    && manifest.grants_unhashed()
                    && ["", ".js", ".json", ".node"].iter().any(|ending| {
                        manifest.allows_unhashed(&self.grant_holder(parent), &[destination, ending].concat())
                    });
                let record = Record::Dependency { parent: parent.to_owned(), key: specifier.key(manifest.folder()) };
                if is_granted_unhashed
                    || is_unruled_command_line(parent, &decision, question)
                    || self.policy.record(&record)?
                {
                    return Ok(None);
                }
            }
            Verdict::Redirect(_) | Verdict::Denied => {}
        }
        self.policy.react(manifest.refusal(parent, specifier, conditions, &decision)).map(|()| None)
    }

    fn decide(&self, parent: &str, question: &Question) -> Result<Decision<'_>> {
        self.decide_any_spelling(&self.rule_holder(parent), &question.specifier, question.conditions)
    }
}

/// Where the manifest says nothing of `-e` or standard input, they may name files, as the command line does.
fn is_unruled_command_line(parent: &str, decision: &Decision, question: &Question) -> bool {
    let entry = decision.step.entry;
    COMMAND_LINE_NAMES.iter().any(|name| name.starts_with('[') && *name == path::name_of(parent))
        && entry.is_top_level()
        && matches!(entry.dependencies(), Dependencies::Listed(rules) if rules.is_empty())
        && !question.specifier.is_builtin()
}
