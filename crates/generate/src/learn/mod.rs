//! Turns violations into grants in the overrides, for `policy-hook learn`.
//!
//! The violations come from a run that the caller has watched, or from a log. `additions` finds the narrowest grants
//! that would have allowed them, and [`Learner::save`] writes those to the overrides and updates the manifest.

mod additions;
mod file_lists;
mod from_log;
mod lines;
mod names;
mod outbound;

use std::collections::BTreeSet;
use std::time::SystemTime;

use policy::Manifest;
use policy_enforce::journal::Record;
use policy_enforce::variables;
use policy_install::layout::{name_of, readable};
use policy_install::{Error, ManifestLocation, ProjectBounds, Result, files};
use policy_powers::approvals::{Approvals, Pending};
use policy_powers::{Generator, OutboundList};
use policy_resolve::path;
use policy_sandbox::Observations;

use self::additions::Run;
pub use self::additions::{Addition, Grant, Holder};
use crate::build::{Context, build, with_current_overrides};
use crate::packages::Packages;
use crate::{Protections, edit, overrides};

/// Learns grants for one manifest.
pub struct Learner<'a> {
    manifest: &'a Manifest,
    /// The manifest's `generator` field, or the default for a hand-written manifest.
    pub generator: Generator,
    pub approvals: Option<Approvals>,
    bounds: ProjectBounds<'a>,
}

/// What a run or a log shows to be missing from the manifest.
pub struct Learned {
    pub additions: BTreeSet<Addition>,
    /// Sentences for the user, mostly about what was not granted and why.
    pub notes: Vec<String>,
    /// True if the run loaded a file that does not match its hash.
    pub met_changed_file: bool,
}

/// What [`Learner::save`] did.
pub struct Saved<'a> {
    /// The additions that the overrides did not have yet.
    pub added: Vec<&'a Addition>,
    pub outcome: Outcome,
}

pub enum Outcome {
    /// The overrides could not be written. The caller should show the additions, so that the run is not wasted.
    OverridesNotWritten(Error),
    ManifestNotWritten(Error),
    /// Holds the protections of the new manifest.
    ManifestUpdated(Protections),
    /// The manifest was left as it is, because the overrides would turn a required protection off.
    ProtectionMissing(Protections),
    /// The manifest was left as it is, because a file does not match its hash.
    FileChanged,
    /// The manifest was left as it is, because policy-hook did not generate it.
    HandWritten,
}

impl<'a> Learner<'a> {
    /// Also reads the overrides, so that a mistake in them shows before a long run and not after it.
    pub fn new(manifest: &'a Manifest, location: &'a ManifestLocation, home: &'a str) -> Result<Self> {
        let generator = Generator::of(manifest).unwrap_or_default();
        let overrides = overrides::read_all(location, &generator)?;
        let bounds = generator.bounds(location, home, &overrides::excluded_by(&overrides));
        let approvals = files::exists(&bounds.approvals).then(|| Approvals::read(&bounds.approvals)).transpose()?;
        Ok(Self { manifest, generator, approvals, bounds })
    }

    /// The packages that would need approval if the manifest were generated again, and the manifest that this would
    /// give. Nothing is learned for those packages. Returns `None` in a project without approvals.
    pub fn pending(&self, context: &Context) -> Result<Option<(Vec<Pending>, Manifest)>> {
        let Some(approvals) = &self.approvals else { return Ok(None) };
        let mut generator = self.generator.clone();
        generator.approved = Some(self.bounds.location.key_of_path(&approvals.file));
        let build = build(self.bounds.location, generator, Some(approvals), context)?;
        Ok(Some((approvals.pending(&build.requests), build.manifest)))
    }

