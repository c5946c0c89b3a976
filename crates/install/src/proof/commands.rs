//! `node_modules/.bin`. Each command there must start the file that a package gives that name.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use policy_resolve::{path, real_path};

use super::Prover;
use super::script::Script;
use crate::{Descriptor, files};

const MAX_SCRIPT_BYTES: u64 = 1 << 16;
const MAX_FIRST_LINE: u64 = 256;

#[derive(PartialEq, Eq)]
pub(super) enum Verdict {
    Proven,
    /// The manager seems to write all its scripts in a way that is not understood.
    Unproven,
    Planted,
}

pub(super) fn is_command(file: &str) -> bool {
    path::folder_of(file).ends_with("/node_modules/.bin")
}

/// The real path that a file has, or will have when a build has made it.
fn real_once_built(file: &str) -> String {
    path::ancestors(file)
        .find_map(|start| Some(real_path(start)? + &file[start.len()..]))
        .unwrap_or_else(|| file.to_owned())
}

/// Whether the whole package is.
fn is_gone(target: &str) -> bool {
    let package = path::split_installed(target).and_then(|(owner, rest)| Some((owner, path::split_package(rest)?.0)));
    package.is_some_and(|(owner, name)| !files::exists(&format!("{owner}/node_modules/{name}")))
}

fn start_of(file: &str, bytes: u64) -> String {
    let mut start = Vec::new();
    if path::for_system(file).is_file() {
        let _ = std::fs::File::open(file).and_then(|opened| opened.take(bytes).read_to_end(&mut start));
    }
    String::from_utf8_lossy(&start).into_owned()
}

/// The file that a script starts, and its lines that are not understood.
fn read_script(file: &str) -> Option<(String, Vec<String>)> {
    let script =
        Script::parse(&Some(start_of(file, MAX_SCRIPT_BYTES)).filter(|text| (text.len() as u64) < MAX_SCRIPT_BYTES)?)?;
    let target = script.target_from(path::folder_of(file));
    let odd_lines = script.odd_lines(start_of(&target, MAX_FIRST_LINE).lines().next().unwrap_or_default());
    Some((target, odd_lines))
}

impl Prover<'_> {
    pub(super) fn judge_command(&self, file: &str, is_link: bool) -> Verdict {
        // Each manager has batch files or programs of its own there.
        if cfg!(windows) && !is_link {
            return Verdict::Unproven;
        }
        let read = if is_link { Some((file.to_owned(), Vec::new())) } else { read_script(file) };
        let Some((target, odd_lines)) = read else { return Verdict::Planted };
        // A shell passes over a link that leads nowhere.
        // pnpm 10 leaves the script of a package that it has removed, which then only fails.
        let runs_nothing = real_path(&target).is_none() && (is_link || is_gone(&target));
        if !runs_nothing && !self.is_declared(path::name_of(file), &real_once_built(&target)) {
            return Verdict::Planted;
        }
        match odd_lines.iter().all(|line| self.usual_lines.get_or_init(|| self.find_usual_lines()).contains(line)) {
            _ if odd_lines.is_empty() => Verdict::Proven,
            true => Verdict::Unproven,
            false => Verdict::Planted,
        }
    }

    fn is_declared(&self, name: &str, target: &str) -> bool {
        let Some(owner) = path::ancestors(path::folder_of(target)).find(|folder| self.is_vouched_for(folder)) else {
            return false;
        };
        // Bun links the command of a package such as esbuild straight to the program for this platform.
        let mut wrappers = self
            .lockfile
            .packages
            .get(owner)
            .filter(|locked| !locked.os.is_empty())
            .into_iter()
            .flat_map(|locked| &locked.dependents);
        if path::name_of(target) == name && wrappers.any(|folder| Descriptor::read(folder).commands.contains_key(name))
        {
            return true;
        }
        // Bundled packages lie in between.
        path::ancestors(path::folder_of(target)).take_while(|folder| path::contains(owner, folder)).any(|folder| {
            let Descriptor { commands, commands_folder, .. } = Descriptor::read(folder);
            let real = |file: &String| real_once_built(&path::resolve(folder, file.trim_start_matches('/')));
            let is_in_folder = |inner: String| path::contains(&inner, target) && path::name_of(target) == name;
            (folder == owner || self.is_package(owner))
                && (commands.get(name).map(real).is_some_and(|file| file == target)
                    || commands_folder.as_ref().map(real).is_some_and(is_in_folder))
        })
    }

    fn is_vouched_for(&self, folder: &str) -> bool {
        self.is_package(folder) || folder == self.bounds.home || self.own_folders.contains(folder)
    }

    /// Those that are not understood, and that most of the projects' scripts have.
    fn find_usual_lines(&self) -> Vec<String> {
        let folders = self.lockfile.projects.iter().map(|project| path::resolve(project, "node_modules/.bin"));
        let entries = folders.flat_map(|folder| std::fs::read_dir(folder).into_iter().flatten().flatten());
        // By their targets, so that the copies of one script count once.
        let scripts: BTreeMap<_, _> = entries
            .filter_map(|entry| read_script(entry.path().to_str()?))
            .map(|(target, lines)| (real_once_built(&target), lines))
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
