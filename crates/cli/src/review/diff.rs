//! `policy-hook diff`.

use policy::{Manifest, href};
use policy_install::{Error, ManifestLocation, Result, files, programs, while_trying};
use policy_powers::{Comparison, Generator};
use policy_resolve::path;
use policy_review::facts::{self, Manifests};

use crate::arguments::{self, Diff};

pub fn run(options: &Diff) -> Result<i32> {
    // Both are read as if they were in the working directory, so that it does not matter where the copies are kept.
    let folder = ManifestLocation::of("policy.json")?.folder_url;
    let parse = |file: &str, bytes: Vec<u8>| {
        Manifest::parse(bytes, &(folder.clone() + &href::encode_path(path::name_of(file))), None)
    };
    let read = |file: &str| Ok::<_, Error>(parse(file, files::read_text(file)?.into_bytes())?);
    let (old, new, file) = match (&options.git, &options.manifests[..]) {
        (None, [old, new]) => (read(old)?, read(new)?, new.clone()),
        (Some(revision), [] | [_]) => {
            let file = arguments::search(options.manifests.first(), None)?.find().existing_manifest()?;
            (parse(&format!("{} in git", path::name_of(&file)), from_git(revision, &file)?)?, read(&file)?, file)
        }
        _ => {
            return Err(Error::Usage(
                "Name the old and the new manifest, or pass --git REF and at most the new one.".to_owned(),
            ));
        }
    };
    let mut comparison = Comparison::of(&old, &new)?;
    let (manifest, location) = (path::absolute(&file), location_of_files(&file, &new)?);
    facts::add(&mut comparison, Manifests { old: Some(&old), new: &new, location: &location })?;
    let manifest = policy_install::real_path(&manifest).unwrap_or(manifest);
    super::print(&comparison, options.format, super::detail(options.all), &location, &manifest);
    Ok(i32::from((options.exit_code && !comparison.is_empty()) || (options.gate && comparison.needs_review())))
}

/// Where the manifest's paths start. That is its own directory, unless it is a copy that is kept outside its project.
fn location_of_files(file: &str, manifest: &Manifest) -> Result<ManifestLocation> {
    let is_in_project = |location: &ManifestLocation| {
        let root = Generator::of(manifest).unwrap_or_default().bounds(location, "", &[]).root;
        files::exists(&path::child(&root, "package.json"))
    };
    ManifestLocation::of(file).ok().filter(is_in_project).map_or_else(|| ManifestLocation::of("policy.json"), Ok)
}

fn from_git(revision: &str, file: &str) -> Result<Vec<u8>> {
    let manifest = ManifestLocation::of(file)?.manifest;
    let object = format!("{revision}:./{}", path::name_of(&manifest));
    let mut git = programs::trusted_command("git");
    git.args(["cat-file", "blob", "--end-of-options", &object]).current_dir(path::folder_of(&manifest));
    let output = git.output().map_err(while_trying("start", "git"))?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    let cause = String::from_utf8_lossy(&output.stderr);
    Err(Error::Input {
        file: object,
        problem: format!(
            "git cannot read it ({}). Fetch that revision, and make sure that the manifest is committed in it.",
            cause.trim()
        ),
    })
}
