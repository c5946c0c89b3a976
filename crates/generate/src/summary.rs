//! The facts about a new manifest that `generate` reports.

use policy::{ANONYMOUS, EVALUATED, builtins};
use policy_install::layout::{is_installed, name_of};
use policy_powers::{HARMLESS_BINDINGS, HARMLESS_VARIABLES, Kind};
use policy_resolve::path;

use crate::draft::{Draft, Entry, Rule};
use crate::globals::GlobalsRules;

/// These builtins cannot read a file or the heap, start a program, or reach another module's objects. Any other builtin
/// may give a package a way to the environment.
const CONFINED_BUILTINS: [&str; 22] = [
    "assert",
    "buffer",
    "console",
    "constants",
    "crypto",
    "events",
    "module",
    "os",
    "path",
    "perf_hooks",
    "process",
    "punycode",
    "querystring",
    "readline",
    "stream",
    "string_decoder",
    "sys",
    "timers",
    "tty",
    "url",
    "util",
    "zlib",
];

/// Packages are given by their keys in the manifest.
pub struct Summary {
    pub file_count: usize,
    pub package_count: usize,
    /// The packages that compute specifiers at run time.
    pub computing_packages: Vec<String>,
    /// The packages, such as test runners, that load builtins for the modules which they run.
    pub module_hosts: Vec<String>,
    /// `None` without `--globals`.
    pub globals: Option<GlobalsSummary>,
}

/// How far `--globals` limits the installed packages.
pub struct GlobalsSummary {
    pub package_count: usize,
    /// How many packages are granted no environment variable and no network global.
    pub without_grants: usize,
    /// How many packages have no known way around their limits.
    pub confined: usize,
    /// The keys of the packages that may use the whole environment.
    pub with_whole_env: Vec<String>,
    /// The variables and globals that the overrides grant to every package.
    pub granted_to_all: Vec<String>,
    /// The names of the packages that run code with no file, where the overrides grant more to that code.
    pub evaluating_packages: Vec<String>,
}

fn has_whole_env(entry: &Entry) -> bool {
    entry.globals.as_ref().is_some_and(GlobalsRules::has_whole_env)
}

/// True if the entry allows something that can read the environment without `process.env`.
fn has_way_around((key, entry): (&String, &Entry)) -> bool {
    let mut names = entry.dependencies.iter().filter_map(|(key, rule)| match rule {
        Rule::Deny => None,
        Rule::Redirect(url) => builtins::name(url),
        Rule::Grant | Rule::Conditions(_) => builtins::name(key),
    });
    let is_confined = |name: &str| {
        Kind::of_builtin(name) == Kind::Network
            || name.starts_with("_stream_")
            || CONFINED_BUILTINS.contains(&name.split('/').next().unwrap_or(name))
    };
    has_whole_env(entry)
        || path::extension(key) == ".node"
        || !names.all(is_confined)
        || !entry.bindings.iter().all(|name| HARMLESS_BINDINGS.contains(&name.as_str()))
}

/// The package's scope, and the entries of its files and directories.
fn entries_of<'a>(draft: &'a Draft, package: &'a str) -> impl Iterator<Item = (&'a String, &'a Entry)> {
    [&draft.scopes, &draft.resources].into_iter().flat_map(move |table| {
        let inside = table.range(package.to_owned()..).take_while(move |(key, _)| key.starts_with(package));
        inside.filter(move |(key, _)| !is_installed(&key[package.len() - 1..]))
    })
}

pub(crate) fn summarize_globals(draft: &Draft) -> GlobalsSummary {
    let packages: Vec<&String> = draft
        .scopes
        .iter()
        .filter(|(key, scope)| {
            is_installed(key)
                && !scope.cascade
                && scope.integrity != Some(true.into())
                && !scope.dependencies.is_empty()
        })
        .map(|(key, _)| key)
        .collect();
    let count = |holds: fn((&String, &Entry)) -> bool| {
        packages.iter().filter(|package| entries_of(draft, package).all(holds)).count()
    };
    let top_level = draft.globals.clone().unwrap_or_default();
    let granted_to_all: Vec<String> =
        top_level.names().into_iter().filter(|name| !HARMLESS_VARIABLES.contains(&name.as_str())).collect();
    // Any package can make code that belongs to no file.
    let is_open_to_all = top_level.has_whole_env() || draft.scopes.get_key_value(ANONYMOUS).is_some_and(has_way_around);

    let without_grants = if granted_to_all.is_empty() {
        count(|(_, entry)| entry.globals.as_ref().is_none_or(|own| own.names().is_empty()))
    } else {
        0
    };
    let evaluating = draft.resources.keys().filter_map(|key| key.strip_suffix(EVALUATED));
    GlobalsSummary {
        package_count: packages.len(),
        without_grants,
        confined: if is_open_to_all { 0 } else { count(|entry| !has_way_around(entry)) },
        with_whole_env: packages.iter().copied().filter(|key| has_whole_env(&draft.scopes[*key])).cloned().collect(),
        granted_to_all,
        evaluating_packages: evaluating.map(name_of).collect(),
    }
}
