//! Repairs a package's commands in `node_modules/.bin` after its scripts have run, as a package manager would.
//!
//! A script can create a command's file, which was missing when the links were made. It can also replace a JavaScript
//! command with a compiled program, as esbuild's does, and pnpm's shell script would still start that with Node.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use policy::path;
use policy_install::lockfile::Lockfile;
use policy_install::script_record::{Changes, Content};
use policy_install::{PackageJson, Result, files, real_path, while_trying};

pub(crate) fn repair(folder: &str, name: &str, changes: &Changes, lockfile: &Lockfile) -> Result<()> {
    for (command, file) in PackageJson::read(folder).commands {
        let target = path::resolve(folder, &file);
        let Some(change) = changes.get(&target).filter(|_| path::contains(folder, &target)) else { continue };
        let Some(Content::File { mode, .. }) = change.after else { continue };
        fs::set_permissions(&target, fs::Permissions::from_mode(mode | 0o111))
            .map_err(while_trying("change", &target))?;
        let is_script = fs::read(&target).is_ok_and(|bytes| bytes.starts_with(b"#!") || !bytes.contains(&0));
        let dependents = lockfile.packages.get(folder).into_iter().flat_map(|locked| &locked.dependents);
        for user in dependents.chain(&lockfile.projects) {
            let leads_here = |modules: &String| real_path(&path::child(modules, name)).is_ok_and(|real| real == folder);
            let Some(modules) = path::package_folders(user).find(leads_here) else { continue };
            // pnpm keeps a package's links inside it, and its dependencies beside it.
            let inner = path::resolve(user, &format!("node_modules/.bin/{command}"));
            let beside = path::resolve(&modules, &format!(".bin/{command}"));
            let link = if files::exists(&inner) { inner } else { beside };
            let is_stale = !is_script && starts_by_shell_script(&link, &target);
            if path::name_of(&link) == command && (is_stale || !files::exists(&link)) {
                replace_with_symlink(&link, &target).map_err(while_trying("create", &link))?;
            }
        }
    }
    Ok(())
}

/// True if `link` is a shell script that names `target` by its last two segments.
fn starts_by_shell_script(link: &str, target: &str) -> bool {
    let ending = format!("/{}/{}", path::name_of(path::folder_of(target)), path::name_of(target));
    let names_target = |text: String| ['"', '\''].iter().any(|quote| text.contains(&format!("{ending}{quote}")));
    !path::for_system(link).is_symlink() && fs::read_to_string(link).is_ok_and(names_target)
}

fn replace_with_symlink(link: &str, target: &str) -> std::io::Result<()> {
    let bin = path::folder_of(link);
    fs::create_dir_all(bin)?;
    if files::exists(link) {
        fs::remove_file(link)?;
    }
    symlink(crate::access::relative_path(&path::canonical(bin)?, target), link)
}
