//! Evaluated code: code that belongs to no file and is run by a package, as Vite's module runner runs project files.
//!
//! Such code never gets that package's grants. Instead, the manifest can list a resource named [`EVALUATED`] in the
//! package's directory. A grant there is narrower than a top-level grant, which covers all code that has no file.

use policy::{ANONYMOUS, Dependencies, EVALUATED, Section, href};

use crate::Enforcer;

pub(crate) fn is_evaluated(url: &str) -> bool {
    url.strip_suffix(EVALUATED).is_some_and(|folder| folder.ends_with('/')) && href::without_suffix(url) == url
}

impl Enforcer {
    /// Like [`Self::module_of_frame`], but returns the package's [`EVALUATED`] URL for evaluated code, even if the
    /// manifest does not list it.
    pub(crate) fn module_or_evaluated(&self, frame: &str) -> String {
        let Some(runner) = frame.strip_prefix(ANONYMOUS) else { return self.module_of_frame(frame) };
        let cascade = self.policy.manifest.cascade_of(href::without_suffix(&self.module_of_frame(runner)));
        let mut folders =
            cascade.iter().filter(|entry| entry.section() == Some(Section::Scopes)).map(policy::EntryView::url);
        let package = folders.rfind(|url| href::to_path(url).is_some());
        package.map_or_else(|| ANONYMOUS.to_owned(), |folder| folder + EVALUATED)
    }

    /// Under `--dev`, returns a file of the development server that evaluated some code. The stack shows that server only
    /// while it loads the code, and not when a framework later calls one of its functions.
    ///
    /// `origin` is V8's: `eval at NAME (FILE:LINE:COLUMN)`, or else the code's `sourceURL`, which such servers set to the
    /// project's file. Code can choose its `sourceURL`, so this is never used outside development.
    pub fn dev_server_behind(&self, origin: &str) -> Option<String> {
        let manifest = &self.policy.manifest;
        if !manifest.is_for_development() {
            return None;
        }
        if let Some((_, place)) = origin.strip_prefix("eval at ").and_then(|rest| rest.split_once(" (")) {
            let file = place.rsplitn(3, ':').nth(2)?;
            let runner = self.module_or_evaluated(&[ANONYMOUS, file].concat());
            return manifest.lists(&runner).then(|| file.to_owned());
        }
        let own = self.module_url(origin);
        let is_own = own.starts_with(manifest.folder()) && !own[manifest.folder().len()..].contains("node_modules/");
        let mut resources = manifest.entries(Section::Resources).filter(|entry| entry.key().ends_with(EVALUATED));
        let is_free = |entry: &policy::EntryView| match entry.dependencies() {
            Dependencies::Listed(rules) => rules.iter().any(|rule| rule.key() == "*"),
            Dependencies::Any => true,
        };
        let server = || resources.find(is_free).map(|entry| entry.url().replace(EVALUATED, "package.json"));
        is_own.then(server)?
    }

    /// Replaces an unlisted [`EVALUATED`] URL with [`ANONYMOUS`], because it would otherwise get its package's rules.
    pub(crate) fn anonymous_unless_listed<'a>(&self, url: &'a str) -> &'a str {
        if is_evaluated(url) && !self.policy.manifest.lists(url) { ANONYMOUS } else { url }
    }
}
