//! The `files` field: the paths that a process may read and write.

use crate::json::Key;
use crate::outbound::is_variable_name;
use crate::{Manifest, Place, href, path};

/// The variable that always stands for `os.tmpdir()`, even if it is not set.
pub const TEMPORARY: &str = "TMPDIR";

/// The `files` field as written. If a list is absent, that kind of access is not restricted.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Files {
    pub read: Option<Vec<String>>,
    pub write: Option<Vec<String>>,
    /// If true, the application starts with a warning where the kernel cannot enforce the lists.
    pub optional: Option<bool>,
}

/// One of the allowlists in `files`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FileList {
    Read,
    Write,
}

impl FileList {
    pub const ALL: [Self; 2] = [Self::Read, Self::Write];

    /// The list's key in `files`, which is also the verb for what it allows.
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
        }
    }
}

/// Where an entry's path starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Base<'a> {
    /// The manifest's directory.
    Manifest,
    Root,
    Home,
    Variable(&'a str),
}

/// One parsed entry of a list.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PathEntry<'a> {
    pub base: Base<'a>,
    /// The path from the base. It may be empty.
    pub rest: &'a str,
    pub ends_in_slash: bool,
}

impl<'a> PathEntry<'a> {
    /// Rejects what only looks like a path, and so would allow nothing: a glob, a URL, `~user` or `${NAME}`.
    pub fn parse(text: &'a str) -> Option<Self> {
        let is_odd = text.contains(|c: char| c.is_control() || c == '*' || c == '\\') || text.starts_with("file:");
        if text.is_empty() || text.trim() != text || is_odd {
            return None;
        }
        let (first, rest) = text.split_once('/').unwrap_or((text, ""));
        let (base, rest) = match first.strip_prefix('$') {
            Some(name) => (Base::Variable(Some(name).filter(|name| is_variable_name(name))?), rest),
            None if first == "~" => (Base::Home, rest),
            None if first.starts_with('~') => return None,
            None if first.is_empty() => (Base::Root, rest),
            None => (Base::Manifest, text),
        };
        Some(Self { base, rest: rest.trim_start_matches('/'), ends_in_slash: text.ends_with('/') })
    }

    /// True if this entry allows everything that `other` allows, on any machine.
    pub fn covers(&self, other: &Self) -> bool {
        let ((own_ups, own), (ups, names)) = (self.segments(), other.segments());
        let is_everything = self.base == Base::Root && own.is_empty();
        let is_above = (own_ups == ups && names.starts_with(&own)) || (own_ups > ups && own.is_empty());
        is_everything || (self.base == other.base && is_above)
    }

    /// How many directories the path goes up from its base, and the names that it then follows.
    fn segments(&self) -> (usize, Vec<&'a str>) {
        let (mut ups, mut names) = (0, Vec::new());
        for name in self.rest.split('/') {
            match name {
                "" | "." => {}
                ".." => ups += usize::from(names.pop().is_none()),
                _ => names.push(name),
            }
        }
        (ups, names)
    }
}

#[derive(Debug)]
pub(crate) struct FilesField {
    pub lists: Files,
    pub key: Key,
}

impl Manifest {
    pub fn files(&self) -> Option<&Files> {
        self.parsed.files.as_ref().map(|field| &field.lists)
    }

    pub fn files_place(&self) -> Option<Place> {
        self.parsed.files.as_ref().map(|field| self.place(field.key))
    }

    /// The list's entries, or `None` if the manifest does not have this list and so sets no limit.
    pub fn file_list(&self, list: FileList) -> Option<&[String]> {
        match list {
            FileList::Read => self.files()?.read.as_deref(),
            FileList::Write => self.files()?.write.as_deref(),
        }
    }

    pub fn limits_files(&self) -> bool {
        FileList::ALL.into_iter().any(|list| self.file_list(list).is_some())
    }

    /// True for a manifest from `generate --dev`.
    pub fn is_dev(&self) -> bool {
        self.parsed.generator.is_dev
    }

    /// The key of the directory that `generate` took for the project, such as `../`.
    pub fn project_key(&self) -> Option<&str> {
        self.parsed.generator.root.map(|root| root.of(&self.text))
    }

    /// The manifest's directory, followed by the project's if that is another one.
    pub fn project_directories(&self) -> Vec<String> {
        let root = self.project_key().and_then(|key| href::resolve(key, self.folder()));
        let urls = [Some(self.folder().to_owned()), root.filter(|root| root != self.folder())];
        urls.iter().flatten().filter_map(|url| Some(path::absolute(&href::to_path(url)?))).collect()
    }

    /// The URLs of the resources and scopes that are outside the manifest's directory.
    pub fn urls_outside(&self) -> impl Iterator<Item = &str> {
        let entries = self.parsed.scopes.written().iter().chain(self.parsed.resources.written());
        entries.filter(|entry| !entry.inside).map(|entry| entry.url.of(&self.text))
    }
}
