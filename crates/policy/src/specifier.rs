//! Converts the argument of `require` or `import` to the form that dependency keys are compared with.

use crate::{builtins, href, path};

/// A specifier, with a relative one resolved against the module that uses it. No file is looked up.
#[derive(Debug)]
pub struct Specifier<'a> {
    /// The specifier as the code wrote it.
    pub typed: &'a str,
    /// The canonical URL, or the specifier itself if it is a bare name.
    canonical: String,
    /// The specifier read as a path, if that differs from `canonical`. `require` treats `?`, `#` and `%` as ordinary
    /// characters, and `..` can leave a package. Patterns must match the place that is really loaded.
    as_path: Option<String>,
}

impl<'a> Specifier<'a> {
    /// `base` is the canonical URL of the loading module. `required` is true for `require`, which takes paths, and
    /// false for `import`, which takes URLs.
    pub fn new(typed: &'a str, base: &str, required: bool) -> Self {
        // Only `require` treats a backslash as a separator, and only on Windows.
        let text = if required { path::from_native(typed) } else { typed.into() };
        let has_volume = required && path::is_absolute(&text) && !path::split_volume(&text).0.is_empty();
        let url = if has_volume { Some(url_of_path("/", &text)) } else { href::resolve(&text, base) };
        let as_path = if has_volume {
            None
        } else if href::is_relative(&text) {
            let is_ambiguous = required && (!href::is_plain(&text) || text.contains("//"));
            is_ambiguous.then(|| href::to_path(base)).flatten().map(|file| url_of_path(path::folder_of(&file), &text))
        } else {
            (url.is_none() || required).then(|| without_dot_segments(&text, required)).flatten()
        };
        let canonical = url.unwrap_or_else(|| text.into_owned());
        Self { typed, as_path: as_path.filter(|path| *path != canonical), canonical }
    }

    /// A specifier that is already spelled as a dependency key, and so needs no resolving.
    pub fn from_key(key: &'a str) -> Self {
        Self { typed: key, canonical: key.to_owned(), as_path: None }
    }

    /// A copy of this specifier with a different spelling of its [destination](Self::destination), such as another
    /// case.
    #[must_use]
    pub fn spelled(&self, destination: String) -> Self {
        Self { typed: self.typed, canonical: destination, as_path: None }
    }

    /// The keys that match this specifier exactly, best first.
    pub(crate) fn exact_keys(&self) -> impl Iterator<Item = &str> {
        let as_path = self.as_path.as_deref().filter(|_| href::is_relative(&path::from_native(self.typed)));
        std::iter::once(self.canonical.as_str()).chain(as_path)
    }

    /// Where the specifier really leads. Patterns are matched against this.
    pub fn destination(&self) -> &str {
        self.as_path.as_deref().unwrap_or(&self.canonical)
    }

    /// The dependency key that would match this specifier, for a manifest in the directory `folder`.
    pub fn key(&self, folder: &str) -> String {
        href::relative_to(self.exact_keys().last().unwrap_or(self.typed), folder)
    }

    pub fn is_builtin(&self) -> bool {
        builtins::name(&self.canonical).is_some()
    }
}

fn url_of_path(folder: &str, relative: &str) -> String {
    let file = path::resolve(folder, relative);
    href::from_path(&if matches!(path::name_of(relative), "" | "." | "..") { path::child(&file, "") } else { file })
}

/// Resolves the `.`, `..` and empty segments of a bare specifier. Returns `None` if it certainly has none.
fn without_dot_segments(typed: &str, required: bool) -> Option<String> {
    if href::is_plain_subpath(typed) {
        return None;
    }
    // `import` parses the subpath as a URL, where these spellings also produce dots and separators.
    let path = if required {
        typed.to_owned()
    } else {
        typed.replace(['\t', '\n', '\r'], "").replace('\\', "/").replace("%2e", ".").replace("%2E", ".")
    };
    let mut segments: Vec<&str> = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." if segments.last().is_some_and(|last| *last != "..") => drop(segments.pop()),
            _ => segments.push(segment),
        }
    }
    Some(segments.join("/") + if path.ends_with('/') { "/" } else { "" })
}
