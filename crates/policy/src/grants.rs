//! What an entry grants beside its dependencies: code that has no hash, `process.binding`, and globals.

use crate::text::Span;
use crate::view::EntryView;
use crate::{ANONYMOUS, Manifest, href};

/// Most entries have none of these fields, so an entry holds them behind a pointer.
#[derive(Debug, Default)]
pub(crate) struct Grants {
    pub unhashed: Vec<Span>,
    pub bindings: Vec<Span>,
    pub globals: Option<GlobalsField>,
}

#[derive(Debug, Default)]
pub(crate) struct GlobalsField {
    /// Nothing for a list of names.
    pub has_whole_env: Option<bool>,
    pub env: Vec<Span>,
    pub fetch: Option<bool>,
}

/// Rights to the environment and to the network globals.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Globals<'a> {
    /// Names, which may end in a star. A star alone is the whole environment.
    pub env: Vec<&'a str>,
    pub fetch: bool,
}

impl Globals<'_> {
    pub fn has_whole_env(&self) -> bool {
        self.env.contains(&"*")
    }

    pub fn allows_variable(&self, name: &str) -> bool {
        self.env.iter().any(|granted| match granted.strip_suffix('*') {
            Some(prefix) => name.get(..prefix.len()).is_some_and(|start| is_same_variable(start, prefix)),
            None => is_same_variable(name, granted),
        })
    }
}

/// Windows ignores the case of a variable's name.
pub fn is_same_variable(name: &str, other: &str) -> bool {
    name == other || (cfg!(windows) && name.eq_ignore_ascii_case(other))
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

    /// Whether its `globals` say `false` of `env`, or else of `fetch`.
    pub fn denies_global(&self, is_env: bool) -> bool {
        let field = self.grants.and_then(|grants| grants.globals.as_ref());
        field.is_some_and(|field| if is_env { field.has_whole_env } else { field.fetch } == Some(false))
    }

    /// The entry's own `globals` field.
    pub fn globals(&self) -> Option<Globals<'a>> {
        let field = self.grants?.globals.as_ref()?;
        let names = field.env.iter().map(|name| name.of(&self.manifest.text));
        Some(Globals {
            env: names.chain((field.has_whole_env == Some(true)).then_some("*")).collect(),
            fetch: field.fetch == Some(true),
        })
    }
}

impl Manifest {
    /// Without a top-level `globals`, nothing is guarded.
    pub fn guards_globals(&self) -> bool {
        self.top_level().globals().is_some()
    }

    /// The first entry in a module's cascade that has `globals`, short of the top level.
    pub fn globals_entry(&self, url: &str) -> Option<EntryView<'_>> {
        self.cascade_of(self.entry_url(url))
            .into_iter()
            .find(|entry| url != ANONYMOUS && !entry.is_top_level() && entry.globals().is_some())
    }

    /// The rights of a module: those of the top level, and those of its [entry](Self::globals_entry).
    pub fn globals_of(&self, url: &str) -> Globals<'_> {
        let mut rights = self.top_level().globals().unwrap_or_default();
        if let Some(own) = self.globals_entry(url).and_then(|entry| entry.globals()) {
            rights.env.extend(own.env);
            rights.fetch |= own.fetch;
        }
        rights
    }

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