    /// Learns from what the processes of a run reported. `started` is when the run began, by the file system's clock.
    /// With `adds_lists`, the outbound lists are created even if they stay empty.
    pub fn learn_from_run(&self, records: &BTreeSet<Record>, started: SystemTime, adds_lists: bool) -> Result<Learned> {
        let mut learned = self.learn(records, started, |file| {
            format!("Refused, because it does not match its hash: {file}. Review it, then run `policy-hook generate`.")
        })?;
        learned.met_changed_file = records.iter().any(|record| matches!(record, Record::Changed { .. }));
        let missing =
            OutboundList::ALL.into_iter().filter(|list| adds_lists && list.in_manifest(self.manifest).is_none());
        learned.additions.extend(missing.map(|list| Addition::at_top_level(Grant::List(list))));
        Ok(learned)
    }

    /// Adds the lists of files to `learned`, with entries for the paths that were `seen` in the run.
    pub fn learn_files(&self, records: &BTreeSet<Record>, seen: &Observations, learned: &mut Learned) {
        let (additions, notes) = file_lists::additions(self.manifest, self.bounds.location, records, seen);
        learned.additions.extend(additions);
        learned.notes.extend(notes);
    }

    /// Learns from a file that `POLICY_HOOK_LOG` wrote.
    pub fn learn_from_log(&self, log: &str, pending: &[Pending]) -> Result<Learned> {
        let pending_names = pending.iter().flat_map(|each| [each.key.name.clone(), name_of(&each.package)]).collect();
        let findings = from_log::read(log, self.manifest, &pending_names)?;
        let mut learned = self.learn(&findings.records, SystemTime::now(), |file| {
            format!("Left out {file}: it did not match its hash, and a changed file is never approved from a log.")
        })?;
        learned.notes.splice(..0, findings.notes);
        Ok(learned)
    }

    fn learn(
        &self,
        records: &BTreeSet<Record>,
        started: SystemTime,
        note_on_changed: fn(&str) -> String,
    ) -> Result<Learned> {
        let packages = &Packages::of_manifest(&self.generator, &self.bounds)?;
        let (additions, mut notes) =
            Run { manifest: self.manifest, bounds: &self.bounds, packages, started }.additions(records);
        notes.extend(outbound::warnings(&additions));
        notes.extend(records.iter().filter_map(|record| match record {
            Record::Changed { url } => Some(note_on_changed(&readable(&self.bounds.location.key_of_url(url)))),
            Record::Launcher { folder } => Some(format!(
                "Left out {folder}, which is outside the project. If it is a launcher, add it to {}.",
                variables::LAUNCHERS
            )),
            _ => None,
        }));
        Ok(Learned { additions, notes, met_changed_file: false })
    }

    /// The overrides file that [`Self::save`] writes.
    pub fn overrides_file(&self) -> String {
        let location = self.bounds.location;
        if self.generator.dev { location.dev_overrides() } else { location.overrides() }
    }

    /// Adds the grants to the overrides and updates the manifest. Both files are read again under the lock, since another
    /// `learn` may have finished in the meantime.
    pub fn save<'l>(&self, learned: &'l Learned) -> Result<Saved<'l>> {
        let (location, file) = (self.bounds.location, self.overrides_file());
        let _lock = files::lock_folder(path::folder_of(&location.manifest));
        let (text, added) = edit::add(&overrides::text_of(&file, location)?, &learned.additions, location)?;
        let written = if added.is_empty() { Ok(()) } else { files::rewrite(&file, &text) };
        let outcome = match written {
            Err(error) => Outcome::OverridesNotWritten(error),
            Ok(()) if learned.met_changed_file => Outcome::FileChanged,
            Ok(()) => self.update_manifest().unwrap_or_else(Outcome::ManifestNotWritten),
        };
        Ok(Saved { added, outcome })
    }

    fn update_manifest(&self) -> Result<Outcome> {
        let (location, approvals) = (self.bounds.location, self.approvals.as_ref());
        let Some(manifest) = with_current_overrides(location, approvals, self.bounds.home)? else {
            return Ok(Outcome::HandWritten);
        };
        let protections = Protections::of(Some(&manifest), Some(&self.generator), approvals);
        if !self.generator.dev && !protections.unmet().is_empty() {
            return Ok(Outcome::ProtectionMissing(protections));
        }
        files::rewrite(&location.manifest, manifest.source())?;
        Ok(Outcome::ManifestUpdated(protections))
    }
}
