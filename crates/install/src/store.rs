//! The layouts that keep each package once, in an entry of a store, and link it to its dependents.

use std::collections::{BTreeMap, BTreeSet};

use policy_resolve::path;

const STORES: [&str; 3] = ["/node_modules/.bun/", "/node_modules/.pnpm/", "/node_modules/.store/"];
/// Yarn's folder for the package in an entry. The others keep it in `node_modules`, beside its dependencies.
const OWN_FOLDER: &str = "package";

/// The entry of a project's store that `file` lies in.
pub fn entry_around(file: &str) -> Option<&str> {
    let start = STORES.iter().filter_map(|store| Some(file.find(store)? + store.len())).min()?;
    let mut steps = file[start..].split('/');
    let (first, second) = (steps.next()?, steps.next()?);
    let length = match second {
        _ if first == "node_modules" => return None,
        "node_modules" | OWN_FOLDER => first.len(),
        // npm gives a scope a folder.
        _ if first.starts_with('@') && steps.next() == Some("node_modules") => first.len() + 1 + second.len(),
        _ => return None,
    };
    Some(&file[..start + length])
}

/// The entry whose own package `folder` is. A store for all projects keeps its entries under `links`.
pub(crate) fn entry_of(folder: &str) -> Option<&str> {
    let owner = path::split_installed(folder).map(|(owner, _)| owner);
    match entry_around(folder) {
        Some(entry) => (owner == Some(entry) || path::inside(entry, folder) == Some(OWN_FOLDER)).then_some(entry),
        None => {
            owner.filter(|owner| path::passes_through(owner, "links") && !path::passes_through(owner, "node_modules"))
        }
    }
}

/// Whether the manager would give that package's entry this name.
pub(crate) fn is_named_for(folder: &str, name: &str, version: &str) -> bool {
    let entry = entry_of(folder).unwrap_or_default().replace(['/', '+'], "-");
    let name = spelled(name);
    [format!("-{name}@{version}"), format!("-{name}-npm-{version}"), format!("-{name}-{version}")].iter().any(|id| {
        entry.rsplit_once(id.as_str()).is_some_and(|(_, rest)| rest.is_empty() || rest.starts_with(['_', '-']))
    })
}

/// Of what follows `node_modules/` in a key, the part that is the folder of a package in Yarn's store.
pub(crate) fn yarn_package_in(rest: &str) -> Option<&str> {
    let (entry, inside) = rest.strip_prefix(".store/")?.split_once('/')?;
    inside.starts_with("package/").then(|| &rest[..".store//package/".len() + entry.len()])
}

/// A name as Yarn's store has it. Names are compared in this spelling where one may come from there.
pub fn spelled(name: &str) -> String {
    name.replace('/', "-")
}

/// The name of the package in such a folder.
pub(crate) fn name_in_yarn_store(package: &str) -> &str {
    let entry = package.split('/').nth(1).unwrap_or(package);
    let end = ["-npm-", "-virtual-", "-patch-", "-file-", "-https-", "-http-"]
        .iter()
        .filter_map(|protocol| entry.rfind(protocol))
        .max();
    &entry[..end.unwrap_or(entry.len())]
}

/// Whether it lies in the folder that every package of a store can see. No declared dependency is found there, and
/// managers leave old links in it.
pub(crate) fn is_shared_link(link: &str) -> bool {
    path::split_installed(link)
        .is_some_and(|(owner, _)| STORES.iter().any(|store| owner.ends_with(store.trim_end_matches('/'))))
}

/// The entries that a link leads to from outside the stores, directly or through other entries. Managers keep an old
/// version's entry for a while. Each of `links` has its real path beside it.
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
