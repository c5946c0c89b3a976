//! Turns the paths that a run used into a few entries of `files`.
//!
//! Each use that the lists would refuse becomes a [`Target`], usually the directory that it happened in. A target then
//! widens past names that will differ next time, and crowded targets merge. None widens into a "boundary": a directory
//! that many programs share, or that holds secrets or hashed code. Such a directory is proposed only if the run created
//! or removed something directly in it, and the home directory and the root never are.

use std::collections::{BTreeMap, BTreeSet};

use policy::Manifest;
use policy::files::{FileList, PathEntry, TEMPORARY};
use policy_enforce::files::{AllowedPaths, PathEnvironment, real_path_of};
use policy_enforce::journal::Record;
use policy_install::ManifestLocation;
use policy_install::layout::readable;
use policy_resolve::path;
use policy_sandbox::{Action, Attempt, Observations, Sandbox};

use super::additions::{Addition, Grant};
use crate::lint::file_lists::EntryCheck;

/// The boundaries that are not directly in the root, relative to the home directory or absolute.
const SHARED: &str = ".cache .config .local .local/bin .local/share .local/state \
    /etc/ssl /run/user /usr/local /usr/local/etc /usr/src /var/cache /var/lib /var/log /var/tmp /var/www";
/// More targets than this below one directory are merged.
const MAX_SIBLINGS: usize = 3;
/// More files than this directly in one boundary are replaced by the boundary.
const MAX_LOOSE_FILES: usize = 12;
/// How many paths a note names.
const MAX_SHOWN: usize = 5;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Target {
    path: String,
    list: FileList,
    is_directory: bool,
}

/// Why a use gets no entry.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Omission {
    WideListing,
    WideChange,
    Unnameable,
}

struct Grouping<'a> {
    check: EntryCheck<'a>,
    location: &'a ManifestLocation,
    project: Vec<String>,
    temporary: String,
    /// The variables that may become entries, by the real path that they hold.
    variables: BTreeMap<String, &'a str>,
    attempts: &'a BTreeSet<Attempt>,
}

/// The grants, and the notes for the user. `records` tell which paths needed no new entry.
pub fn additions(
    manifest: &Manifest,
    location: &ManifestLocation,
    records: &BTreeSet<Record>,
    seen: &Observations,
) -> (Vec<Addition>, Vec<String>) {
    let (mut read, mut write, mut merged) = (Vec::new(), Vec::new(), None::<PathEnvironment>);
    for record in records {
        let Record::FileLimits { readable, writable, environment } = record else { continue };
        read.extend(readable.iter().map(Into::into));
        write.extend(writable.iter().map(Into::into));
        merged.get_or_insert_with(|| environment.clone()).variables.extend(environment.variables.clone());
    }
    let Some(environment) = merged else {
        let note = "The lists of files were not changed, because the command started no Node process of this project.";
        return (Vec::new(), vec![note.to_owned()]);
    };
    // The log and the compile cache's directory may be gone by now, so the paths are compared as they were reported.
    let coverage =
        policy_sandbox::Coverage::of_real_paths(Sandbox { read: Some(read), write: Some(write), ..Sandbox::default() });
    let grouping = Grouping::new(manifest, location, &environment, &seen.files);
    let (entries, omissions) = grouping.entries(seen.refused_by(&coverage));

    let mut notes: Vec<String> = omissions.iter().map(|(omission, paths)| omission.note(paths)).collect();
    let warnings = entries.iter().filter_map(|(list, entry)| grouping.check.warning(*list, entry));
    notes.extend(warnings.map(|warning| format!("warning: {warning}")));
    let new_lists = FileList::ALL.into_iter().filter(|list| manifest.file_list(*list).is_none()).map(Grant::FileList);
    let grants = new_lists.chain(entries.into_iter().map(|(list, entry)| Grant::Path(list, entry)));
    (grants.map(Addition::at_top_level).collect(), notes)
}

impl Omission {
    fn note(self, paths: &BTreeSet<String>) -> String {
        let shown: Vec<&str> = paths.iter().take(MAX_SHOWN).map(String::as_str).collect();
        let more = paths.len() - shown.len();
        let paths = shown.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() };
        match self {
            Self::WideListing => format!(
                "Left out listing {paths}, because an entry would make everything below readable. Most tools only look \
                 for a config file there, and carry on."
            ),
            Self::WideChange => format!(
                "Left out creating or removing {paths}, because that needs the whole home directory to be writable. \
                 Have the application use a directory of its own."
            ),
            Self::Unnameable => format!("Left out {paths}, which no entry can name."),
        }
    }
}

type Omissions = BTreeMap<Omission, BTreeSet<String>>;

impl<'a> Grouping<'a> {
    fn new(
        manifest: &'a Manifest,
        location: &'a ManifestLocation,
        environment: &'a PathEnvironment,
        attempts: &'a BTreeSet<Attempt>,
    ) -> Self {
        let (check, project) = (EntryCheck::new(manifest, environment), manifest.project_directories());
        let temporary = real_path_of(&environment.temporary);
        let mut grouping = Self { check, location, project, temporary, variables: BTreeMap::new(), attempts };
        for (name, held) in &environment.variables {
            let real = real_path_of(held);
            let is_wide = grouping.is_around_project_or_home(&real) || real == grouping.temporary;
            if !is_wide && !grouping.is_shared(&real) && !grouping.check.has_hashed_code(&real) {
                grouping.variables.entry(real).or_insert(name);
            }
        }
        grouping
    }

