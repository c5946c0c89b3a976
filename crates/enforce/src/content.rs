//! Reading a module, and checking what is about to run.

use std::fs::File;
use std::io::Read;

use policy::{Error, Result, href};
use policy_resolve::path;

use crate::{Enforcer, real_path, working_folder};

const BYTE_ORDER_MARK: char = '\u{feff}';

impl Enforcer {
    /// The verified bytes of the file that a path or URL names; nothing if it cannot be read.
    pub fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let url = self.identify(name);
        let Some(bytes) = href::to_path(&url).and_then(|file| read_file(&file).ok()) else { return Ok(None) };
        self.check_url(&url, &bytes)?;
        Ok(Some(bytes))
    }

    /// Checks content that did not come from the disk.
    pub fn check(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.check_url(&self.identify_file(name), bytes)
    }

    /// Checks text that is compiled under a file's name. The file must be as approved, and the text must be
    /// the file's, unless a tool is in place that may have `transformed` it.
    pub fn check_compiled(&self, name: &str, text: &str, transformed: bool) -> Result<()> {
        let url = self.identify_file(name);
        if let Some(bytes) = self.read(&url)? {
            self.audit_type(&url)?;
            let on_disk = String::from_utf8_lossy(&bytes);
            if transformed || on_disk.trim_start_matches(BYTE_ORDER_MARK) == text.trim_start_matches(BYTE_ORDER_MARK) {
                return Ok(());
            }
        }
        if self.policy.owns(&url) {
            return Err(Error::AccessDenied(format!("Other code cannot be compiled under the name of {url}.")));
        }
        self.check_url(&url, text.as_bytes())
    }

    /// Checks a native addon, and gives the absolute path to open: `dlopen` would search for a bare name.
    /// Gives nothing if the file cannot be read.
    pub fn check_addon(&self, name: &str) -> Result<Option<String>> {
        let given = if name.starts_with('/') { name.to_owned() } else { path::child(&working_folder(), name) };
        let is_listed = self.policy.manifest.lists(&href::from_path(&given));
        let file = if is_listed || self.flags().preserve_symlinks { None } else { real_path(&given) };
        let file = file.unwrap_or_else(|| path::resolve("/", &given));
        Ok(self.read(&file)?.map(|_| file))
    }

    fn identify_file(&self, name: &str) -> String {
        let url = self.identify(name);
        if url.is_empty() { self.identify(&path::resolve(&working_folder(), name)) } else { url }
    }

    fn check_url(&self, url: &str, bytes: &[u8]) -> Result<()> {
        let manifest = &self.policy.manifest;
        if self.policy.owns(url) {
            return Ok(());
        }
        let is_decorated = self.policy.is_hooked() && url.starts_with("file:") && !manifest.lists(url);
        let url = if is_decorated { href::without_suffix(url) } else { url };
        manifest.check_content(url, bytes).or_else(|error| self.policy.react(error))
    }
}

/// Reads as many bytes as the file has when it is opened, which saves the call that looks for more.
fn read_file(path: &str) -> std::io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let mut bytes = policy::buffer_for(usize::try_from(size).map_err(std::io::Error::other)?)?;
    // A pipe has no size.
    file.take(if size == 0 { u64::MAX } else { size }).read_to_end(&mut bytes)?;
    Ok(bytes)
}
