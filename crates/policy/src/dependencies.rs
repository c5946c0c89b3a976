//! Decides whether a module may load a specifier, and whether the load is redirected.
//!
//! The module's own entry is consulted first. While an entry has no matching rule and cascades, the next scope is
//! consulted, and finally the top level. Within one entry, [`RuleIndex`] picks the rule.

use std::sync::OnceLock;

use crate::json::{Json, Member};
use crate::view::{EntryView, Rule, Step};
use crate::{Error, Manifest, MissingGrant, Result, RuleIndex, Section, Specifier, href, quote};

/// The URL of code that belongs to no file, such as code from `eval`. It is also the key of that code's scope.
pub const ANONYMOUS: &str = "anonymous:";
/// The name of a special resource in a package's directory. Its rules apply to code that belongs to no file, while that
/// package runs the code.
pub const EVALUATED: &str = "[evaluated]";

/// A `dependencies` field.
#[derive(Debug, Default)]
pub(crate) enum Rules {
    #[default]
    None,
    Any,
    Listed(Box<RuleList>),
}

#[derive(Debug)]
pub(crate) struct RuleList {
    pub members: Vec<Member>,
    /// Built on first use, because most packages in a manifest are never loaded.
    index: OnceLock<RuleIndex>,
}

impl Rules {
    pub fn listed(members: Vec<Member>) -> Self {
        Self::Listed(Box::new(RuleList { members, index: OnceLock::new() }))
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    /// The load is allowed, and Node resolves the specifier as usual.
    Search,
    /// This canonical URL is loaded instead.
    Redirect(String),
    /// A rule says `null`, or none of its conditions holds.
    Denied,
    /// No rule matches the specifier.
    Unlisted,
}

#[derive(Debug)]
pub struct Decision<'a> {
    pub verdict: Verdict,
    /// The last entry consulted.
    pub step: Step<'a>,
}

impl Decision<'_> {
    pub fn by_pattern(&self) -> bool {
        self.step.rule.is_some_and(|rule| rule.is_pattern())
    }

    /// True if the load was allowed by the pattern `*`, which matches every file and package.
    pub fn opens_all_files(&self) -> bool {
        self.verdict == Verdict::Search && self.step.rule.is_some_and(|rule| rule.key() == "*")
    }
}

