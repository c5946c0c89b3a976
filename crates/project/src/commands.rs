//! Finds packages that install a command under another program's name.
//!
//! `npm run` puts `node_modules/.bin` first on the `PATH`, so a package with a command named `git` replaces the real
//! one.

use std::collections::{BTreeMap, BTreeSet};

use policy_install::PackageJson;
use policy_install::layout::{is_installed, name_of};
use policy_powers::{Kind, PackageRecord, Place, Power};
use policy_resolve::path;

use crate::Inventory;
use crate::system_commands::is_system_command;

/// Well-known commands that are published on npm, each with the package that it belongs to.
const OWNERS: [(&str, &str); 14] = [
    ("bun", "bun"),
    ("bunx", "bun"),
    ("corepack", "corepack"),
    ("deno", "deno"),
    ("node-gyp", "node-gyp"),
    ("npm", "npm"),
    ("npx", "npm"),
    ("pnpm", "pnpm"),
    ("pnpx", "pnpm"),
    ("policy-hook", "policy-hook"),
    ("tsc", "typescript"),
    ("tsserver", "typescript"),
    ("yarn", "yarn"),
    ("yarnpkg", "yarn"),
];
/// Windows runs `git.cmd` for the command `git`.
const WINDOWS_EXTENSIONS: [&str; 5] = [".bat", ".cmd", ".com", ".exe", ".ps1"];

/// The names in a package's `bin` field, and the files in its `directories.bin`.
fn commands_of(package: &str, descriptor: &PackageJson, inventory: &Inventory) -> Vec<String> {
    let folder = descriptor
        .commands_folder
        .as_ref()
        .and_then(|folder| Some(path::resolve(&inventory.bounds.location.path_of(package)?, folder)));
    let in_folder = folder.into_iter().flat_map(|folder| std::fs::read_dir(folder).into_iter().flatten().flatten());
    descriptor
        .commands
        .keys()
        .cloned()
        .chain(in_folder.map(|entry| entry.file_name().to_string_lossy().into_owned()))
        .collect()
}

/// Records each command whose name belongs to the system or to another package.
pub(crate) fn record(inventory: &Inventory, records: &mut BTreeMap<String, PackageRecord>) {
    let mut by_command: BTreeMap<String, Vec<(&String, String)>> = BTreeMap::new();
    for (package, descriptor) in inventory.packages.iter().filter(|(key, _)| is_installed(key)) {
        for command in commands_of(package, descriptor, inventory) {
            // Some file systems ignore case.
            let lowered = command.to_lowercase();
            let normalized = WINDOWS_EXTENSIONS.iter().fold(lowered.as_str(), |name, it| name.trim_end_matches(it));
            by_command.entry(normalized.to_owned()).or_default().push((package, command));
        }
    }
    for (normalized, packages) in &by_command {
        let owner = OWNERS.iter().find(|(command, _)| command == normalized).map(|(_, owner)| *owner);
        let is_shared = packages.iter().map(|(package, _)| name_of(package)).collect::<BTreeSet<_>>().len() > 1;
        // A system's program belongs to no package, not even to one of the same name.
        let is_from_system = is_system_command(normalized);
        if is_shared || is_from_system || owner.is_some() {
            let is_foreign = |package: &str| is_from_system || name_of(package) != owner.unwrap_or(normalized);
            for (package, command) in packages.iter().filter(|(package, _)| is_foreign(package)) {
                let record = records.entry((*package).clone()).or_default();
                record.add(Power::named(Kind::Bin, command), Place::in_file("package.json"));
            }
        }
    }
}
