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

/// The programs that scripts and package managers expect to find on the system, separated by spaces.
const SYSTEM_COMMANDS: &str = "awk aws bash bun bunx cargo cat cc chmod cmake cmd corepack cp curl deno dirname docker echo env find g++ gcc \
    gh git go gpg grep gzip kubectl ln ls make mkdir mv node node-gyp nodejs npm npx perl pip pnpm pnpx policy-hook powershell python \
    python3 rm rsync scp sed sh ssh sudo tar touch tr uname wget which xargs yarn yarnpkg zsh";
/// Well-known commands, each with the package that it belongs to.
const OWNERS: [(&str, &str); 6] = [
    ("bunx", "bun"),
    ("npx", "npm"),
    ("pnpx", "pnpm"),
    ("tsc", "typescript"),
    ("tsserver", "typescript"),
    ("yarnpkg", "yarn"),
];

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
            // Some file systems ignore case, and Windows adds an extension.
            let normalized = command.to_lowercase().trim_end_matches(".exe").trim_end_matches(".cmd").to_owned();
            by_command.entry(normalized).or_default().push((package, command));
        }
    }
    for (normalized, packages) in &by_command {
        let owner = OWNERS.iter().find(|(command, _)| command == normalized).map(|(_, owner)| *owner);
        let is_shared = packages.iter().map(|(package, _)| name_of(package)).collect::<BTreeSet<_>>().len() > 1;
        if is_shared || owner.is_some() || SYSTEM_COMMANDS.split(' ').any(|known| known == normalized) {
            for (package, command) in
                packages.iter().filter(|(package, _)| name_of(package) != owner.unwrap_or(normalized))
            {
                let record = records.entry((*package).clone()).or_default();
                record.add(Power::named(Kind::Bin, command), Place::in_file("package.json"));
            }
        }
    }
}
