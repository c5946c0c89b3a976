//! Reads modules, and verifies their content against the hashes in the manifest.

use std::fs::File;
use std::io::Read;

use policy::{Error, Result, href};
use policy_resolve::{path, real_path};

use crate::Enforcer;

const REWRITTEN: &str = "A tool writes this file, and has rewritten it since it was hashed. To accept the current \
     content, run `policy-hook generate`. To let the tool keep rewriting it, first add its directory to \"exclude\" \
     in policy.override.json.";
const NOT_ON_DISK: &str = "This code is not a file on disk: a tool generated it. If you reviewed the change, put the \
     found hash in place of the expected one. If the manifest is generated, make that change in policy.override.json \
     and run `policy-hook generate`.";

/// A module that has been read and checked.
pub(crate) struct Source<'a> {
    /// The path or URL by which Node knows the module.
    pub name: &'a str,
    pub url: String,
    pub bytes: Vec<u8>,
    /// True if the manifest accepts these bytes. Others may run too, through `unhashed` or `"onerror": "log"`.
    pub is_approved: bool,
}

impl Enforcer {
    /// Reads and verifies the file at a path or URL. Returns `None` if it cannot be read.
    pub fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.read_and_verify(name)?.map(|source| source.bytes))
    }

    /// Like [`Self::read`], for a module that is about to run. Returns `None` under flags such as `--permission`, which
    /// apply only if Node does the reading.
    pub fn read_source(&self, name: &str, is_required: bool) -> Result<Option<Vec<u8>>> {
        if let Some(source) = Self::wrapper_source(name) {
            return Ok(Some(source.into()));
        }
        let source = if self.options().alters_resolution { None } else { self.read_and_verify(name)? };
        Ok(source.inspect(|source| self.offer_cached_code(source, is_required)).map(|source| source.bytes))
    }

    fn read_and_verify<'a>(&self, name: &'a str) -> Result<Option<Source<'a>>> {
        let url = self.module_url(name);
        let Some(bytes) = href::to_path(&url).and_then(|file| read_file(&file).ok()) else { return Ok(None) };
        let is_approved = self.verify_content(&url, &bytes, None)?;
        Ok(Some(Source { name, url, bytes, is_approved }))
    }

    /// Verifies content that was read elsewhere, or that a hook supplied.
    pub fn verify_source(&self, name: &str, bytes: Vec<u8>, is_required: bool) -> Result<Vec<u8>> {
        let url = self.content_url(name);
        let source = Source { name, is_approved: self.verify_content(&url, &bytes, None)?, url, bytes };
        self.offer_cached_code(&source, is_required);
        Ok(source.bytes)
    }

    /// Verifies a file that Node or another tool is about to read. Returns true if it is on disk.
    pub fn verify_file(&self, name: &str) -> Result<bool> {
        self.verify_type(name)?;
        Ok(self.read(name)?.is_some())
    }

    /// Checks `bytes` against the manifest. Returns true if it accepts them, and false if they may run for another
    /// reason. `compiler` is the module that passed them to `module._compile`, if any.
    pub(crate) fn verify_content(&self, url: &str, bytes: &[u8], compiler: Option<&str>) -> Result<bool> {
        let manifest = &self.policy.manifest;
        if self.policy.is_trusted(url) {
            return Ok(false);
        }
        self.policy.activate_outbound_lists();
        self.policy.activate_file_limits()?;
        let has_query_from_hook = self.policy.is_hooked() && url.starts_with("file:") && !manifest.lists(url);
        let url = if has_query_from_hook { href::without_suffix(url) } else { url };
        let Err(mut error) = manifest.check_content(url, bytes) else { return Ok(true) };
        match &mut error {
            Error::Unlisted { .. } if self.allows_unhashed(url, compiler)? => return Ok(false),
            Error::Changed { fix, .. } if href::to_path(url).and_then(|file| real_path(&file)).is_none() => {
                *fix = NOT_ON_DISK;
            }
            Error::Changed { fix, .. } if self.is_written_by_tool(url) => *fix = REWRITTEN,
            _ => {}
        }
        self.policy.handle_file_error(error).map(|()| false)
    }
}

/// Reads only as many bytes as the file had when it was opened, which saves the system call that finds the end.
pub(crate) fn read_file(file: &str) -> std::io::Result<Vec<u8>> {
    let file = File::open(path::for_system(file))?;
    let size = file.metadata()?.len();
    let mut bytes = policy::buffer_for(usize::try_from(size).map_err(std::io::Error::other)?)?;
    policy::read_ahead(&file, &mut bytes);
    // A pipe has no size.
    file.take(if size == 0 { u64::MAX } else { size.saturating_sub(bytes.len() as u64) }).read_to_end(&mut bytes)?;
    Ok(bytes)
}
