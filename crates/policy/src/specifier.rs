use crate::{builtins, href};

/// A specifier, canonicalized against the module that uses it.
#[derive(Debug)]
pub struct Specifier<'a> {
    pub typed: &'a str,
    canonical: String,
    /// Where the specifier leads when it is read as a path, if that is somewhere else. `require` gives `?`,
    /// `#` and `%` no meaning, and `..` can leave a package; a pattern must match the true destination.
    as_path: Option<String>,
}

impl<'a> Specifier<'a> {
    /// `base` is a canonical URL. `required` tells `require`, which takes paths, from `import`.
    pub fn new(typed: &'a str, base: &str, required: bool) -> Self {
        let url = href::resolve(typed, base);
        let as_path = if href::is_relative(typed) {
            let is_ambiguous = required && (!href::is_plain(typed) || typed.contains("//"));
            let folder = is_ambiguous.then(|| href::to_path(base)).flatten();
            folder.map(|path| href::from_path(&href::join("", &path, typed)))
        } else {
            (url.is_none() || required).then(|| without_dot_segments(typed, required)).flatten()
        };
        let canonical = url.unwrap_or_else(|| typed.to_owned());
        Self { typed, as_path: as_path.filter(|path| *path != canonical), canonical }
    }

    /// The keys that match this specifier exactly, best first.
    pub(crate) fn exact_keys(&self) -> impl Iterator<Item = &str> {
        let as_path = self.as_path.as_deref().filter(|_| href::is_relative(self.typed));
        std::iter::once(self.canonical.as_str()).chain(as_path)
    }

    /// What a pattern must be a prefix of.
    pub fn destination(&self) -> &str {
        self.as_path.as_deref().unwrap_or(&self.canonical)
    }

    /// The dependency key that matches this specifier in a manifest that lies in `folder`.
    pub fn key(&self, folder: &str) -> String {
        href::relative_to(self.exact_keys().last().unwrap_or(self.typed), folder)
    }

    pub fn is_builtin(&self) -> bool {
        builtins::name(&self.canonical).is_some()
    }
}

/// A bare specifier with `.`, `..` and empty segments applied, if it has any.
fn without_dot_segments(typed: &str, required: bool) -> Option<String> {
    if href::is_plain_descent(typed) {
        return None;
    }
    // The subpath of an import is a URL.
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
