//! The manifest's outbound allowlists, with variables expanded and program names resolved to files.
//!
//! The `*_entry` methods return the entry that allows something. The `entries_for_*` and `entry_for_program` methods
//! suggest what to add when no entry does.

use policy::outbound::{Host, HostEntry, HostIndex, HostRule, SOCKET_PREFIX};
use policy::{Manifest, href};
use policy_resolve::{path, working_folder};

use super::{EnvironmentSnapshot, host_variables, programs, sockets};

pub struct Allowlists {
    pub(super) first_start: EnvironmentSnapshot,
    /// The manifest's directory.
    folder: String,
    /// Here, in `sockets` and in `programs`, each parsed value is paired with its entry as written in the manifest.
    pub(super) rules: Vec<(HostRule, String)>,
    index: HostIndex,
    sockets: Vec<(String, String)>,
    programs: Vec<(Option<String>, String)>,
}

/// A program that the application wants to start.
pub struct Program<'a> {
    pub name: &'a str,
    /// The program's `argv[0]`.
    pub called: &'a str,
    /// The file that would run.
    pub file: Option<String>,
    /// The path to report: `file` or, if there is none, where the program was expected.
    pub subject: String,
}

impl<'a> Program<'a> {
    pub fn find(name: &'a str, called: &'a str, search_path: Option<&str>, folder: &str) -> Self {
        let file = programs::find(name, search_path, folder);
        let expected = || if path::has_separator(name) { programs::from_folder(folder, name) } else { name.to_owned() };
        Self { name, called, subject: file.clone().unwrap_or_else(expected), file }
    }

    /// True if this program and `other` are the same file.
    pub fn is(&self, other: &str) -> bool {
        self.file.as_ref().is_some_and(|file| programs::is_same_file(file, other))
    }
}

impl Allowlists {
    pub fn new(manifest: &Manifest, first_start: EnvironmentSnapshot) -> Self {
        let outbound = manifest.outbound().cloned().unwrap_or_default();
        let folder = href::to_path(manifest.folder()).unwrap_or_default();
        let folder = path::without_final_separator(&folder).to_owned();
        let (mut rules, mut sockets) = (Vec::new(), Vec::new());
        for entry in outbound.hosts.iter().flatten() {
            let held = entry.strip_prefix('$').and_then(|name| first_start.variables.get(name));
            for text in held.map_or(std::slice::from_ref(entry), Vec::as_slice) {
                match HostEntry::parse(text) {
                    Some(HostEntry::Rule(rule)) => rules.push((rule, entry.clone())),
                    Some(HostEntry::Socket(file)) => sockets.push((file.to_owned(), entry.clone())),
                    Some(HostEntry::Variable(_)) | None => {}
                }
            }
        }
        let locate = |entry: String| {
            let given = path::has_separator(&entry).then(|| path::resolve(&folder, &entry));
            (given.or_else(|| first_start.programs.get(&entry).cloned()), entry)
        };
        let programs = outbound.programs.into_iter().flatten().map(locate).collect();
        let mut index = HostIndex::default();
        for (position, (rule, _)) in rules.iter().enumerate() {
            index.add(rule, position);
        }
        Self { first_start, folder, rules, index, sockets, programs }
    }

    pub fn host_entry(&self, host: &Host, port: Option<u16>) -> Option<&str> {
        Some(&self.rules[self.index.first_allowing(host, port)?].1)
    }

    /// The entry that allows the socket path `given`, which is relative to the working directory.
    pub fn socket_entry(&self, given: &str) -> Option<&str> {
        let socket = sockets::socket_at(&working_folder(), given);
        let allows = |(file, _): &&(String, String)| sockets::allows(&self.folder, file, &socket);
        self.sockets.iter().find(allows).map(|(_, entry)| entry.as_str())
    }

    /// The entry that allows `program`, and the file that the entry names. The file is `None` for a listed program that
    /// cannot run, so that starting it fails as it does in plain Node.
    pub fn program_entry(&self, program: &Program) -> Option<(&str, Option<String>)> {
        let matching = self.programs.iter().filter_map(|(listed, entry)| match &program.file {
            Some(file) => {
                let listed = programs::find(listed.as_ref()?, None, &self.folder)?;
                programs::is_same_program(&listed, file, program.called).then_some((entry.as_str(), Some(listed)))
            }
            None => (entry == program.name || listed.as_ref() == Some(&program.subject)).then_some((entry, None)),
        });
        // Several entries can lead to one file. A script sees the path that it was run by, so the closest entry is used.
        let name_of = |file: &Option<String>| file.as_deref().map(path::name_of).map(str::to_owned);
        matching.min_by_key(|(_, listed)| (*listed != program.file, name_of(listed) != name_of(&program.file)))
    }

    /// The variables in the allowlist that contained no host.
    pub fn empty_variables(&self) -> Vec<&str> {
        self.first_start.variables.iter().filter(|(_, hosts)| hosts.is_empty()).map(|(name, _)| name.as_str()).collect()
    }

    /// Those of [`Self::empty_variables`] that have a value, which was not understood.
    pub fn unreadable_variables(&self) -> Vec<&str> {
        self.first_start.unreadable.iter().map(String::as_str).collect()
    }

    pub(super) fn is_in_variable(&self, host: &Host, port: Option<u16>) -> bool {
        !host_variables::entries_for(&self.first_start.host_variables, host, port).is_empty()
    }

    /// The entries to suggest for a host. `$VARIABLE` entries are preferred, because they also work on other machines.
    pub(super) fn entries_for_host(&self, host: &Host, port: Option<u16>) -> Vec<String> {
        let held = host_variables::entries_for(&self.first_start.host_variables, host, port);
        if held.is_empty() { vec![host.with_port(port)] } else { held }
    }

    pub(super) fn entries_for_socket(&self, socket: &str) -> Vec<String> {
        let is_same = |file: &str| sockets::allows(&self.folder, file, socket);
        let held = host_variables::entries_for_socket(&self.first_start.host_variables, is_same);
        // A `*` in a path that the application chose must not become a wildcard entry.
        if !held.is_empty() || socket.contains('*') {
            return held;
        }
        let pattern = sockets::pattern_for(socket)
            .filter(|_| !path::contains(&self.folder, socket) || path::is_root(&self.folder));
        vec![format!("{SOCKET_PREFIX}{}", pattern.unwrap_or_else(|| self.shorten(socket)))]
    }

    pub fn entry_for_program(&self, program: &Program) -> String {
        let Some(file) = &program.file else { return self.shorten(&program.subject) };
        // A symlink that is run with a different `argv[0]` can be listed only by its target.
        if !programs::is_same_program(file, file, program.called) {
            return self.shorten(&path::canonical(file).unwrap_or_else(|_| file.clone()));
        }
        let search_path = self.first_start.search_path.clone().or_else(|| std::env::var("PATH").ok());
        let by_name = programs::find(program.name, search_path.as_deref(), &working_folder());
        let is_found = !path::has_separator(program.name) && by_name.is_some_and(|found| program.is(&found));
        let has_entry = self.programs.iter().any(|(_, entry)| entry == program.name);
        if is_found && !has_entry && !program.name.contains(' ') && !path::contains(&self.folder, file) {
            return program.name.to_owned();
        }
        let tidy = path::absolute(file);
        self.shorten(if program.is(&tidy) { &tidy } else { file })
    }

    fn shorten(&self, file: &str) -> String {
        let inside = path::inside(&self.folder, file).filter(|_| !path::is_root(&self.folder));
        inside.map_or_else(|| file.to_owned(), |inside| format!("./{inside}"))
    }
}