impl Manifest {
    /// Decides whether the module `parent` may load `specifier`. `conditions` are Node's, such as `import` and `node`.
    pub fn decide(&self, parent: &str, specifier: &Specifier, conditions: &[String]) -> Result<Decision<'_>> {
        self.trace_decision(parent, specifier, conditions, |_| {})
    }

    /// Like [`Self::decide`], and calls `trace` for each entry that is consulted.
    pub fn trace_decision<'a>(
        &'a self,
        parent: &str,
        specifier: &Specifier,
        conditions: &[String],
        mut trace: impl FnMut(Step<'a>),
    ) -> Result<Decision<'a>> {
        let mut step = self.deciding_step(self.entry_url(parent), specifier, &mut trace);
        let Some(rule) = step.rule else {
            let verdict = if matches!(step.entry.rules, Rules::Any) { Verdict::Search } else { Verdict::Unlisted };
            return Ok(Decision { verdict, step });
        };
        let mut verdict = self.evaluate(rule.member, conditions)?.unwrap_or(Verdict::Denied);
        // A rule of `true` defers to the top-level rule for the same specifier, if there is one.
        if verdict == Verdict::Search
            && !step.entry.is_top_level()
            && let Some(shared) = self.rule_for(&self.parsed.top_level, specifier)
        {
            let shared_step = Step { entry: self.top_level(), rule: Some(shared), passes_on: false };
            trace(shared_step);
            verdict = self.evaluate(shared.member, conditions)?.unwrap_or(Verdict::Denied);
            if verdict != Verdict::Search {
                step = shared_step;
            }
        }
        Ok(Decision { verdict, step })
    }

    /// The error for a decision that did not let `parent` load `specifier`.
    pub fn refusal(&self, parent: &str, specifier: &Specifier, conditions: &[String], decision: &Decision) -> Error {
        let entry = decision.step.entry;
        let rule = match (decision.step.rule, &decision.verdict) {
            (Some(rule), Verdict::Redirect(url)) => format!("{rule} leads to {url}, which require cannot load"),
            (Some(rule), _) => format!("{rule} in {} denies it", entry.label()),
            (None, _) => format!("{entry} does not list it"),
        };
        let fix = self.advice_on_dependency(parent, specifier, decision);
        let mut conditions = conditions.to_vec();
        conditions.sort();
        Error::DependencyMissing {
            parent: if parent == ANONYMOUS { "Code that belongs to no file" } else { parent }.into(),
            specifier: specifier.typed.into(),
            conditions: conditions.join(", ").into(),
            rule: rule.into(),
            fix: fix.into(),
        }
    }

    fn advice_on_dependency(&self, parent: &str, specifier: &Specifier, decision: &Decision) -> String {
        let (entry, is_denied) = (decision.step.entry, decision.verdict != Verdict::Unlisted);
        let key = quote(&self.key_for_advice(&specifier.key(self.folder())));
        // A rule for the package cannot lift a denial at the top level, and does not reach an entry that does not cascade.
        let package_can_grant = match entry.section() {
            Some(Section::Scopes) => !is_denied || entry.key().contains("/node_modules/"),
            Some(_) => false,
            None => !is_denied,
        };
        let grant = MissingGrant { field: "dependencies", value: &format!("{{ {key}: true }}"), is_denied };
        if package_can_grant && let Some(advice) = self.advice_by_name(parent, &grant) {
            return advice;
        }
        let holder = match decision.step.rule {
            None if parent == ANONYMOUS => format!("scopes[{}]", quote(ANONYMOUS)),
            None if entry.is_top_level() => format!("resources[{}]", quote(&href::relative_to(parent, self.folder()))),
            _ => self.label_for_advice(entry),
        };
        if is_denied {
            format!(
                "To allow it, write {key}: true in the \"dependencies\" of {holder}. For a generated manifest, do so \
                 in policy.override.json and run `policy-hook generate`.{}",
                self.note_on_revoking(is_denied)
            )
        } else {
            format!(
                "To allow it, add {key}: true to the \"dependencies\" of {holder}. For a generated manifest, put that \
                 in policy.override.json and run `policy-hook generate`, or run `policy-hook learn -- COMMAND`."
            )
        }
    }

    /// The URL under which to look up the entry for `url`.
    ///
    /// This is normally `url` itself, including its query and fragment. But tools add a query to load a file again. So
    /// the query and fragment are dropped if only the plain file is listed, and the rule that the file has for `url` is
    /// a pattern that is not `null`.
    pub fn entry_url<'u>(&self, url: &'u str) -> &'u str {
        let file = href::without_suffix(url);
        if file.len() == url.len() || !url.starts_with("file:") || self.lists(url) || !self.lists(file) {
            return url;
        }
        let claim = self.deciding_step(file, &Specifier::new(url, file, false), &mut |_| {}).rule;
        if claim.is_some_and(|rule| rule.is_pattern() && !matches!(rule.member.value, Json::Null)) { file } else { url }
    }

    /// Follows the module's cascade to the first entry that has a rule for the specifier or does not cascade.
    fn deciding_step<'a>(&'a self, parent: &str, specifier: &Specifier, trace: &mut impl FnMut(Step<'a>)) -> Step<'a> {
        let mut consult = |entry: EntryView<'a>| {
            let rule = self.rule_for(entry.rules, specifier);
            let passes_on = rule.is_none() && entry.cascades() && !matches!(entry.rules, Rules::Any);
            let step = Step { entry, rule, passes_on };
            trace(step);
            step
        };
        let decided = self.chain(parent).map(|entry| consult(self.view(entry))).find(|step| !step.passes_on);
        decided.unwrap_or_else(|| consult(self.top_level()))
    }

    /// The rule of one entry that applies to `specifier`.
    fn rule_for<'a>(&'a self, rules: &'a Rules, specifier: &Specifier) -> Option<Rule<'a>> {
        let Rules::Listed(list) = rules else { return None };
        let rule_of = |member| Rule { manifest: self, member };
        let keys = list.members.iter().map(rule_of).map(|rule| (rule.canonical_key(), rule.is_pattern()));
        let position = list.index.get_or_init(|| RuleIndex::new(keys)).find(specifier)?;
        Some(rule_of(&list.members[position]))
    }

    /// Evaluates a rule's value under `conditions`. Returns `None` for an object in which no condition applies.
    fn evaluate(&self, target: &Member, conditions: &[String]) -> Result<Option<Verdict>> {
        Ok(match &target.value {
            Json::Bool(true) => Some(Verdict::Search),
            Json::String(text) => Some(Verdict::Redirect(self.redirect(target, text.of(&self.text))?)),
            Json::Object(branches) => {
                let name = |branch: &Member| branch.key.name.of(&self.text);
                let holds = |name: &str| name == "default" || conditions.iter().any(|condition| condition == name);
                let mut tried = Vec::new();
                for branch in branches.iter().filter(|branch| holds(name(branch))) {
                    if tried.contains(&name(branch)) {
                        continue;
                    }
                    tried.push(name(branch));
                    // As in `JSON.parse`, a repeated key keeps its first position and takes its last value.
                    let last = branches.iter().rfind(|other| name(other) == name(branch)).unwrap_or(branch);
                    if let Some(verdict) = self.evaluate(last, conditions)? {
                        return Ok(Some(verdict));
                    }
                }
                None
            }
            _ => Some(Verdict::Denied),
        })
    }

    /// Resolves the target of a redirect to a canonical URL.
    pub(crate) fn redirect(&self, target: &Member, text: &str) -> Result<String> {
        href::resolve(text, self.url())
            .ok_or_else(|| Error::InvalidUrl { origin: self.place(target.key).to_string(), text: text.to_owned() })
    }
}