    fn entries(&self, refused: impl Iterator<Item = &'a Attempt>) -> (Vec<(FileList, String)>, Omissions) {
        let (mut targets, mut omissions) = (BTreeSet::new(), Omissions::new());
        for attempt in refused {
            let shown = attempt.path.to_string_lossy();
            let target =
                attempt.path.to_str().ok_or(Omission::Unnameable).and_then(|file| self.target(attempt.action, file));
            match target {
                Ok(target) => targets.extend(target),
                Err(omission) => _ = omissions.entry(omission).or_default().insert(shown.into_owned()),
            }
        }
        let mut entries = Vec::new();
        for target in without_covered(&self.merge_crowded(without_covered(&targets))) {
            let entry = self.spell(&target);
            if PathEntry::parse(&entry).is_some() {
                entries.push((target.list, entry));
            } else {
                omissions.entry(Omission::Unnameable).or_default().insert(target.path);
            }
        }
        (entries, omissions)
    }

    /// Gives `None` for a use that another target will cover.
    fn target(&self, action: Action, file: &str) -> Result<Option<Target>, Omission> {
        let parent = path::folder_of(file);
        Ok(Some(match action {
            // The path has the number of a process in it.
            _ if path::contains("/proc", file) => return Err(Omission::Unnameable),
            Action::ListDirectory if self.is_around_project_or_home(file) => return Err(Omission::WideListing),
            // `mkdir -p` opens each directory that it has created.
            Action::ListDirectory if self.did(Action::CreateDirectory, file) => return Ok(None),
            Action::ListDirectory => self.directory(FileList::Read, file),
            Action::ReadFile | Action::Execute => self.file(FileList::Read, file),
            Action::WriteFile if path::for_system(file).is_dir() => return self.change_in(file).map(Some),
            Action::WriteFile => self.file(FileList::Write, file),
            // The hook creates a listed directory and its parents, so the directory above need not be writable.
            Action::CreateDirectory if self.leads_to_variable(file) || self.is_lasting(file) => {
                if self.has_changes_below(file) || self.check.is_too_wide(file) {
                    return Ok(None);
                }
                self.directory(FileList::Write, file)
            }
            Action::CreateFile | Action::CreateDirectory | Action::Remove => self.change_in(parent)?,
        }))
    }

    fn change_in(&self, directory: &str) -> Result<Target, Omission> {
        let is_temporary =
            directory == self.temporary && !path::is_root(directory) && self.check.home.as_deref() != Some(directory);
        if self.check.is_too_wide(directory) && !is_temporary {
            return Err(Omission::WideChange);
        }
        Ok(self.directory(FileList::Write, directory))
    }

    /// The target for using an existing file: its directory, unless that is a boundary.
    fn file(&self, list: FileList, file: &str) -> Target {
        let parent = path::folder_of(file);
        let is_scratch = list == FileList::Write && parent == self.temporary && !self.check.is_too_wide(parent);
        if self.variables.contains_key(file)
            || (self.is_boundary(parent) && !self.is_in_variable(parent) && !is_scratch)
        {
            return Target { path: file.to_owned(), list, is_directory: false };
        }
        self.directory(list, parent)
    }

    /// The target for using a directory: a variable that holds it, or else the nearest directory with a lasting name.
    fn directory(&self, list: FileList, directory: &str) -> Target {
        let target = |path: &str| Target { path: path.to_owned(), list, is_directory: true };
        if let Some(held) = path::ancestors(directory).find(|above| self.variables.contains_key(*above)) {
            return target(held);
        }
        let inner: Vec<&str> = path::ancestors(directory).take_while(|above| !self.is_boundary(above)).collect();
        let is_scratch =
            |top: &&str| path::folder_of(top) == self.temporary && (list == FileList::Write || !self.is_lasting(top));
        if inner.last().is_some_and(is_scratch) && self.check.home.as_ref() != Some(&self.temporary) {
            return target(&self.temporary);
        }
        let needs_parent = |pair: &&[&str]| !self.is_lasting(pair[0]) || self.did(Action::CreateDirectory, pair[1]);
        target(inner.windows(2).rfind(needs_parent).map_or(directory, |pair| pair[1]))
    }

