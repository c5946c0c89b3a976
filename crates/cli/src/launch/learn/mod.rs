//! `policy-hook learn`.

pub mod additions;
mod from_log;
mod names;
mod outbound;

use std::collections::BTreeSet;
use std::time::SystemTime;

use policy::{Manifest, printable};
use policy_enforce::journal::{self, Record};
use policy_enforce::variables;
use policy_install::layout::readable;
use policy_install::{ManifestLocation, Result, files, while_trying};
use policy_resolve::path;

use self::additions::{Addition, Grant, Run};
use super::{Host, exec, system};
use crate::approvals::waiting;
use crate::arguments::Learn;
use crate::generate::{self, overrides};
use crate::{edit, terminal};
use policy_powers::Generator;

pub fn run(options: &Learn, host: &Host) -> Result<i32> {
    let file = options.manifest.file();
    files::refuse_fifo(&file)?;
    let (manifest, location) = (Manifest::load(file.as_ref(), None)?, ManifestLocation::of(&file)?);
    // A mistake in the overrides should show before a long run, not after it.
    let header = Generator::of(&manifest).unwrap_or_default();
    let bounds = header.bounds(
        &location,
        &host.home,
        overrides::read_all(&location, header.dev)?.first().map_or(&[], |first| &first.excluded),
    );
    let waiting =
        if files::exists(&bounds.approvals) { waiting::report_any(&header, &bounds, host)? } else { BTreeSet::new() };
    let target = if header.dev { location.dev_overrides() } else { location.overrides() };
    let mut notes = Vec::new();
    let (status, started, records) = match &options.from {
        Some(log) => {
            let findings = from_log::read(log, &manifest, &waiting)?;
            notes.extend(findings.notes);
            (i32::from(!waiting.is_empty()), SystemTime::now(), findings.records)
        }
        // It would grant what a waiting package asks for, and run its code.
        None if !waiting.is_empty() => return Ok(1),
        None => observe(options, &location, host)?,
    };

    let (mut additions, left_out) = Run { manifest: &manifest, bounds: &bounds, started }.additions(&records);
    notes.extend(left_out);
    notes.extend(outbound::warnings(&additions));
    if options.outbound && options.from.is_none() {
        let lists = manifest.outbound().cloned().unwrap_or_default();
        let absent =
            [("hosts", lists.hosts), ("programs", lists.programs)].into_iter().filter(|(_, list)| list.is_none());
        additions.extend(absent.map(|(name, _)| Addition::at_top_level(Grant::Limit(name))));
    }
    let mut has_changed = false;
    for record in &records {
        match record {
            Record::Changed { url } if options.from.is_some() => {
                notes.push(from_log::note_on_changed(&location.key_of_url(url)));
            }
            Record::Changed { url } => {
                has_changed = true;
                let file = readable(&location.key_of_url(url));
                notes.push(format!(
                    "Refused, because it does not match its hash: {file}. Review it, then run `policy-hook generate`."
                ));
            }
            Record::Launcher { folder } => notes.push(format!(
                "Left out {folder}, which is outside the project. If it is a launcher, add it to {}.",
                variables::LAUNCHERS
            )),
            _ => {}
        }
    }
    let outcome = save(&additions, &target, &location, has_changed);
    terminal::tell(&notes.iter().map(|note| printable(note)).collect::<Vec<_>>());
    outcome.map(|()| if status == 0 { i32::from(has_changed) } else { status })
}

/// Runs the command with every Node process in it reporting what it lacks. Gives its exit status, and the time of
/// its start by the file system's clock.
fn observe(options: &Learn, location: &ManifestLocation, host: &Host) -> Result<(i32, SystemTime, BTreeSet<Record>)> {
    let journal = tempfile::NamedTempFile::new().map_err(while_trying("create", "a temporary file"))?;
    let started =
        journal.as_file().metadata().and_then(|metadata| metadata.modified()).unwrap_or_else(|_| SystemTime::now());
    let words = &options.command;
    let mut command = exec::under_policy(words, location, host)?;
    if options.outbound {
        command.env(variables::LEARNS_OUTBOUND, "1");
    }
    let status =
        system::outlive(command.env(variables::JOURNAL, journal.path())).map_err(while_trying("start", &words[0]))?;
    let records = journal::read(journal.path()).map_err(while_trying("read", "what the command reported"))?;
    Ok((status, started, records))
}

/// Both files are read again under the lock: another `learn` may have ended meanwhile.
fn save(additions: &BTreeSet<Addition>, file: &str, location: &ManifestLocation, has_changed: bool) -> Result<()> {
    if additions.is_empty() {
        terminal::tell(&["Nothing to add to the overrides.".to_owned()]);
        return Ok(());
    }
    let _lock = files::lock_folder(path::folder_of(&location.manifest));
    let written = overrides::read_file(file.to_owned(), location)?.map(|overrides| overrides.text);
    let (text, added) = edit::add(written.as_deref().unwrap_or("{}\n"), additions, location)?;
    let name = path::name_of(file);
    let lines = |heading: String| {
        [heading].into_iter().chain(added.iter().map(|addition| format!("  {}", printable(&addition.to_string()))))
    };
    if added.is_empty() {
        terminal::tell(&["The overrides have all that the run lacked.".to_owned()]);
    } else if let Err(error) = files::write_atomically(file, &text) {
        terminal::tell(&lines(format!("To be added to {name}:")).collect::<Vec<_>>());
        return Err(error);
    } else {
        terminal::tell(&lines(format!("Added to {name}:")).collect::<Vec<_>>());
    }
    let outcome = if has_changed {
        "A file differs from the manifest, so that is left as it is."
    } else if generate::apply_overrides(location)? {
        "Updated the manifest to match."
    } else {
        "The manifest is hand-written, so it is left as it is. Copy these rules into it."
    };
    terminal::tell(&[outcome.to_owned()]);
    Ok(())
}
