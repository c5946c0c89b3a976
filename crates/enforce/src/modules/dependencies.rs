//! What a module's dependency rules say of a request.

use std::borrow::Cow;

use policy::{ANONYMOUS, Decision, Dependencies, Result, Specifier, Verdict, href};
use policy_resolve::path;

use super::evaluated::is_evaluated;
use super::identity::COMMAND_LINE_NAMES;
use crate::Enforcer;
use crate::journal::Record;
use crate::violations::{Kind, Violation};

pub(crate) struct Question<'a> {
    pub specifier: Specifier<'a>,
    pub conditions: &'a [String],
    pub required: bool,
}

impl Enforcer {
    pub(crate) fn required<'a>(&'a self, specifier: &'a str, base: &str) -> Question<'a> {
        Question {
            specifier: Specifier::new(specifier, base, true),
            conditions: &self.require_conditions,
            required: true,
        }
    }

    pub(crate) fn check(&self, parent: &str, question: &Question) -> Result<Option<String>> {
        let (manifest, asker) = (&self.policy.manifest, parent);
        let parent = &*self.holder_for(asker, question)?;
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
                let lacking = if is_evaluated(asker) { asker } else { parent };
                let record = Record::Dependency { parent: lacking.to_owned(), key: specifier.key(manifest.folder()) };
                if is_granted_unhashed
                    || is_unruled_command_line(parent, &decision, question)
                    || self.policy.record(&record)?
                {
                    return Ok(None);
                }
            }
            Verdict::Redirect(_) | Verdict::Denied => {}
        }
        let error = manifest.refusal(parent, specifier, conditions, &decision);
        let violation = Violation::new(&error, Kind::Dependency, &specifier.key(manifest.folder()))
            .by(if is_evaluated(asker) { asker } else { parent }, manifest)
            .denied_if(!matches!(decision.verdict, Verdict::Unlisted));
        self.policy.react(error, &violation, None).map(|()| None)
    }

    pub(crate) fn decide(&self, parent: &str, question: &Question) -> Result<Decision<'_>> {
        self.decide_any_spelling(&self.holder_for(parent, question)?, &question.specifier, question.conditions)
    }

    /// What the manifest says of all code that belongs to no file comes before what it says of some.
    fn holder_for<'a>(&'a self, parent: &'a str, question: &Question) -> Result<Cow<'a, str>> {
        if !is_evaluated(parent) {
            return Ok(self.rule_holder(parent));
        }
        let is_open = self.decide(ANONYMOUS, question)?.verdict == Verdict::Unlisted;
        Ok(if is_open { self.anonymous_unless_listed(parent) } else { ANONYMOUS }.into())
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
