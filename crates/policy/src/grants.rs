//! What an entry grants beside its dependencies: code that has no hash, and `process.binding`.

use crate::text::Span;
use crate::view::EntryView;
use crate::{Manifest, href};

/// Most entries have none of these fields, so an entry holds them behind a pointer.
#[derive(Debug, Default)]
pub(crate) struct Grants {
    pub unhashed: Vec<Span>,
    pub bindings: Vec<Span>,
}

impl<'a> EntryView<'a> {
    /// The canonical URL patterns of the `unhashed` field.
    pub fn unhashed(&self) -> impl Iterator<Item = String> + use<'a> {
        let manifest = self.manifest;
        let patterns = self.grants.into_iter().flat_map(|grants| &grants.unhashed);
        patterns.filter_map(|pattern| href::resolve(pattern.of(&manifest.text), manifest.url()))
    }

    pub fn bindings(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let manifest = self.manifest;
        self.grants.into_iter().flat_map(|grants| &grants.bindings).map(|name| name.of(&manifest.text))
    }
}

impl Manifest {
    /// Whether any entry has an `unhashed` field.
    pub fn grants_unhashed(&self) -> bool {
        self.parsed.has_unhashed
    }

    /// Whether the module `parent` may run code that has no hash under the name `url`.
    pub fn allows_unhashed(&self, parent: &str, url: &str) -> bool {
        let url = if url.starts_with("file:") { href::without_suffix(url) } else { url };
        self.cascade_of(self.entry_url(parent))
            .iter()
            .any(|entry| entry.unhashed().any(|pattern| matches_name(&pattern, url)))
    }

    pub fn allows_binding(&self, parent: &str, name: &str) -> bool {
        self.cascade_of(self.entry_url(parent)).iter().any(|entry| entry.bindings().any(|granted| granted == name))
    }
}

/// A star stands for any text within one segment, and a final slash for everything in the folder.
/// A URL that has no folders, such as `data:`, is one segment.
pub fn matches_name(pattern: &str, url: &str) -> bool {
    if !pattern.starts_with("file:") {
        return matches_segment(pattern, url);
    }
    let mut segments = url.split('/');
    let folder = pattern.strip_suffix('/');
    let leads_there =
        folder.unwrap_or(pattern).split('/').all(|part| segments.next().is_some_and(|own| matches_segment(part, own)));
    leads_there && segments.next().is_some() == folder.is_some()
}

fn matches_segment(pattern: &str, segment: &str) -> bool {
    let Some((first, more)) = pattern.split_once('*') else { return pattern == segment };
    let (middle, last) = more.rsplit_once('*').unwrap_or(("", more));
    let between = segment.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    between.and_then(|rest| middle.split('*').try_fold(rest, |rest, part| Some(rest.split_once(part)?.1))).is_some()
}
