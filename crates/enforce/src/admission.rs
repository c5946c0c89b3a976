//! Whose dependency rules apply to a request, and what they say.

use policy::{Decision, Dependencies, Result, Specifier, Verdict, builtins, href};
use policy_resolve::path;

use crate::journal::Lesson;
use crate::policy_state::lock;
use crate::{COMMAND_LINE_NAMES, Enforcer, WORKER_EVAL_NAME, working_folder};

/// Frames that load an entry point, or CommonJS whose import was already admitted.
const NODE_LOADERS: [&str; 2] = ["node:internal/modules/", "node:internal/main/"];
/// Frames that run preloads and set up `-e`. They ask for builtins too.
const NODE_STARTERS: [&str; 2] = ["node:internal/process/pre_execution", "node:internal/process/execution"];

pub struct Import<'a> {
    pub specifier: &'a str,
    pub parent: Option<&'a str>,
    pub conditions: &'a [String],
}

struct Question<'a> {
    specifier: Specifier<'a>,
    conditions: &'a [String],
    required: bool,
}

impl Enforcer {
    /// Admits a `require` that is made in the name of `parent` by the code of `actor`. They differ with
    /// `createRequire`, and when one module calls another's `require` method. Gives the path or builtin to
    /// load instead, if there is a redirect.
    pub fn admit_require(&self, specifier: &str, parent: Option<&str>, actor: &str) -> Result<Option<String>> {
        let by_node = NODE_LOADERS.iter().any(|frame| actor.starts_with(frame));
        let is_builtin = builtins::name(specifier).is_some();
        let parent = parent.filter(|parent| parent.starts_with('/'));
        if parent.is_none() && ((by_node && !is_builtin) || NODE_STARTERS.contains(&actor)) {
            return Ok(None);
        }
        let base = parent.map_or_else(|| href::from_path(&(working_folder() + "/")), |parent| self.identify(parent));
        let actor = match parent {
            Some(parent) if parent == actor || (by_node && !is_builtin) => base.clone(),
            _ if actor.starts_with("node:") => String::new(),
            _ => self.identify(actor),
        };
        if self.policy.owns(&actor) {
            return Ok(None);
        }
        let named = if parent.is_none() || self.policy.owns(&base) { &actor } else { &base };
        let specifier = Specifier::new(specifier, &base, true);
        let question = Question { specifier, conditions: &self.require_conditions, required: true };
        let redirect = self.admit_on_behalf(named, &actor, &question)?;
        Ok(redirect.map(|url| href::to_path(&url).unwrap_or(url)))
    }

    /// Whether the rules of `parent` alone let Node search for `specifier`. If not, nothing has been reported
    /// yet, and [`Self::admit_require`] must be asked, with the actor.
    pub fn plainly_allows(&self, specifier: &str, parent: &str) -> Result<bool> {
        let parent = self.identify(parent);
        let specifier = Specifier::new(specifier, &parent, true);
        let question = Question { specifier, conditions: &self.require_conditions, required: true };
        Ok(!self.policy.owns(&parent) && self.decide(&parent, &question)?.verdict == Verdict::Search)
    }

