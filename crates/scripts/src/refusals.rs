//! Works out what the sandbox refused a script, and the narrowest grant that would allow it.

use std::collections::BTreeSet;

use policy::files::PathEntry;
use policy::path;
use policy_install::lockfile::Lockfile;
use policy_powers::InstallGrant;
use policy_sandbox::{Access, Action, Attempt, Coverage, Observations, SocketKind};

use crate::grant_paths::GrantPaths;
use crate::transaction::is_in_other_package;

/// Programs try these all the time, and carry on without them.
const ROUTINE_PATHS: [&str; 3] = ["/dev/tty", "/proc", "/sys"];
/// The names of the files and directories that decide what a shell, git, CI or policy-hook later runs.
const DECIDING_NAMES: &str = "
    .bash_profile .bashrc .profile .zshrc .git .gitconfig .github .husky .vscode autostart bin cron.d systemd
    package.json policy.approved.json policy.json policy.override.json";
/// With more refused files than this in one directory, the grant names the directory.
const MAX_FILES_PER_FOLDER: usize = 3;

#[derive(Default)]
pub struct Refusals {
    pub network: bool,
    /// True if the script may have needed a Unix socket, which the `network` grant allows too.
    pub local_socket: bool,
    pub paths: BTreeSet<RefusedPath>,
    /// The variables that are set, that the package's code names, and that the script did not get.
    pub variables: BTreeSet<String>,
    /// The package's present grant, together with what it lacked. `None` if a grant would not help.
    pub grant: Option<InstallGrant>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct RefusedPath {
    /// The path, as a grant would spell it.
    pub path: String,
    pub is_write: bool,
    /// True if the path is a well-known place for credentials, or if writing to it could get code run outside the sandbox.
    pub is_sensitive: bool,
    /// False if only a grant for the whole project, the home directory or another package would allow it.
    pub can_be_granted: bool,
}

/// Everything that is needed to explain one package's refusals.
pub(crate) struct Explainer<'a> {
    pub folder: &'a str,
    pub lockfile: &'a Lockfile,
    pub paths: &'a GrantPaths<'a>,
    pub grant: &'a InstallGrant,
    pub coverage: &'a Coverage,
}

impl Explainer<'_> {
    /// For scripts that succeeded, only the attempts on the user's own files and on the network are of interest.
    pub fn explain(&self, observed: &Observations, variables: BTreeSet<String>, has_failed: bool) -> Refusals {
        let lacks = |kind| !self.grant.network && observed.sockets.contains(&kind);
        let mut refusals = Refusals { network: lacks(SocketKind::Internet), variables, ..Refusals::default() };
        let mut lacking = InstallGrant { network: refusals.network, ..InstallGrant::default() };
        let refused: Vec<(&Attempt, String)> = observed
            .refused_by(self.coverage)
            .map(|attempt| (attempt, attempt.path.to_string_lossy().into_owned()))
            .filter(|(_, file)| !ROUTINE_PATHS.iter().any(|routine| path::contains(routine, file)))
            .filter(|(_, file)| has_failed || self.is_users_own(file))
            .collect();
        for (attempt, file) in &refused {
            let is_write = attempt.needs().0 == Access::Write;
            let is_neighbour = |(_, other): &&(&Attempt, String)| path::folder_of(other) == path::folder_of(file);
            let has_many_neighbours = refused.iter().filter(is_neighbour).nth(MAX_FILES_PER_FOLDER).is_some();
            let entry = self.entry_that_allows(attempt.action, file, has_many_neighbours);
            refusals.paths.insert(RefusedPath {
                path: self.paths.entry_for(file, self.lockfile.folder()),
                is_write,
                is_sensitive: policy_scan::names_secrets(file) || (is_write && decides_what_runs(file)),
                can_be_granted: entry.is_some(),
            });
            if is_write { &mut lacking.write } else { &mut lacking.read }.extend(entry);
        }
        // These two are only guesses, so they are proposed when nothing else explains the failure.
        if has_failed && lacking.is_empty() && refusals.paths.is_empty() {
            lacking.env.clone_from(&refusals.variables);
            refusals.local_socket = lacking.is_empty() && lacks(SocketKind::Unix);
            lacking.network = refusals.local_socket;
        }
        refusals.grant = (!lacking.is_empty()).then(|| {
            lacking.add(self.grant.clone());
            without_covered_entries(lacking)
        });
        refusals
    }

    fn is_users_own(&self, file: &str) -> bool {
        let mut places = self.paths.home.iter().map(String::as_str).chain([self.lockfile.folder()]);
        places.any(|place| !path::is_root(place) && path::contains(place, file))
            && path::split_installed(file).is_none()
    }

    fn entry_that_allows(&self, action: Action, file: &str, prefers_folder: bool) -> Option<String> {
        let (project, parent) = (self.lockfile.folder(), path::folder_of(file));
        let is_too_wide = |target: &str| {
            path::contains(target, project)
                || self.paths.home.as_ref().is_some_and(|home| path::contains(target, home))
                || path::name_of(target) == "node_modules"
        };
        let (target, is_folder) = match action {
            Action::ListDirectory | Action::CreateDirectory => (file, true),
            Action::CreateFile | Action::Remove => (parent, true),
            _ if prefers_folder && !is_too_wide(parent) => (parent, true),
            _ => (file, false),
        };
        if is_too_wide(target) || is_in_other_package(target, self.folder, self.lockfile) {
            return None;
        }
        let entry = self.paths.entry_for(target, project);
        Some(if is_folder { format!("{entry}/") } else { entry }).filter(|entry| PathEntry::parse(entry).is_some())
    }
}

fn decides_what_runs(file: &str) -> bool {
    let mut nearest = path::ancestors(file).take(3).map(path::name_of);
    nearest.any(|name| DECIDING_NAMES.split_whitespace().any(|known| known == name))
}

/// Leaves out each path that another entry already allows.
fn without_covered_entries(grant: InstallGrant) -> InstallGrant {
    let is_inside = |entry: &String, list: &BTreeSet<String>| {
        list.iter().any(|other| other != entry && other.ends_with('/') && entry.starts_with(other))
    };
    let is_needed_to_read = |entry: &&String| {
        !is_inside(entry, &grant.read) && !is_inside(entry, &grant.write) && !grant.write.contains(*entry)
    };
    let read = grant.read.iter().filter(is_needed_to_read).cloned().collect();
    let write = grant.write.iter().filter(|entry| !is_inside(entry, &grant.write)).cloned().collect();
    InstallGrant { read, write, ..grant }
}
