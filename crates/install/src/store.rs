//! Recognizes paths in a package store.
//!
//! pnpm, and the isolated modes of npm, Yarn and Bun, install each package version once and symlink it into its
//! dependents. The directory that holds all packages is the *store*, and each version has an *entry* in it:
//!
//! ```text
//! node_modules/.pnpm/                                  the store
//! node_modules/.pnpm/debug@4.4.0/                      an entry
//! node_modules/.pnpm/debug@4.4.0/node_modules/debug    the entry's package
//! node_modules/.pnpm/debug@4.4.0/node_modules/ms       a symlink to a dependency in another entry
//! node_modules/.pnpm/node_modules/ms                   a shared symlink, which every package can resolve
//! ```

use std::collections::{BTreeMap, BTreeSet};

use policy_resolve::path;

const STORES: [&str; 3] = ["/node_modules/.bun/", "/node_modules/.pnpm/", "/node_modules/.store/"];
/// Yarn keeps an entry's package in this directory. The other managers keep it in the entry's `node_modules`.
const YARN_PACKAGE_FOLDER: &str = "package";

/// The entry of a project's store that contains `file`, if there is one.
pub fn entry_around(file: &str) -> Option<&str> {
    let start = STORES.iter().filter_map(|store| Some(file.find(store)? + store.len())).min()?;
    let mut segments = file[start..].split('/');
    let (first, second) = (segments.next()?, segments.next()?);
    let length = match second {
        _ if first == "node_modules" => return None,
        "node_modules" | YARN_PACKAGE_FOLDER => first.len(),
        // npm puts the entries of scoped packages in a directory for the scope.
        _ if first.starts_with('@') && segments.next() == Some("node_modules") => first.len() + 1 + second.len(),
        _ => return None,
    };
    Some(&file[..start + length])
}

/// If `folder` is the package of a store entry, returns that entry. This also recognizes a global store, which is
/// shared between projects and keeps its entries under `links`.
pub(crate) fn entry_of(folder: &str) -> Option<&str> {
    let is_package = |(_, name): &(&str, &str)| path::split_package(name).is_some_and(|(_, inside)| inside.is_empty());
    let owner = path::split_installed(folder).filter(is_package).map(|(owner, _)| owner);
    match entry_around(folder) {
        Some(entry) => {
            (owner == Some(entry) || path::inside(entry, folder) == Some(YARN_PACKAGE_FOLDER)).then_some(entry)
        }
        None => {
            owner.filter(|owner| path::passes_through(owner, "links") && !path::passes_through(owner, "node_modules"))
        }
    }
}

/// True if `folder` is in a store entry whose name says that it holds this package and version.
pub(crate) fn is_named_for(folder: &str, name: &str, version: &str) -> bool {
    let entry = entry_of(folder).unwrap_or_default().replace(['/', '+'], "-");
    let name = spelled(name);
    [format!("-{name}@{version}"), format!("-{name}-npm-{version}"), format!("-{name}-{version}")].iter().any(|id| {
        entry.rsplit_once(id.as_str()).is_some_and(|(_, rest)| rest.is_empty() || rest.starts_with(['_', '-']))
    })
}

/// `rest` is what follows `node_modules/` in a key. Returns its prefix `.store/ENTRY/package/`, if it has one.
pub(crate) fn yarn_package_in(rest: &str) -> Option<&str> {
    let (entry, inside) = rest.strip_prefix(".store/")?.split_once('/')?;
    inside.starts_with("package/").then(|| &rest[..".store//package/".len() + entry.len()])
}

/// A package name as Yarn's store spells it: `@scope/name` becomes `@scope-name`. The slash cannot be recovered, so
/// convert both names when one of them may come from that store.
pub fn spelled(name: &str) -> String {
    name.replace('/', "-")
}

/// Extracts the package name from `.store/ENTRY/package/`.
pub(crate) fn name_in_yarn_store(package: &str) -> &str {
    let entry = package.split('/').nth(1).unwrap_or(package);
    let end = ["-npm-", "-virtual-", "-patch-", "-file-", "-https-", "-http-"]
        .iter()
        .filter_map(|protocol| entry.rfind(protocol))
        .max();
    &entry[..end.unwrap_or(entry.len())]
}

/// True for a symlink in the store's own `node_modules`. Declared dependencies never resolve through that directory,
/// and package managers leave stale symlinks in it.
pub(crate) fn is_shared_link(link: &str) -> bool {
    path::split_installed(link)
        .is_some_and(|(owner, _)| STORES.iter().any(|store| owner.ends_with(store.trim_end_matches('/'))))
}

/// The store entries that are in use: those that symlinks reach from outside the store, directly or through other
/// entries. Package managers keep the entries of old versions for a while. `links` holds pairs of a symlink and its
/// real path.
pub fn linked_entries(links: &[(String, String)]) -> BTreeSet<&str> {
    let mut by_entry: BTreeMap<Option<&str>, Vec<&str>> = BTreeMap::new();
    for (link, real) in links.iter().filter(|(link, _)| !is_shared_link(link)) {
        by_entry.entry(entry_around(link)).or_default().extend(entry_around(real));
    }
    let (mut linked, mut pending) = (BTreeSet::new(), by_entry.remove(&None).unwrap_or_default());
    while let Some(entry) = pending.pop() {
        linked.insert(entry);
        pending.extend(by_entry.remove(&Some(entry)).unwrap_or_default());
    }
    linked
}
