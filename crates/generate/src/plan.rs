//! Works out what to build, from the caller's options, the approvals and the previous manifest.

use policy::Manifest;
use policy_install::{APPROVALS, Error, MANIFEST, ManifestLocation, OVERRIDES, Result, files, workspaces};
use policy_powers::approvals::Approvals;
use policy_powers::{Comparison, Generator};
use policy_resolve::path;

use crate::build::{Build, Context, build};
use crate::discovery::Purpose;
use crate::{Options, ProjectFiles, Protections, conflict, discovery, options, overrides};

/// Everything that is known before the project's files are read.
pub struct Plan {
    /// The real path of the project's directory.
    pub directory: String,
    pub location: ManifestLocation,
    /// The settings for the new manifest.
    pub generator: Generator,
    pub approvals: Option<Approvals>,
    /// Where the approvals are, or where `init` would create them.
    pub approvals_file: String,
    /// True if `POLICY_HOOK_MANIFEST` chose the manifest. Such a path is not saved in the approvals.
    pub(crate) is_named_by_variable: bool,
    /// The `generator` field of the manifest that is being replaced.
    pub previous_generator: Option<Generator>,
    pub warnings: Vec<String>,
    /// The manifest that is being replaced.
    pub previous_manifest: Option<Manifest>,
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
        if !options.force && !options.creates_approvals {
            plan.refuse_lost_approvals()?;
        }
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
        let is_generating = takes_lock && !options.creates_approvals;
        let project = options.search.find_for(if is_generating { Purpose::Generating } else { Purpose::Reading });
        let approvals = read_approvals(&project.approvals, options)?;
        let location = ManifestLocation::of(&project.manifest(approvals.as_ref()))?;
        let ProjectFiles { directory, approvals: approvals_file, .. } = project;
        files::refuse_fifo(&location.manifest)?;
        let lock = takes_lock.then(|| files::lock_folder(path::folder_of(&location.manifest))).flatten();

        let previous_manifest = read_previous_manifest(&location);
        let previous_generator = previous_manifest.as_ref().and_then(Generator::of);
        let is_named_by_variable = options.search.manifest.is_none() && options.search.manifest_variable.is_some();
        if let Some(previous) = previous_generator.as_ref().filter(|_| takes_lock && is_named_by_variable) {
            refuse_manifest_of_other_project(previous, &directory, &location)?;
        }
        let mut saved = previous_generator.clone().unwrap_or_default();
        let approvals = match (approvals, saved.approved.as_ref().and_then(|key| location.path_of(key))) {
            (None, Some(file)) => read_if_present(&file)?,
            (approvals, _) => approvals,
        };
        if let Some(approvals) = &approvals {
            options::load_saved(&mut saved, &approvals.options, &directory, &location);
        }
        let mut generator = options.to_generator(&saved, &directory, &location)?;
        generator.approved = approvals.as_ref().map(|approvals| location.key_of_path(&approvals.file));

        let mut warnings = match &approvals {
            None if saved.approved.is_some() => vec![
                "The previous manifest was built under approvals, but their file is gone, so every power is granted. \
                 Restore the file from git."
                    .to_owned(),
            ],
            Some(_) if !options::has_same_flags(&generator, &saved) => {
                vec![format!("These flags apply to this run only. To keep them, change \"options\" in {APPROVALS}.")]
            }
            None if !options.creates_approvals => Vec::from_iter(discovery::approvals_above(&directory).map(|file| {
                format!("This directory is a project of its own, so {file} does not apply, and every power is granted. To use that file, pass it with --approved.")
            })),
            _ => Vec::new(),
        };
        warnings.extend(warning_on_unused_overrides(&directory, &location, &generator));
        Ok(Self {
            directory,
            location,
            generator,
            approvals,
            approvals_file,
            is_named_by_variable,
            previous_generator,
            warnings,
            previous_manifest,
            _lock: lock,
        })
    }

    /// Fails if the previous manifest rests on approvals that are not here, as in a deployed copy of a workspace. A new
    /// manifest would lose what they revoke and require, and the shared overrides beside them.
    pub(crate) fn refuse_lost_approvals(&self) -> Result<()> {
        let Some(previous) = self.previous_generator.as_ref().filter(|_| self.approvals.is_none()) else {
            return Ok(());
        };
        let file = previous.bounds(&self.location, "", &[]).approvals;
        if previous.approved.is_none() || (!previous.needs_approvals && path::contains(&self.directory, &file)) {
            return Ok(());
        }
        let problem = "the manifest was built under these approvals, and they are not here. Run the command where that file is, \
                       or name it with --approved. To build a manifest that grants every power, pass --force to `generate`.";
        Err(Error::Input { file, problem: problem.to_owned() })
    }

    /// Makes the manifest in memory.
    pub fn build(&self, context: &Context) -> Result<Build> {
        build(&self.location, self.generator.clone(), self.approvals.as_ref(), context)
    }

    /// The protections of the new manifest.
    pub fn protections_of(&self, build: &Build) -> Protections {
        Protections::of(Some(&build.manifest), Some(&build.generator), self.approvals.as_ref())
    }

    /// The directories of the workspaces that have manifests of their own, apart from the one that is being built.
    pub fn other_manifests(&self) -> Vec<String> {
        let has_manifest = |directory: &String| {
            let manifest = path::child(directory, MANIFEST);
            manifest != self.location.manifest && files::exists(&manifest)
        };
        let is_main_manifest = path::folder_of(&self.location.manifest) == self.directory;
        workspaces::of(&self.directory)
            .into_iter()
            .filter(|directory| is_main_manifest && has_manifest(directory))
            .collect()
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

/// The overrides are read from beside the manifest, so a manifest in another directory would silently lack the project's.
fn warning_on_unused_overrides(directory: &str, location: &ManifestLocation, generator: &Generator) -> Option<String> {
    let file = path::child(directory, OVERRIDES);
    let is_unused = files::exists(&file) && overrides::read_all(location, generator).is_ok_and(|all| all.is_empty());
    is_unused.then(|| {
        format!(
            "The rules in {file} do not apply to this manifest, because overrides are read from the manifest's own \
             directory. Keep the manifest in {directory}, or move the rules to {}.",
            location.overrides()
        )
    })
}

/// `POLICY_HOOK_MANIFEST` is inherited by child processes, so it may name the manifest of a different project.
fn refuse_manifest_of_other_project(previous: &Generator, directory: &str, location: &ManifestLocation) -> Result<()> {
    let root = previous.bounds(location, "", &[]).root;
    if root == directory {
        return Ok(());
    }
    let problem = format!(
        "POLICY_HOOK_MANIFEST names this manifest, which is for the project in {root}, so it was not replaced. Run the command \
         in that directory, or name a manifest with --policy."
    );
    Err(Error::Input { file: location.manifest.clone(), problem })
}

fn read_approvals(file: &str, options: &Options) -> Result<Option<Approvals>> {
    let approvals = read_if_present(file)?;
    if approvals.is_none() && options.search.approvals.is_some() && !options.creates_approvals {
        let problem = "this approvals file does not exist, so nothing was written. Copy the file there, or create it with \
                       `policy-hook init`.";
        return Err(Error::Input { file: file.to_owned(), problem: problem.to_owned() });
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
