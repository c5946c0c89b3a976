//! Finds the project and its manifest. Every command uses this, so that all of them agree, from any directory.
//!
//! The project is the nearest package that has policy files, or the monorepo around it if that package is a workspace.
//! The manifest is the first of these:
//!
//! 1. The file that `--policy` names.
//! 2. The file that `POLICY_HOOK_MANIFEST` names.
//! 3. The workspace's own `policy.json`, if the workspace has that file or overrides of its own.
//! 4. The file that `options.policy` in the approvals names.
//! 5. `policy.json` in the project's directory.

use policy::Manifest;
use policy_install::lockfile::Located;
use policy_install::{APPROVALS, MANIFEST, ManifestLocation, OVERRIDES, PackageJson, Result, files, workspaces};
use policy_powers::Generator;
use policy_powers::approvals::Approvals;
use policy_resolve::path;

/// Where a command was started, and what it was told. Relative paths start at the working directory.
#[derive(Default, Clone)]
pub struct Search {
    /// The real path of the working directory.
    pub working_directory: String,
    /// The value of `--policy`.
    pub manifest: Option<String>,
    /// The value of `POLICY_HOOK_MANIFEST`.
    pub manifest_variable: Option<String>,
    /// The value of `--approved`. It makes the working directory the project, as in a copy for deployment.
    pub approvals: Option<String>,
}

/// What a [`Search`] found. All paths are absolute, and none of the files needs to exist.
pub struct ProjectFiles {
    pub directory: String,
    pub approvals: String,
    /// The manifest, if something other than the approvals chose it.
    chosen_manifest: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Reading,
    /// In a monorepo without approvals, `generate` writes a manifest for the workspace that it is run in.
    Generating,
}

impl Search {
    pub fn find(&self) -> ProjectFiles {
        self.find_for(Purpose::Reading)
    }

    pub(crate) fn find_for(&self, purpose: Purpose) -> ProjectFiles {
        let absolute = |file: &String| path::resolve(&self.working_directory, file);
        let (directory, workspace) = match self.approvals {
            Some(_) => (self.working_directory.clone(), None),
            None => project_around(&self.working_directory, purpose),
        };
        let named = self.manifest.as_ref().or(self.manifest_variable.as_ref()).map(absolute);
        ProjectFiles {
            approvals: self.approvals.as_ref().map_or_else(|| path::child(&directory, APPROVALS), absolute),
            chosen_manifest: named.or_else(|| Some(path::child(&workspace?, MANIFEST))),
            directory,
        }
    }

    /// True if a flag or a variable names the manifest.
    pub fn names_manifest(&self) -> bool {
        self.manifest.is_some() || self.manifest_variable.is_some()
    }
}

impl ProjectFiles {
    pub fn manifest(&self, approvals: Option<&Approvals>) -> String {
        let saved = approvals.and_then(|approvals| approvals.options.policy.as_deref());
        self.chosen_manifest.clone().unwrap_or_else(|| path::resolve(&self.directory, saved.unwrap_or(MANIFEST)))
    }

    /// The manifest for a command that only reads it. An image may hold just `policy.json`, copied from the saved path, so
    /// that file is used if the approvals lead to no other.
    pub fn existing_manifest(&self) -> Result<String> {
        let default = self.manifest(None);
        if self.chosen_manifest.is_some() || !files::exists(&self.approvals) {
            return Ok(default);
        }
        match Approvals::read(&self.approvals).map(|approvals| self.manifest(Some(&approvals))) {
            Ok(saved) if files::exists(&saved) => Ok(saved),
            _ if files::exists(&default) => Ok(default),
            other => other,
        }
    }
}

fn contains(directory: &str, name: &str) -> bool {
    files::exists(&path::child(directory, name))
}

fn has_manifest_or_overrides(directory: &str) -> bool {
    contains(directory, MANIFEST) || contains(directory, OVERRIDES)
}

/// The project's directory, and the directory of the workspace if that has a manifest of its own.
fn project_around(start: &str, purpose: Purpose) -> (String, Option<String>) {
    let has_policy_files = |directory: &str| contains(directory, APPROVALS) || has_manifest_or_overrides(directory);
    let Some(package) = nearest_package(start, &has_policy_files) else { return (start.to_owned(), None) };
    if !contains(package, APPROVALS) && Located::in_folder(package).is_none() {
        // Without approvals, a workspace stays a project of its own if its manifest was made that way.
        let is_project = |root: &&str| {
            contains(root, APPROVALS)
                || (!contains(package, MANIFEST)
                    && (contains(root, OVERRIDES) || (purpose == Purpose::Reading && contains(root, MANIFEST))))
                || project_of_manifest(&path::child(package, MANIFEST)).as_deref() == Some(root)
        };
        if let Some(root) = workspaces::monorepo_of(package).filter(is_project) {
            let has_own_manifest =
                has_manifest_or_overrides(package) || (purpose == Purpose::Generating && !contains(root, APPROVALS));
            return (root.to_owned(), has_own_manifest.then(|| package.to_owned()));
        }
    }
    (if has_policy_files(package) { package } else { start }.to_owned(), None)
}

/// The directory of the project that a manifest was generated for.
fn project_of_manifest(file: &str) -> Option<String> {
    files::refuse_fifo(file).ok()?;
    let generator = Generator::of(&Manifest::load(file.as_ref(), None).ok()?)?;
    Some(generator.bounds(&ManifestLocation::of(file).ok()?, "", &[]).root)
}

/// The nearest directory that is a package. A `package.json` that only sets `"type"` does not make one.
fn nearest_package<'a>(start: &'a str, has_policy_files: &dyn Fn(&str) -> bool) -> Option<&'a str> {
    for directory in path::ancestors(start) {
        let is_package = contains(directory, "package.json")
            && (has_policy_files(directory)
                || contains(directory, "node_modules")
                || PackageJson::read(directory).has_name);
        if is_package || (directory == start && has_policy_files(directory)) {
            return Some(directory);
        }
        if contains(directory, ".git") {
            break;
        }
    }
    None
}

/// The approvals of a project around `directory`, which a manifest built there would not be limited by.
pub(crate) fn approvals_above(directory: &str) -> Option<String> {
    let mut inside_repository = path::ancestors(directory).take_while(|inner| !contains(inner, ".git"));
    inside_repository
        .find_map(|inner| Some(path::child(path::folder_of(inner), APPROVALS)).filter(|file| files::exists(file)))
}
