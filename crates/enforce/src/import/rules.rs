//! Applies dependency rules to an `import`, both to its specifier and to the URL that Node or a hook resolves it to.

use policy::{ANONYMOUS, Result, Specifier, Verdict, builtins, href};

use crate::Enforcer;
use crate::modules::dependencies::DependencyRequest;
use crate::sync::lock;

/// Appears in the URL of a module made by `mock.module`. Such a module imports its exports from `node:test`.
pub(crate) const MOCK_QUERY: &str = "node-test-mock=";

pub struct Import<'a> {
    pub specifier: &'a str,
    pub parent: Option<&'a str>,
    pub conditions: &'a [String],
}

impl Enforcer {
    /// Checks an import. Returns the URL to load instead, if a rule redirects it.
    pub fn check_import(&self, import: &Import) -> Result<Option<String>> {
        if let Some(url) = self.resolve_wrapper_import(import)? {
            return Ok(Some(url));
        }
        let base = self.importer(import);
        // Node's module mocks resolve a specifier a second time, with their query appended.
        let is_mocked = self.options().mocks_modules && import.specifier.contains(MOCK_QUERY);
        let specifier = Specifier::new(
            if is_mocked { href::without_suffix(import.specifier) } else { import.specifier },
            &base,
            false,
        );
        // Entry points, preloads and registered hooks have no importing module.
        let from_outside = import
            .parent
            .is_none_or(|parent| parent == "data:" || parent.ends_with('/') && parent.starts_with("file:"));
        let is_import_by_mock =
            self.options().mocks_modules && import.specifier == "node:test" && base.contains(MOCK_QUERY);
        if is_import_by_mock || (from_outside && !specifier.is_builtin()) {
            return Ok(None);
        }
        let mut parent = if from_outside { ANONYMOUS } else { base.as_str() };
        // A hook that adds a query creates a wrapper module, which imports the original and the hook's own helpers.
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
            let request = (base.clone(), self.canonical_case(specifier.destination().to_owned()));
            let required = lock(&self.policy.required_as_import).remove(&request);
            if let Some(required) = required {
                return self.check(parent, &self.require_request(&required, &base));
            }
        }
        self.check(parent, &DependencyRequest { specifier, conditions: import.conditions, required: false })
    }

    /// Checks the URL that Node or a hook resolved an import to, because a hook or the `imports` field can map any
    /// specifier to a builtin. Returns the URL to load instead, if a rule redirects it.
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
        let ask = |specifier| DependencyRequest { specifier, conditions: import.conditions, required: false };
        let decision = self.decide(&base, &ask(specifier))?;
        if import.specifier.starts_with('#') && !decision.by_pattern() && decision.verdict == Verdict::Search {
            return Ok(None);
        }
        let builtin = href::without_suffix(resolved);
        let spellings: Vec<String> = builtins::spellings(builtins::name(builtin).unwrap_or(builtin)).collect();
        let is_named = |request: &DependencyRequest| {
            self.decide(&base, request).is_ok_and(|named| named.verdict != Verdict::Unlisted)
        };
        let named = spellings.iter().map(|spelling| ask(Specifier::new(spelling, &base, false))).find(is_named);
        self.check(&base, &named.unwrap_or_else(|| ask(Specifier::new(builtin, &base, false))))
    }

    /// Remembers the specifier of a `require` that Node is about to turn into an import of the file's URL, so that the
    /// rules are applied to the specifier. Node does this in CommonJS whose source came from a hook.
    pub fn note_required_as_import(&self, specifier: &str, parent: &str, file: &str) {
        lock(&self.policy.required_as_import)
            .insert((self.module_url(parent), self.canonical_case(href::from_path(file))), specifier.to_owned());
    }

    fn importer(&self, import: &Import) -> String {
        self.module_url(import.parent.unwrap_or_default())
    }
}
