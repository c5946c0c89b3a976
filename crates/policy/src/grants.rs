//! The grants other than `dependencies`: the fields `unhashed`, `bindings` and `globals`.

use crate::text::Span;
use crate::view::EntryView;
use crate::{ANONYMOUS, Manifest, href};

/// An entry's `unhashed`, `bindings` and `globals`. Most entries have none of them, so this is boxed to keep entries
/// small.
#[derive(Debug, Default)]
pub(crate) struct Grants {
    pub unhashed: Vec<Span>,
    pub bindings: Vec<Span>,
    pub globals: Option<GlobalsField>,
}

#[derive(Debug, Default)]
pub(crate) struct GlobalsField {
    /// The value of `env` if it is a boolean, with `null` read as false. `None` if it is a list or is absent.
    pub has_whole_env: Option<bool>,
    pub env: Vec<Span>,
    pub fetch: Option<bool>,
}

/// The environment variables and network globals that are granted.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Globals<'a> {
    /// Names of environment variables. A name may end in `*`, and `*` alone grants the whole environment.
    pub env: Vec<&'a str>,
    /// True if `fetch`, `WebSocket` and `EventSource` are granted.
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

/// Compares the names of two environment variables. On Windows, case is ignored.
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

    /// True if the entry's `globals` explicitly denies `env` (when `is_env` is true) or `fetch` (when it is false).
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
    /// True if the manifest has a top-level `globals` field, which turns on the protection of globals.
    pub fn guards_globals(&self) -> bool {
        self.top_level().globals().is_some()
    }

    /// The first entry in a module's cascade that has a `globals` field, not counting the top level.
    pub fn globals_entry(&self, url: &str) -> Option<EntryView<'_>> {
        self.cascade_of(self.entry_url(url))
            .into_iter()
            .find(|entry| url != ANONYMOUS && !entry.is_top_level() && entry.globals().is_some())
    }

    /// The globals granted to a module: those of the top level, plus those of its [entry](Self::globals_entry).
    pub fn globals_of(&self, url: &str) -> Globals<'_> {
        let mut granted = self.top_level().globals().unwrap_or_default();
        if let Some(own) = self.globals_entry(url).and_then(|entry| entry.globals()) {
            granted.env.extend(own.env);
            granted.fetch |= own.fetch;
        }
        granted
    }

    /// True if any entry, or the top level, has a non-empty `unhashed` list.
    pub fn grants_unhashed(&self) -> bool {
        self.parsed.has_unhashed
    }

    /// True if the module `parent` may run code that has no hash under the name `url`.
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

/// True if `url` matches a pattern from an `unhashed` list. `*` matches any text within one path segment, and a final
/// slash matches everything in that directory. A URL other than `file:` is treated as a single segment.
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
