//! Verifies each `package.json` that is read during resolution, because it decides which file loads and as what type.

use policy::{Error, Result, href};
use policy_resolve::{Guard, Resolver, Search, path, real_path};

use crate::Enforcer;

const ABOVE_PROJECT: &str = "This package.json is in a parent directory of the manifest. Node reads it because there \
     is no nearer one, and its \"type\", \"imports\" and \"exports\" decide how the project's files load. Put a \
     package.json beside the manifest (it can contain just \"{}\"), and list that one instead.\n";
const USED_FOR_RESOLUTION: &str =
    "Node reads this package.json to decide which file loads, and as what kind of module.\n";

impl Guard for Enforcer {
    type Refusal = Error;

    fn verify(&self, found: &str, real: &str, bytes: Option<&[u8]>) -> Result<()> {
        let manifest = &self.policy.manifest;
        let mut url = href::from_path(found);
        if !manifest.lists(&url) {
            let preserves = self.options().preserve_symlinks;
            url = if preserves { url } else { href::from_path(real) };
            // Most directories have no package.json, and looking up the letter case of each would slow every start.
            url = if bytes.is_some() || self.ignores_case() { self.canonical_case(url) } else { url };
            url = if preserves { self.listed_alias(url) } else { url };
        }
        // The package.json itself may be a symlink.
        if bytes.is_some() && !manifest.lists(&url) {
            url = real_path(found)
                .map(|file| self.canonical_case(href::from_path(&file)))
                .filter(|file| manifest.lists(file))
                .unwrap_or(url);
        }
        if self.policy.is_trusted(&url) || (bytes.is_none() && is_in_archive(found)) {
            return Ok(());
        }
        let checked = bytes.map_or_else(|| manifest.check_absence(&url), |bytes| manifest.check_content(&url, bytes));
        let Err(mut error) = checked else { return Ok(()) };
        if let Error::Unlisted { note, .. } = &mut error {
            let folder = url.trim_end_matches("package.json");
            let is_above = folder != manifest.folder() && manifest.folder().starts_with(folder);
            let may_affect_project = is_above && !manifest.lists(&[manifest.folder(), "package.json"].concat());
            let belongs_to_launcher =
                !may_affect_project && self.policy.launchers.has_files_below(path::folder_of(real));
            if belongs_to_launcher || self.allows_unhashed_package(&url)? {
                return Ok(());
            }
            if is_above { ABOVE_PROJECT } else { USED_FOR_RESOLUTION }.clone_into(note);
        }
        self.policy.handle_file_error(error)
    }
}

impl Enforcer {
    /// Verifies the `package.json` from which Node is about to read a file's module type.
    pub fn verify_type(&self, name: &str) -> Result<()> {
        let file = if path::is_absolute(name) { Some(path::tidy(name).into_owned()) } else { file_of(name) };
        file.map_or(Ok(()), |file| self.shadow_resolver.borrow_mut().search(self, &[]).format(&file).map(drop))
    }

    pub(crate) fn search<'a>(
        &'a self,
        resolver: &'a mut Resolver,
        conditions: &'a [String],
        is_main: bool,
    ) -> Search<'a, Self> {
        let options = self.options();
        let preserve = if is_main { options.preserve_symlinks_main } else { options.preserve_symlinks };
        resolver.search(self, conditions).preserving_symlinks(preserve)
    }
}

/// True for a path inside a zip file, including Yarn's `__virtual__` paths. Yarn reads those, but Node itself does not.
fn is_in_archive(file: &str) -> bool {
    let is_archive = |above: &str| path::extension(above) == ".zip" && !path::for_system(above).is_dir();
    path::ancestors(file).any(is_archive)
}

fn file_of(url: &str) -> Option<String> {
    href::to_path(&href::parse(url)?)
}
