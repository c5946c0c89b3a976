//! Verifies source text that a tool passes to `module._compile`.

use policy::{Error, MissingGrant, Result, href, quote};

use crate::Enforcer;
use crate::violations::Kind;

const BYTE_ORDER_MARK: char = '\u{feff}';

impl Enforcer {
    /// Verifies text that the script `caller` compiles under a file's name. The file must match its hash. The text must
    /// equal the file's content, unless `transformed` says that a tool such as a transpiler may have changed it.
    pub fn verify_compiled(&self, name: &str, text: &str, transformed: bool, caller: &str) -> Result<()> {
        // Node compiles its own wrapper around code from `-e`, standard input or an `eval` worker.
        if caller == "node:internal/process/execution" && name.ends_with("-wrapper") {
            return Ok(());
        }
        let (url, compiler) = (self.content_url(name), self.module_of_frame(caller));
        let on_disk = self.read(&url)?;
        if let Some(bytes) = &on_disk {
            self.verify_type(&url)?;
            let own_text = String::from_utf8_lossy(bytes);
            if transformed || own_text.trim_start_matches(BYTE_ORDER_MARK) == text.trim_start_matches(BYTE_ORDER_MARK) {
                return Ok(());
            }
        }
        if self.policy.is_trusted(&url) && !self.policy.is_trusted(&compiler) {
            let message =
                format!("Other code cannot be compiled under the name of {url}. Give it a name in the project.");
            let key = href::relative_to(&url, self.policy.manifest.folder());
            return Err(self.policy.refuse_always(message, Kind::File, &key, &compiler));
        }
        let manifest = &self.policy.manifest;
        match manifest.check_content(&url, text.as_bytes()) {
            Err(Error::Changed { .. }) if on_disk.is_some() && self.allows_unhashed(&url, Some(&compiler))? => Ok(()),
            Err(Error::Changed { .. }) if on_disk.is_some() => {
                let fix = self.advice_on_other_text(&url, &compiler);
                self.policy.handle_file_error(Error::OtherText { url, compiler, fix })
            }
            _ => self.verify_content(&url, text.as_bytes(), Some(&compiler)).map(drop),
        }
    }

    fn advice_on_other_text(&self, url: &str, compiler: &str) -> String {
        let manifest = &self.policy.manifest;
        let key = quote(&manifest.key_for_advice(&href::relative_to(url, manifest.folder())));
        let grant = MissingGrant { field: "unhashed", value: &format!("[{key}]"), is_denied: false };
        manifest.advice_by_name(compiler, &grant).unwrap_or_else(|| {
            format!(
                "If you trust it to do so, run `policy-hook learn -- COMMAND`, or add {key} to the \"unhashed\" list of \
                 its scope."
            )
        })
    }
}
