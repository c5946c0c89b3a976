//! How one manifest's `files` allows more, or less, than another's.

use policy::Manifest;
use policy::files::{FileList, PathEntry};

/// One difference between two `files` fields.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum FilesChange {
    ListGone(FileList),
    ListGained(FileList, Vec<String>),
    NowOptional,
    ListAdded(FileList),
    ListLost(FileList, Vec<String>),
    NoLongerOptional,
}

impl FilesChange {
    /// The words are the same in every format of `diff`, and `quoted` gives that format's spelling of a list of entries.
    pub fn describe(&self, quoted: impl Fn(&[String]) -> String) -> String {
        match self {
            Self::ListGone(list) => format!("files.{0} is gone, so the process can {0} any file", list.name()),
            Self::ListGained(list, entries) => format!("files.{} gained {}", list.name(), quoted(entries)),
            Self::NowOptional => "files is now optional, so the application can start without its limits".to_owned(),
            Self::ListAdded(list) => format!("files.{} is new", list.name()),
            Self::ListLost(list, entries) => format!("files.{} lost {}", list.name(), quoted(entries)),
            Self::NoLongerOptional => "files is no longer optional".to_owned(),
        }
    }
}

/// The ways in which `new` allows more than `old`.
pub(super) fn weakenings(old: &Manifest, new: &Manifest) -> Vec<FilesChange> {
    let of_list = |list| match (old.file_list(list)?, new.file_list(list)) {
        (_, None) => Some(FilesChange::ListGone(list)),
        (_, Some(_)) => Some(FilesChange::ListGained(list, only_in(new, old, list)?)),
    };
    let is_optional = |manifest: &Manifest| manifest.files().is_some_and(|files| files.optional == Some(true));
    let became_optional = old.limits_files() && new.limits_files() && is_optional(new) && !is_optional(old);
    FileList::ALL.into_iter().filter_map(of_list).chain(became_optional.then_some(FilesChange::NowOptional)).collect()
}

/// The ways in which `new` allows less than `old`, which are those in which `old` allows more.
pub(super) fn narrowings(old: &Manifest, new: &Manifest) -> Vec<FilesChange> {
    let reversed = |change| match change {
        FilesChange::ListGone(list) => FilesChange::ListAdded(list),
        FilesChange::ListGained(list, entries) => FilesChange::ListLost(list, entries),
        _ => FilesChange::NoLongerOptional,
    };
    weakenings(new, old).into_iter().map(reversed).collect()
}

/// The entries with which `one` allows something for `list` that `other` does not. Gives `None` if there are none.
fn only_in(one: &Manifest, other: &Manifest, list: FileList) -> Option<Vec<String>> {
    let allowed: Vec<PathEntry> = entries(other, list, true).into_iter().filter_map(PathEntry::parse).collect();
    let is_covered =
        |entry: &&str| PathEntry::parse(entry).is_some_and(|entry| allowed.iter().any(|wide| wide.covers(&entry)));
    // If both have a list for writing, a new entry in it is reported there.
    let own = entries(one, list, other.file_list(FileList::Write).is_none());
    let left: Vec<String> = own.into_iter().filter(|entry| !is_covered(entry)).map(str::to_owned).collect();
    (!left.is_empty()).then_some(left)
}

/// The project is readable without an entry, and so is what may be written.
fn entries(manifest: &Manifest, list: FileList, with_writable: bool) -> Vec<&str> {
    let written = |list| manifest.file_list(list).unwrap_or_default().iter().map(String::as_str);
    let mut entries: Vec<&str> = written(list).collect();
    if list == FileList::Read {
        entries.push(manifest.project_key().filter(|key| !key.is_empty()).unwrap_or("./"));
        entries.extend(written(FileList::Write).filter(|_| with_writable));
    }
    entries
}
