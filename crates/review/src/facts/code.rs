//! Finds the code behind each power of a package, and what the package uses of each builtin.

use std::collections::{BTreeMap, BTreeSet};

use policy::{builtins, path, quote};
use policy_install::layout::readable;
use policy_install::{ManifestLocation, PackageJson};
use policy_powers::{Change, Gain, Kind, Members, Place, Quote, Subject};
use policy_scan::{Findings, Inspection, Use, inspect};
use rayon::prelude::*;

use super::excerpt;
use super::hashed_files::HashedFiles;

/// A command is shown up to this many characters. It gets more room than a line of code, since all of it runs.
const COMMAND_WIDTH: usize = 400;
/// The extensions of the files that have a hash and are not scripts.
const NOT_SCRIPTS: [&str; 3] = [".json", ".node", ".wasm"];

struct Source {
    text: String,
    /// `None` for JSON, and for a script that cannot be parsed.
    inspection: Option<Inspection>,
}

/// The files that were read, by their keys. `None` stands for one that is not on this disk as the manifest has it.
type Sources = BTreeMap<String, Option<Source>>;

pub fn describe(change: &mut Change, files: &HashedFiles, location: &ManifestLocation) {
    let package = change.key.clone();
    let mut gains: Vec<&mut Gain> = change.gained.iter_mut().filter(|gain| gain.power.kind.needs_approval()).collect();
    let mut keys: BTreeSet<String> =
        gains.iter().filter_map(|gain| Some(key_of(gain.place.as_ref()?, location))).collect();
    if gains.iter().any(|gain| matches!(gain.power.subject, Subject::Builtin(_))) {
        // A builtin is granted to the whole package, so every file counts.
        keys.extend(files.keys_in(&package).filter(|key| is_script(key)).cloned());
    }
    let sources: Sources = keys.into_par_iter().map(|key| (key.clone(), read(&key, files, location))).collect();
    let package_json = files.read(&format!("{package}package.json"), location).map(|bytes| PackageJson::parse(&bytes));
    for gain in &mut gains {
        gain.code.excerpt = match (gain.power.kind, &gain.power.subject) {
            (Kind::InstallScript, Subject::Name(script)) => command_of(script, package_json.as_ref()),
            _ => excerpt_of(gain, &sources, location),
        };
        if let Subject::Builtin(name) = &gain.power.subject {
            gain.code.uses = members_of(name, &sources);
            gain.code.first_use = first_use(name, gain, &sources, location);
        }
    }
}

pub fn key_of(place: &Place, location: &ManifestLocation) -> String {
    location.key_of_path(&path::resolve(path::folder_of(&location.manifest), &place.file))
}

fn is_script(key: &str) -> bool {
    !NOT_SCRIPTS.contains(&path::extension(key))
}

fn read(key: &str, files: &HashedFiles, location: &ManifestLocation) -> Option<Source> {
    let text = String::from_utf8_lossy(&files.read(key, location)?).into_owned();
    Some(Source { inspection: is_script(key).then(|| inspect(key, &text)).flatten(), text })
}

fn command_of(script: &str, package_json: Option<&PackageJson>) -> Option<String> {
    // Line breaks are kept, because they separate commands and end comments.
    let lines = package_json?.scripts.get(script)?.split('\n').filter(|line| !line.trim().is_empty());
    let lines: Vec<String> = lines.map(|line| excerpt::squeeze(line.chars()).collect()).collect();
    let command: Vec<char> = lines.join("\n").chars().collect();
    let ending = (command.len() > COMMAND_WIDTH).then_some(excerpt::ELLIPSIS);
    Some(format!("{}: {}", quote(script), command.into_iter().take(COMMAND_WIDTH).chain(ending).collect::<String>()))
}

