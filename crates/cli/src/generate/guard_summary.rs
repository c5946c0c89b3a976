//! What `generate --globals` says of how far the guard holds.

use policy::{ANONYMOUS, EVALUATED, builtins, printable};
use policy_install::layout::{is_installed, name_of};
use policy_powers::HARMLESS_VARIABLES;
use policy_powers::{HARMLESS_BINDINGS, Kind};
use policy_resolve::path;

use super::draft::{Draft, Entry};
use super::globals::Rights;

/// None of these reads a file or the heap, starts a program, or shows another module's objects. Any other may.
const BUILTINS_THAT_HOLD: [&str; 22] = [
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

pub struct Summary {
    /// The installed packages that have the whole environment.
    pub with_whole_env: Vec<String>,
    pub counts: Vec<String>,
    pub reminders: Vec<String>,
}

fn has_whole_env(entry: &Entry) -> bool {
    entry.globals.as_ref().is_some_and(Rights::has_whole_env)
}

fn leads_round((key, entry): (&String, &Entry)) -> bool {
    let loaded = entry.dependencies.iter().filter(|(_, target)| !target.is_null());
    let mut names = loaded.filter_map(|(key, target)| builtins::name(target.as_str().unwrap_or(key)));
    let holds = |name: &str| {
        Kind::of_builtin(name) == Kind::Network
            || name.starts_with("_stream_")
            || BUILTINS_THAT_HOLD.contains(&name.split('/').next().unwrap_or(name))
    };
    has_whole_env(entry)
        || path::extension(key) == ".node"
        || !names.all(holds)
        || !entry.bindings.iter().all(|name| HARMLESS_BINDINGS.contains(&name.as_str()))
}

/// The package's scope, and the entries of its files and folders.
fn entries_of<'a>(draft: &'a Draft, package: &'a str) -> impl Iterator<Item = (&'a String, &'a Entry)> {
    [&draft.scopes, &draft.resources].into_iter().flat_map(move |table| {
        let inside = table.range(package.to_owned()..).take_while(move |(key, _)| key.starts_with(package));
        inside.filter(move |(key, _)| !is_installed(&key[package.len() - 1..]))
    })
}

pub fn summarize(draft: &Draft) -> Summary {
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
    let shared: Vec<String> =
        top_level.names().into_iter().filter(|name| !HARMLESS_VARIABLES.contains(&name.as_str())).collect();
    // Any package can make code that belongs to no file.
    let is_open_to_all = top_level.has_whole_env() || draft.scopes.get_key_value(ANONYMOUS).is_some_and(leads_round);

    let without_rights = if shared.is_empty() {
        count(|(_, entry)| entry.globals.as_ref().is_none_or(|own| own.names().is_empty()))
    } else {
        0
    };
    let held = if is_open_to_all { 0 } else { count(|entry| !leads_round(entry)) };
    let counts = vec![
        format!(
            "Of {} installed packages, {without_rights} have no right to globals, and the guard holds {held}. The others have \
             the whole environment, an addon, or a builtin such as fs that leads round it.",
            packages.len(),
        ),
        "It stops only the plain ways, and holds no package that a bundler has copied into your own files.".to_owned(),
    ];
    let mut reminders = Vec::new();
    if !shared.is_empty() {
        reminders.push(printable(&format!("The overrides give every package: {}.", shared.join(", "))));
    }
    let runners: Vec<String> =
        draft.resources.keys().filter_map(|key| key.strip_suffix(EVALUATED)).map(name_of).collect();
    if !runners.is_empty() {
        reminders.push(printable(&format!(
            "The overrides grant more to code with no file that these run, whichever package made it: {}.",
            runners.join(", ")
        )));
    }
    let with_whole_env = packages.into_iter().filter(|key| has_whole_env(&draft.scopes[*key])).cloned().collect();
    Summary { with_whole_env, counts, reminders }
}
