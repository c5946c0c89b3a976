//! Code that belongs to no file, and that a package runs, as Vite's module runner does with the project's files.
//!
//! It never has that package's rights. But a resource named [`EVALUATED`] in the package's folder can grant it
//! something, which is narrower than a grant to all such code.

use policy::{ANONYMOUS, EVALUATED, Section, href};

use crate::Enforcer;

pub(crate) fn is_evaluated(url: &str) -> bool {
    url.strip_suffix(EVALUATED).is_some_and(|folder| folder.ends_with('/')) && href::without_suffix(url) == url
}

impl Enforcer {
    /// As [`Self::module_of_frame`], but code that a package runs gets the URL of that resource, listed or not.
    pub(crate) fn module_or_evaluated(&self, frame: &str) -> String {
        let Some(runner) = frame.strip_prefix(ANONYMOUS) else { return self.module_of_frame(frame) };
        let cascade = self.policy.manifest.cascade_of(href::without_suffix(&self.module_of_frame(runner)));
        let mut folders =
            cascade.iter().filter(|entry| entry.section() == Some(Section::Scopes)).map(policy::EntryView::url);
        let package = folders.rfind(|url| href::to_path(url).is_some());
        package.map_or_else(|| ANONYMOUS.to_owned(), |folder| folder + EVALUATED)
    }

    /// Without an entry of its own, such a URL would have the rules of the package around it.
    pub(crate) fn anonymous_unless_listed<'a>(&self, url: &'a str) -> &'a str {
        if is_evaluated(url) && !self.policy.manifest.lists(url) { ANONYMOUS } else { url }
    }
}