    /// Admits an import. Gives the URL to load instead, if there is a redirect.
    pub fn admit_import(&self, import: &Import) -> Result<Option<String>> {
        let base = self.importer(import);
        let specifier = Specifier::new(import.specifier, &base, false);
        // Entry points, preloads and registered hooks are loaded from no module.
        let from_outside = import
            .parent
            .is_none_or(|parent| parent == "data:" || parent.ends_with('/') && parent.starts_with("file:"));
        if self.policy.owns(&base) || (from_outside && !specifier.is_builtin()) {
            return Ok(None);
        }
        let mut parent = if from_outside { "" } else { base.as_str() };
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
            let request = (base.clone(), specifier.destination().to_owned());
            let required = lock(&self.policy.disguised).remove(&request);
            if let Some(required) = required {
                let specifier = Specifier::new(&required, &base, true);
                return self
                    .admit(parent, &Question { specifier, conditions: &self.require_conditions, required: true });
            }
        }
        self.admit(parent, &Question { specifier, conditions: import.conditions, required: false })
    }

    /// Node gives CommonJS that a hook supplied a `require` of its own, which resolves a specifier and then
    /// imports the file's URL. This keeps the specifier, so that the import is judged by it.
    pub fn note_resolved_require(&self, specifier: &str, parent: &str, file: &str) {
        lock(&self.policy.disguised).insert((self.identify(parent), href::from_path(file)), specifier.to_owned());
    }

    /// Admits `builtin`, to which a hook or the `imports` field has led a specifier of another name.
    pub fn admit_alias(&self, import: &Import, builtin: &str) -> Result<Option<String>> {
        let base = self.importer(import);
        let specifier = Specifier::new(import.specifier, &base, false);
        if specifier.is_builtin() || self.policy.owns(&base) {
            return Ok(None);
        }
        let manifest = &self.policy.manifest;
        let rules = self.rule_holder(&base);
        let decision = manifest.decide(rules, &specifier, import.conditions)?;
        if import.specifier.starts_with('#') && !decision.by_pattern() && decision.verdict == Verdict::Search {
            return Ok(None);
        }
        let builtin = href::without_suffix(builtin);
        let spellings: Vec<String> = builtins::spellings(builtins::name(builtin).unwrap_or(builtin)).collect();
        let ask = |spelling| Question {
            specifier: Specifier::new(spelling, &base, false),
            conditions: import.conditions,
            required: false,
        };
        let is_named = |question: &Question| {
            manifest
                .decide(rules, &question.specifier, import.conditions)
                .is_ok_and(|named| named.verdict != Verdict::Unlisted)
        };
        let named = spellings.iter().map(|spelling| ask(spelling)).find(is_named);
        self.admit(&base, &named.unwrap_or_else(|| ask(builtin)))
    }

    pub fn require_conditions(&self) -> &[String] {
        &self.require_conditions
    }

    fn importer(&self, import: &Import) -> String {
        import.parent.map(|parent| self.identify(parent)).unwrap_or_default()
    }

    /// The rules of the named file decide, as on Node 20. But a builtin needs the actor's own right to it, and
    /// an actor that may load any file is not held back by a name that says nothing of the specifier.
    fn admit_on_behalf(&self, named: &str, actor: &str, question: &Question) -> Result<Option<String>> {
        if named == actor {
            return self.admit(named, question);
        }
        let manifest = &self.policy.manifest;
        let is_unlisted = self.decide(named, question)?.verdict == Verdict::Unlisted;
        let any_name = Specifier::new("\0", actor, true);
        if is_unlisted && manifest.decide(self.rule_holder(actor), &any_name, question.conditions)?.opens_all_files() {
            return self.admit(actor, question);
        }
        match self.admit(named, question)? {
            None if question.specifier.is_builtin() => self.admit(actor, question),
            Some(builtin) if builtin.starts_with("node:") => self
                .admit(actor, &Question { specifier: Specifier::new(&builtin, actor, true), ..*question })
                .map(|redirect| redirect.or(Some(builtin.clone()))),
            redirect => Ok(redirect),
        }
    }

    fn admit(&self, parent: &str, question: &Question) -> Result<Option<String>> {
        let manifest = &self.policy.manifest;
        let decision = self.decide(parent, question)?;
        let parent = self.rule_holder(parent);
        match &decision.verdict {
            Verdict::Search => return Ok(None),
            Verdict::Redirect(url)
                if !question.required || url.starts_with("node:") || href::to_path(url).is_some() =>
            {
                return Ok(Some(url.clone()));
            }
            Verdict::Unlisted => {
                let lesson =
                    Lesson::Dependency { parent: parent.to_owned(), key: question.specifier.key(manifest.folder()) };
                if is_unruled_command_line(parent, &decision, question) || self.policy.learn(&lesson)? {
                    return Ok(None);
                }
            }
            Verdict::Redirect(_) | Verdict::Denied => {}
        }
        self.policy.react(manifest.refusal(parent, &question.specifier, question.conditions, &decision)).map(|()| None)
    }

    fn decide(&self, parent: &str, question: &Question) -> Result<Decision<'_>> {
        self.policy.manifest.decide(self.rule_holder(parent), &question.specifier, question.conditions)
    }

    /// The code of an `eval` worker has the rights of the file that wrote it.
    fn rule_holder<'a>(&'a self, url: &'a str) -> &'a str {
        let is_worker_code = |file: String| [WORKER_EVAL_NAME, "[eval1]"].contains(&path::name_of(&file));
        match &self.thread.eval_owner {
            Some(owner) if href::to_path(url).is_some_and(is_worker_code) => owner,
            _ => url,
        }
    }

    /// The URL whose rules apply to the code in a stack frame.
    pub fn owner_of(&self, frame: &str) -> String {
        if frame.starts_with("node:") { String::new() } else { self.rule_holder(&self.identify(frame)).to_owned() }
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
