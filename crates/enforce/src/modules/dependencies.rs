//! What a module's dependency rules say of a request.

use policy::{Decision, Dependencies, Result, Specifier, Verdict, href};
use policy_resolve::path;

use super::identity::COMMAND_LINE_NAMES;
use crate::Enforcer;
use crate::host::journal::Record;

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

    pub(crate) fn decide(&self, parent: &str, question: &Question) -> Result<Decision<'_>> {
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