fn excerpt_of(gain: &Gain, sources: &Sources, location: &ManifestLocation) -> Option<String> {
    let place = gain.place.as_ref()?;
    let (line, Source { text, inspection }) = (place.line?, sources.get(&key_of(place, location))?.as_ref()?);
    // The scan's own offset is preferred, because a comment on the same line could mention the name too.
    let offsets = inspection.iter().flat_map(|inspection| offsets_of(gain, &inspection.findings));
    let exact = offsets.map(|offset| offset as usize).find(|offset| excerpt::line_at(text, *offset) == line);
    let name = gain.power.name();
    let sought = gain.through.first().map_or(&*name, String::as_str).trim_matches(['*', '.']);
    Some(excerpt::around(text, exact.unwrap_or_else(|| excerpt::offset_in_line(text, line, sought))))
}

/// The byte offsets of the findings that could have given the power.
fn offsets_of(gain: &Gain, findings: &Findings) -> Vec<u32> {
    let is_its_specifier = |specifier: &str| match &gain.power.subject {
        Subject::Builtin(name) => builtins::name(specifier) == Some(name),
        Subject::Borrowed(_) => path::split_package(specifier).is_some_and(|(name, _)| gain.through.contains(name)),
        _ => false,
    };
    let name = gain.power.name();
    let is_its_use = |found: &Use| match (gain.power.kind, found) {
        (Kind::Env, Use::Env(text)) | (Kind::Host, Use::Host(text)) | (Kind::ModuleSystem, Use::ModuleSystem(text)) => {
            *text == name
        }
        (Kind::Credentials, Use::Secrets(text))
        | (Kind::Network, Use::NetworkGlobal(text))
        | (Kind::Vm, Use::Evaluation(text)) => *text == name,
        (Kind::Env, Use::Report) => gain.power.is_whole_env(),
        (Kind::ChildProcess, Use::Execve) | (Kind::FsWrite, Use::FsWrite) | (Kind::Obfuscated, Use::Obfuscation) => {
            true
        }
        _ => false,
    };
    let calls = findings.builtin_calls.iter().map(|((_, specifier), offset)| (specifier, offset));
    let loads = findings.specifiers.iter().chain(calls).filter(|(specifier, _)| is_its_specifier(specifier));
    let uses = findings.uses.iter().chain(&findings.possible_uses).filter(|(found, _)| is_its_use(found));
    let write = findings.possible_write.filter(|_| gain.power.kind == Kind::FsWrite);
    loads.map(|(_, offset)| *offset).chain(uses.map(|(_, offset)| *offset)).chain(write).collect()
}

fn members_of(builtin: &str, sources: &Sources) -> Option<Members> {
    let mut members = Members { names: BTreeSet::new(), is_complete: true };
    for (_, source) in sources.iter().filter(|(key, _)| is_script(key)) {
        let inspection = source.as_ref().and_then(|source| source.inspection.as_ref());
        let found = inspection.and_then(|inspection| inspection.builtins.get(builtin));
        members.names.extend(found.iter().flat_map(|found| found.members.keys().cloned()));
        members.is_complete &= inspection.is_some_and(|inspection| !inspection.may_hide_builtins())
            && !found.is_some_and(|found| found.may_use_more);
    }
    (!members.names.is_empty()).then_some(members)
}

/// Where a member of the builtin is first used, unless the gain's own excerpt already shows that.
fn first_use(builtin: &str, gain: &Gain, sources: &Sources, location: &ManifestLocation) -> Option<Quote> {
    let loader = gain.place.as_ref().map(|place| key_of(place, location));
    let uses = sources.iter().filter_map(|(key, source)| {
        let Source { text, inspection } = source.as_ref()?;
        let offset = inspection.as_ref()?.builtins.get(builtin)?.members.values().min()?;
        Some((key, text, *offset as usize))
    });
    let (key, text, offset) = uses.min_by_key(|(key, ..)| Some(*key) != loader.as_ref())?;
    let start_of_use: String = excerpt::around(&text[text.floor_char_boundary(offset)..], 0).chars().take(40).collect();
    let is_shown = gain.code.excerpt.as_ref().is_some_and(|shown| shown.contains(&start_of_use));
    let place = Place::at_line(&readable(key), excerpt::line_at(text, offset));
    (!is_shown).then(|| Quote { place, excerpt: excerpt::around(text, offset) })
}
