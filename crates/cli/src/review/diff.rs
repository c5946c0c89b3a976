//! `policy-hook diff`.

use policy::{Manifest, href};
use policy_install::{Error, ManifestLocation, Result, files, programs, while_trying};
use policy_powers::Comparison;
use policy_resolve::path;

use crate::arguments::{self, Diff};

pub fn run(options: &Diff) -> Result<i32> {
    // Both are read as if they were in the working directory, so that it does not matter where the copies are kept.
    let folder = ManifestLocation::of("policy.json")?.folder_url;
    let parse = |file: &str, bytes: Vec<u8>| {
        Manifest::parse(bytes, &(folder.clone() + &href::encode_path(path::name_of(file))), None)
    };
    let read = |file: &str| Ok::<_, Error>(parse(file, files::read_text(file)?.into_bytes())?);
    let (old, new) = match (&options.git, &options.manifests[..]) {
        (None, [old, new]) => (read(old)?, read(new)?),
        (Some(revision), [] | [_]) => {
            let file = arguments::search(options.manifests.first(), None)?.find().existing_manifest()?;
            (parse(&format!("{} in git", path::name_of(&file)), from_git(revision, &file)?)?, read(&file)?)
        }
        _ => {
            return Err(Error::Usage(
                "Name the old and the new manifest, or pass --git REF and at most the new one.".to_owned(),
            ));
        }
    };
    let comparison = Comparison::of(&old, &new)?;
    super::print(&comparison, options.format, options.all);
    Ok(i32::from((options.exit_code && !comparison.is_empty()) || (options.gate && comparison.needs_review())))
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
