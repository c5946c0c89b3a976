//! Verifies the files of installed packages that Jest reads to run in its sandbox, where Node's loaders are not used.

use policy::{Result, href};

use crate::Enforcer;
use crate::modules::content::read_file;

impl Enforcer {
    /// Verifies `content`, which the script `runtime` has read from the file `name`. The project's own files are not
    /// checked, so that tests can be edited and run again.
    pub fn verify_for_jest(&self, name: &str, content: &[u8], runtime: &str) -> Result<()> {
        self.runs_jest_sandbox.set(true);
        let (url, manifest) = (self.module_url(name), &self.policy.manifest);
        if !href::relative_to(&url, manifest.folder()).contains("/node_modules/") {
            return Ok(());
        }
        self.note_parent(name, Some(runtime));
        let original = undecoded(&url, content);
        self.verify_content(&url, original.as_deref().unwrap_or(content), None)?;
        self.verify_type(name)
    }
}

/// The file's bytes, if `content` is those bytes decoded with loss. Decoding replaces invalid UTF-8, as in a Latin-1
/// comment, and the result no longer matches the file's hash.
fn undecoded(url: &str, content: &[u8]) -> Option<Vec<u8>> {
    let text = str::from_utf8(content).ok().filter(|text| text.contains(char::REPLACEMENT_CHARACTER))?;
    read_file(&href::to_path(url)?).ok().filter(|bytes| String::from_utf8_lossy(bytes) == text)
}
