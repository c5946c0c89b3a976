//! Applies a module's dependency rules to a `require` or an `import`.

use std::borrow::Cow;

use policy::{ANONYMOUS, Decision, Dependencies, Result, Specifier, Verdict, href};
use policy_resolve::path;

use super::evaluated::is_evaluated;
use super::identity::COMMAND_LINE_NAMES;
use crate::Enforcer;
use crate::journal::Record;
use crate::violations::{Kind, Violation};

/// A specifier that a module wants to load.
pub(crate) struct DependencyRequest<'a> {
    pub specifier: Specifier<'a>,
    pub conditions: &'a [String],
    /// True for `require`, and false for `import`.
    pub required: bool,
}

impl Enforcer {
    pub(crate) fn require_request<'a>(&'a self, specifier: &'a str, base: &str) -> DependencyRequest<'a> {
        DependencyRequest {
            specifier: Specifier::new(specifier, base, true),
            conditions: &self.require_conditions,
            required: true,
        }
    }

    /// Checks that `parent` may load the request, and handles the violation if not. Returns the URL of a redirect, if
    /// any.
    pub(crate) fn check(&self, parent: &str, request: &DependencyRequest) -> Result<Option<String>> {
        let (manifest, requester) = (&self.policy.manifest, parent);
        let parent = &*self.governing_module_for(requester, request)?;
        if self.policy.is_trusted(parent) {
            return Ok(None);
        }
        let DependencyRequest { specifier, conditions, required } = request;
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
                    && ["", ".js", ".json", ".node"].iter().any(|extension| {
                        manifest.allows_unhashed(&self.unhashed_grantee(parent), &[destination, extension].concat())
                    });
                let charged = if is_evaluated(requester) { requester } else { parent };
                let record = Record::Dependency { parent: charged.to_owned(), key: specifier.key(manifest.folder()) };
                if is_granted_unhashed
                    || is_file_load_from_command_line(parent, &decision, request)
                    || self.policy.record(&record)?
                {
                    return Ok(None);
                }
            }
            Verdict::Redirect(_) | Verdict::Denied => {}
        }
        let error = manifest.refusal(parent, specifier, conditions, &decision);
        let violation = Violation::new(&error, Kind::Dependency, &specifier.key(manifest.folder()))
            .by(if is_evaluated(requester) { requester } else { parent }, manifest)
            .denied_if(!matches!(decision.verdict, Verdict::Unlisted));
        self.policy.handle_violation(error, &violation, None).map(|()| None)
    }

    /// Looks up what the rules say about the request, without reporting anything.
    pub(crate) fn decide(&self, parent: &str, request: &DependencyRequest) -> Result<Decision<'_>> {
        self.decide_any_spelling(&self.governing_module_for(parent, request)?, &request.specifier, request.conditions)
    }

    /// The module whose rules apply to the request. For evaluated code, a rule for all code that belongs to no file
    /// takes precedence over the rules of one package's `[evaluated]` entry.
    fn governing_module_for<'a>(&'a self, parent: &'a str, request: &DependencyRequest) -> Result<Cow<'a, str>> {
        if !is_evaluated(parent) {
            return Ok(self.governing_module(parent));
        }
        let is_open = self.decide(ANONYMOUS, request)?.verdict == Verdict::Unlisted;
        Ok(if is_open { self.anonymous_unless_listed(parent) } else { ANONYMOUS }.into())
    }
}

/// True if code from `-e` or standard input loads a file, and the manifest has no rules for that code. This is allowed
/// because whoever wrote the command line could also have named the file there.
fn is_file_load_from_command_line(parent: &str, decision: &Decision, request: &DependencyRequest) -> bool {
    let entry = decision.step.entry;
    COMMAND_LINE_NAMES.iter().any(|name| name.starts_with('[') && *name == path::name_of(parent))
        && entry.is_top_level()
        && matches!(entry.dependencies(), Dependencies::Listed(rules) if rules.is_empty())
        && !request.specifier.is_builtin()
}
