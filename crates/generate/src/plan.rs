//! Works out what to build, from the caller's options, the approvals and the previous manifest.

use policy::Manifest;
use policy_install::{APPROVALS, Error, ManifestLocation, OVERRIDES, Result, files};
use policy_powers::approvals::Approvals;
use policy_powers::{Comparison, Generator};
use policy_resolve::path;

use crate::build::{Build, Context, build};
use crate::{Options, conflict, options};

const DEFAULT_MANIFEST: &str = "policy.json";

/// Everything that is known before the project's files are read.
pub struct Plan {
    /// The real path of the project's directory.
    pub directory: String,
    pub location: ManifestLocation,
    /// The settings for the new manifest.
    pub generator: Generator,
    pub approvals: Option<Approvals>,
    /// The `generator` field of the manifest that is being replaced.
    pub previous_generator: Option<Generator>,
    pub warnings: Vec<String>,
    previous_manifest: Option<Manifest>,
    _lock: Option<std::fs::File>,
}

impl Plan {
    /// A plan for a command that only looks at the result.
    pub fn for_reading(options: &Options) -> Result<Self> {
        Self::new(options, false)
    }

    /// A plan for a command that writes the manifest. Other commands wait until the plan is dropped.
    pub fn for_writing(options: &Options) -> Result<Self> {
        let mut plan = Self::new(options, true)?;
        if !files::target_exists(&plan.location.manifest) || plan.previous_generator.is_some() {
            return Ok(plan);
        }
        if !options.force {
            let problem = format!(
                "this file is hand-written or damaged, so it was not replaced. Move the rules that you want to keep to \
                 {OVERRIDES}, then pass --force."
            );
            return Err(Error::Input { file: plan.location.manifest, problem });
        }
        if options.globals != Some(true) && plan.approvals.is_none() {
            plan.warnings.push(
                "The old manifest's flags are not known. If it had --globals, --strict or others, pass them again."
                    .to_owned(),
            );
        }
        Ok(plan)
    }

    fn new(options: &Options, takes_lock: bool) -> Result<Self> {
        let directory = options.directory.clone();
        let approvals = read_approvals(options)?;
        let saved_manifest = approvals.as_ref().and_then(|approvals| approvals.options.policy.as_deref());
        let manifest = options.manifest.as_deref().or(saved_manifest).unwrap_or(DEFAULT_MANIFEST);
        let location = ManifestLocation::of(&path::resolve(&directory, manifest))?;
        files::refuse_fifo(&location.manifest)?;
        let lock = takes_lock.then(|| files::lock_folder(path::folder_of(&location.manifest))).flatten();

        let previous_manifest = read_previous_manifest(&location);
        let previous_generator = previous_manifest.as_ref().and_then(Generator::of);
        let mut saved = previous_generator.clone().unwrap_or_default();
        let approvals = match (approvals, saved.approved.as_ref().and_then(|key| location.path_of(key))) {
            (None, Some(file)) => read_if_present(&file)?,
            (approvals, _) => approvals,
        };
        if let Some(approvals) = &approvals {
            options::load_saved(&mut saved, &approvals.options, &directory, &location);
        }
        let mut generator = options.to_generator(&saved, &location)?;
        generator.approved = approvals.as_ref().map(|approvals| location.key_of_path(&approvals.file));

        let warnings = match &approvals {
            None if saved.approved.is_some() => vec![
                "The previous manifest was built under approvals, but their file is gone, so every power is granted. \
                 Restore the file from git."
                    .to_owned(),
            ],
            Some(_) if !options::has_same_flags(&generator, &saved) => {
                vec![format!("These flags apply to this run only. To keep them, change \"options\" in {APPROVALS}.")]
            }
            _ => Vec::new(),
        };
        Ok(Self {
            directory,
            location,
            generator,
            approvals,
            previous_generator,
            warnings,
            previous_manifest,
            _lock: lock,
        })
    }

    /// Makes the manifest in memory.
    pub fn build(&self, context: &Context) -> Result<Build> {
        build(&self.location, self.generator.clone(), context, self.approvals.is_some())
    }

    /// True if there is a previous manifest, and the new one has the same flags.
    pub fn keeps_flags(&self) -> bool {
        self.previous_generator.as_ref().is_some_and(|previous| options::has_same_flags(&self.generator, previous))
    }

    /// How the new manifest differs from the previous one. The result is empty if there was none.
    pub fn compare_with_previous(&self, build: &Build) -> Result<Comparison> {
        let Some(previous) = self.previous_manifest.as_ref().filter(|previous| previous.source() != build.text) else {
            return Ok(Comparison::default());
        };
        let mut comparison = match (Comparison::of(previous, &build.manifest), &self.previous_generator) {
            // A hand-written manifest that --force replaces may have rules which are not valid.
            (Err(_), None) => Comparison::default(),
            (result, _) => result?,
        };
        if self.generator.dev || self.previous_generator.as_ref().is_some_and(|previous| previous.dev) {
            comparison.ignore_dev_mode();
        }
        Ok(comparison)
    }
}

fn read_approvals(options: &Options) -> Result<Option<Approvals>> {
    let file = path::resolve(&options.directory, options.approvals.as_deref().unwrap_or(APPROVALS));
    let approvals = read_if_present(&file)?;
    if approvals.is_none() && options.approvals.is_some() {
        let problem = "this approvals file does not exist, so nothing was written. Copy the file there, or create it with \
                       `policy-hook init`.";
        return Err(Error::Input { file, problem: problem.to_owned() });
    }
    Ok(approvals)
}

fn read_if_present(file: &str) -> Result<Option<Approvals>> {
    files::exists(file).then(|| Approvals::read(file)).transpose()
}

fn read_previous_manifest(location: &ManifestLocation) -> Option<Manifest> {
    if !files::exists(&location.manifest) {
        return None;
    }
    Manifest::load(location.manifest.as_ref(), None).ok().or_else(|| conflict::own_side(location))
}
