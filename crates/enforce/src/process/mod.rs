//! Checks the `process` methods that load code without `require` or `import`: `getBuiltinModule`, `binding` and
//! `dlopen`.

use policy::{Error, MissingGrant, Result, href, quote};
use policy_resolve::{path, real_path, working_folder};

use crate::Enforcer;
use crate::journal::Record;
use crate::violations::{Kind, Violation};

impl Enforcer {
    /// Checks a call of `process.getBuiltinModule`. Returns the path or builtin to load instead, if a rule redirects
    /// it.
    pub fn check_builtin(&self, specifier: &str, caller: &str) -> Result<Option<String>> {
        let module = self.module_or_evaluated(caller);
        let redirect = self.check(&module, &self.require_request(specifier, &module))?;
        Ok(redirect.map(|url| href::to_path(&url).map_or(url, path::to_native)))
    }

    /// Checks a call of `process.binding` or `process._linkedBinding`, whichever `method` names.
    pub fn check_binding(&self, method: &str, name: &str, caller: &str) -> Result<()> {
        let parent = self.module_of_frame(caller);
        let record = Record::Binding { parent: parent.clone(), name: name.to_owned() };
        // policy-hook's own files are not exempt. The shim already has its bindings, and a second copy that the
        // application loads could leak them.
        if (self.policy.is_trusted(&parent) && !self.policy.is_own_file(&parent))
            || self.policy.manifest.allows_binding(&parent, name)
            || self.policy.record(&record)?
        {
            return Ok(());
        }
        let (subject, name) = (name, quote(name));
        let grant = MissingGrant { field: "bindings", value: &format!("[{name}]"), is_denied: false };
        let fix = self.policy.manifest.advice_by_name(&parent, &grant).unwrap_or_else(|| {
            format!("To allow it, run `policy-hook learn -- COMMAND`, or add {name} to the \"bindings\" of its scope.")
        });
        let error = Error::AccessDenied(format!(
            "process.{method}({name}) is refused to {parent}: it gives access to Node's internals, which no rule can \
             restrict. Use the public builtin module instead. {fix}"
        ));
        self.policy.report(&Violation::new(&error, Kind::Binding, subject).by(&parent, &self.policy.manifest));
        Err(error)
    }

    /// Verifies a native addon, and returns its absolute path, because `dlopen` would search for a bare name. Returns
    /// `None` if the file cannot be read.
    pub fn verify_addon(&self, name: &str, caller: &str) -> Result<Option<String>> {
        let given = if path::is_absolute(name) { name.to_owned() } else { path::child(&working_folder(), name) };
        let is_listed = self.policy.manifest.lists(&href::from_path(&given));
        let file = if is_listed || self.options().preserve_symlinks { None } else { real_path(&given) };
        let file = file.unwrap_or_else(|| path::absolute(&given));
        self.check_command_addon(&file, caller)?;
        self.note_parent(&file, Some(caller).filter(|caller| !caller.starts_with("node:")));
        Ok(self.read(&file)?.map(|_| path::for_system(&file).to_string_lossy().into_owned()))
    }
}
