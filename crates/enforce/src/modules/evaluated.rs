//! Evaluated code: code that belongs to no file and is run by a package, as Vite's module runner runs project files.
//!
//! Such code never gets that package's grants. Instead, the manifest can list a resource named [`EVALUATED`] in the
//! package's directory. A grant there is narrower than a top-level grant, which covers all code that has no file.

use policy::{ANONYMOUS, EVALUATED, Section, href};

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

    /// Replaces an unlisted [`EVALUATED`] URL with [`ANONYMOUS`], because it would otherwise get its package's rules.
    pub(crate) fn anonymous_unless_listed<'a>(&self, url: &'a str) -> &'a str {
        if is_evaluated(url) && !self.policy.manifest.lists(url) { ANONYMOUS } else { url }
    }
}
