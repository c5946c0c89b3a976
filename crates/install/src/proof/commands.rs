//! Checks the commands in `node_modules/.bin`.
//!
//! These are in no tarball, but npm scripts run them. Each one must start the file that a known package declares for
//! that name in its `bin` field.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use policy_resolve::{path, real_path};

use super::Prover;
use super::script::Script;
use crate::{PackageJson, files};

const MAX_SCRIPT_BYTES: u64 = 1 << 16;
const MAX_FIRST_LINE_BYTES: u64 = 256;

#[derive(PartialEq, Eq)]
pub(super) enum Verdict {
    Proven,
    /// The command is in a format that is not understood, but that the package manager seems to use for all commands.
    Unproven,
    /// The command is not one that a package manager would have written.
    Planted,
}

pub(super) fn is_command(file: &str) -> bool {
    path::folder_of(file).ends_with("/node_modules/.bin")
}

/// The real path of `file`. If it does not exist yet, the real path that it will have after a build creates it.
fn eventual_real_path(file: &str) -> String {
    path::ancestors(file)
        .find_map(|start| Some(real_path(start)? + &file[start.len()..]))
        .unwrap_or_else(|| file.to_owned())
}

/// True if the whole installed package that would contain `target` is missing.
fn is_package_missing(target: &str) -> bool {
    let package = path::split_installed(target).and_then(|(owner, rest)| Some((owner, path::split_package(rest)?.0)));
    package.is_some_and(|(owner, name)| !files::exists(&format!("{owner}/node_modules/{name}")))
}

fn read_start(file: &str, bytes: u64) -> String {
    let mut start = Vec::new();
    if path::for_system(file).is_file() {
        let _ = std::fs::File::open(file).and_then(|opened| opened.take(bytes).read_to_end(&mut start));
    }
    String::from_utf8_lossy(&start).into_owned()
}

/// Returns the file that a shell script starts, and the script's lines that are not understood.
fn read_script(file: &str) -> Option<(String, Vec<String>)> {
    let script = Script::parse(
        &Some(read_start(file, MAX_SCRIPT_BYTES)).filter(|text| (text.len() as u64) < MAX_SCRIPT_BYTES)?,
    )?;
    let target = script.target_from(path::folder_of(file));
    let unknown_lines =
        script.unknown_lines(read_start(&target, MAX_FIRST_LINE_BYTES).lines().next().unwrap_or_default());
    Some((target, unknown_lines))
}

impl Prover<'_> {
    pub(super) fn check_command(&self, file: &str, is_link: bool) -> Verdict {
        // On Windows, each package manager writes its own kind of batch file or program, and none of them is parsed.
        if cfg!(windows) && !is_link {
            return Verdict::Unproven;
        }
        let read = if is_link { Some((file.to_owned(), Vec::new())) } else { read_script(file) };
        let Some((target, unknown_lines)) = read else { return Verdict::Planted };
        // Two kinds of command cannot run anything: a broken symlink, which a shell skips, and the script that pnpm 10
        // leaves behind for a removed package, which fails.
        let runs_nothing = real_path(&target).is_none() && (is_link || is_package_missing(&target));
        if !runs_nothing && !self.is_declared(path::name_of(file), &eventual_real_path(&target)) {
            return Verdict::Planted;
        }
        match unknown_lines
            .iter()
            .all(|line| self.common_unknown_lines.get_or_init(|| self.find_common_unknown_lines()).contains(line))
        {
            _ if unknown_lines.is_empty() => Verdict::Proven,
            true => Verdict::Unproven,
            false => Verdict::Planted,
        }
    }

    /// True if the package that contains `target` declares it as the command `name`.
    fn is_declared(&self, name: &str, target: &str) -> bool {
        let Some(owner) = path::ancestors(path::folder_of(target)).find(|folder| self.is_known_package(folder)) else {
            return false;
        };
        // For a package such as esbuild, Bun links the command directly to the program in the platform's package.
        let mut wrappers = self
            .lockfile
            .packages
            .get(owner)
            .filter(|locked| !locked.os.is_empty())
            .into_iter()
            .flat_map(|locked| &locked.dependents);
        if path::name_of(target) == name && wrappers.any(|folder| PackageJson::read(folder).commands.contains_key(name))
        {
            return true;
        }
        // The command may belong to a bundled package, so try each directory from the target up to the owner.
        path::ancestors(path::folder_of(target)).take_while(|folder| path::contains(owner, folder)).any(|folder| {
            let PackageJson { commands, commands_folder, .. } = PackageJson::read(folder);
            let real = |file: &String| eventual_real_path(&path::resolve(folder, file.trim_start_matches('/')));
            let is_in_folder = |inner: String| path::contains(&inner, target) && path::name_of(target) == name;
            (folder == owner || self.is_package(owner))
                && (commands.get(name).map(real).is_some_and(|file| file == target)
                    || commands_folder.as_ref().map(real).is_some_and(is_in_folder))
        })
    }

    fn is_known_package(&self, folder: &str) -> bool {
        self.is_package(folder) || folder == self.bounds.home || self.own_folders.contains(folder)
    }

    /// The unknown lines that more than half of the project's scripts share. They probably come from a newer package
    /// manager, whereas a line in only a few scripts suggests tampering.
    fn find_common_unknown_lines(&self) -> Vec<String> {
        let folders = self.lockfile.projects.iter().map(|project| path::resolve(project, "node_modules/.bin"));
        let entries = folders.flat_map(|folder| std::fs::read_dir(folder).into_iter().flatten().flatten());
        // Index the scripts by target, so that the copies of one script in several workspaces count once.
        let scripts: BTreeMap<_, _> = entries
            .filter_map(|entry| read_script(entry.path().to_str()?))
            .map(|(target, lines)| (eventual_real_path(&target), lines))
            .collect();
        let mut counts: BTreeMap<&String, usize> = BTreeMap::new();
        for lines in scripts.values() {
            for line in lines.iter().collect::<BTreeSet<_>>() {
                *counts.entry(line).or_default() += 1;
            }
        }
        counts
            .into_iter()
            .filter(|(_, count)| *count > 1 && count * 2 > scripts.len())
            .map(|(line, _)| line.clone())
            .collect()
    }
}