    /// Replaces many targets below one directory with the directory that they have in common.
    fn merge_crowded(&self, targets: BTreeSet<Target>) -> BTreeSet<Target> {
        let mut groups: BTreeMap<(FileList, String), Vec<Target>> = BTreeMap::new();
        for target in targets {
            let start = if target.is_directory { &target.path } else { path::folder_of(&target.path) };
            let top = path::ancestors(start).take_while(|above| !self.is_boundary(above)).last().unwrap_or(start);
            let key = if self.variables.contains_key(&target.path) { &target.path } else { top };
            groups.entry((target.list, key.to_owned())).or_default().push(target);
        }
        let merge = |((list, top), group): ((FileList, String), Vec<Target>)| {
            let limit = if self.is_boundary(&top) { MAX_LOOSE_FILES } else { MAX_SIBLINGS };
            let holds_all = |above: &&str| group.iter().all(|target| path::contains(above, &target.path));
            let common = path::ancestors(&group[0].path).find(holds_all);
            match common {
                Some(common) if group.len() > limit && !self.is_around_project_or_home(common) => {
                    vec![Target { path: common.to_owned(), list, is_directory: true }]
                }
                _ => group,
            }
        };
        groups.into_iter().flat_map(merge).collect()
    }

    /// The entry for a target, in the form that is most likely to hold on another machine.
    fn spell(&self, Target { path: file, is_directory, .. }: &Target) -> String {
        let slash = if *is_directory { "/" } else { "" };
        let below = |name: &str, base: &str| Some(format!("{}{slash}", path::child(name, path::inside(base, file)?)));
        let temporary = format!("${TEMPORARY}");
        if let Some(name) = self.variables.get(file) {
            return format!("${name}{}", if AllowedPaths::holds_directory(name, file) { "" } else { slash });
        } else if *file == self.temporary {
            return temporary;
        } else if self.project.iter().any(|project| path::contains(project, file) && !path::is_root(project)) {
            return readable(&if *is_directory {
                self.location.key_of_folder(file)
            } else {
                self.location.key_of_path(file)
            });
        }
        let mut bases: Vec<(&str, &String)> = self.check.home.iter().map(|home| ("~", home)).collect();
        bases.push((&temporary, &self.temporary));
        bases.sort_by_key(|(_, base)| std::cmp::Reverse(base.len()));
        let spelled =
            bases.into_iter().filter(|(_, base)| !path::is_root(base)).find_map(|(name, base)| below(name, base));
        spelled.unwrap_or_else(|| format!("{file}{slash}"))
    }

    fn is_boundary(&self, directory: &str) -> bool {
        path::is_root(path::folder_of(directory))
            || directory == self.temporary
            || path::name_of(directory) == "node_modules"
            || self.is_around_project_or_home(directory)
            || self.is_shared(directory)
            || self.check.is_among_secrets(directory)
            || self.check.has_hashed_code(directory)
    }

    fn is_shared(&self, directory: &str) -> bool {
        let in_home = self.check.home.as_ref().and_then(|home| path::inside(home, directory));
        SHARED.split_whitespace().any(|shared| shared == directory || Some(shared) == in_home)
    }

    fn is_around_project_or_home(&self, directory: &str) -> bool {
        self.check.is_too_wide(directory) || self.project.iter().any(|project| path::contains(directory, project))
    }

    fn is_in_variable(&self, directory: &str) -> bool {
        path::ancestors(directory).any(|above| self.variables.contains_key(above))
    }

    fn leads_to_variable(&self, directory: &str) -> bool {
        self.variables.keys().any(|held| path::contains(directory, held)) && !self.did(Action::Remove, directory)
    }

    fn did(&self, action: Action, file: &str) -> bool {
        self.attempts.contains(&Attempt { path: file.into(), action })
    }

    fn has_changes_below(&self, directory: &str) -> bool {
        let from = Attempt { path: directory.into(), action: Action::Remove };
        let mut below = self.attempts.range(from..).take_while(|attempt| attempt.path.starts_with(directory));
        below.any(|attempt| matches!(attempt.action, Action::CreateFile | Action::CreateDirectory))
    }

    /// True if the next run is likely to use a directory of the same name, and not to remove it.
    fn is_lasting(&self, directory: &str) -> bool {
        let name = path::name_of(directory);
        let is_random = self.did(Action::CreateDirectory, directory) && ends_like_mkdtemp(name);
        !is_random && !is_date_or_hash(name) && !self.did(Action::Remove, directory)
    }
}

fn without_covered(targets: &BTreeSet<Target>) -> BTreeSet<Target> {
    let is_covered = |target: &Target| {
        path::ancestors(&target.path).any(|above| {
            FileList::ALL.into_iter().filter(|list| *list >= target.list).any(|list| {
                let wider =
                    Target { path: above.to_owned(), list, is_directory: above != target.path || target.is_directory };
                wider != *target && targets.contains(&wider)
            })
        })
    };
    targets.iter().filter(|target| !is_covered(target)).cloned().collect()
}

fn is_date_or_hash(name: &str) -> bool {
    let digits = name.bytes().filter(u8::is_ascii_digit).count();
    digits * 2 > name.len() || (digits >= 2 && name.len() >= 16) || digits >= 4
}

/// `fs.mkdtemp` appends six random letters and digits.
fn ends_like_mkdtemp(name: &str) -> bool {
    let Some(ending) = name.as_bytes().last_chunk::<6>() else { return false };
    ending.iter().all(u8::is_ascii_alphanumeric) && ending.iter().filter(|byte| !byte.is_ascii_lowercase()).count() >= 2
}
