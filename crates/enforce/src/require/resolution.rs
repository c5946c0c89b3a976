//! Finding the file and the format for a `require`.

use policy::Result;
use policy_resolve::{PackageType, Request, Resolver, path};

use crate::Enforcer;

impl Enforcer {
    /// The file that `require` loads, or `None` if Node must resolve it. `is_hooked` is true if a tool has replaced
    /// part of Node's resolver. In either case, each `package.json` on the way is verified.
    pub fn resolve_require(&self, request: &Request, is_main: bool, is_hooked: bool) -> Result<Option<String>> {
        let find =
            |resolver: &mut Resolver, conditions: &[String]| self.find_required(resolver, request, is_main, conditions);
        let mut found = None;
        if !is_hooked && !self.options().alters_resolution {
            found = find(&mut self.resolver.borrow_mut(), &self.require_conditions)?;
        }
        if found.is_none() {
            let shadow_resolver = &mut self.shadow_resolver.borrow_mut();
            let ours = find(shadow_resolver, &self.require_conditions)?;
            // Node would match `module-sync` and choose an ES module, which `require` may not load here. Use our
            // result.
            if !self.thread.requires_modules
                && find(shadow_resolver, &self.options().conditions("require", true))? != ours
            {
                found = ours;
            }
        }
        Ok(found.inspect(|file| self.note_parent(file, request.parent)).map(path::to_native))
    }

    /// Verifies the `package.json` files that Node reads to find the entry point and choose its loader. No hook sees
    /// those reads.
    pub fn verify_entry(&self, entry: &str) -> Result<()> {
        let specifier = &path::absolute(entry);
        let request = Request { specifier, parent: None, folders: &[], extensions: &[".js", ".json", ".node"] };
        let shadow_resolver = &mut self.shadow_resolver.borrow_mut();
        match self.find_required(shadow_resolver, &request, true, &[])? {
            Some(file) if !matches!(path::extension(&file), ".cjs" | ".mjs" | ".cts" | ".mts") => {
                shadow_resolver.search(self, &[]).package_type(&file).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// The format in which to compile a required file: `""` to detect it from the syntax, or `None` to let Node choose.
    pub fn required_format(&self, file: &str) -> Result<Option<&'static str>> {
        let typescript = self.thread.strips_types;
        let by_type = |[unset, commonjs, module]: [&'static str; 3]| {
            let kind = self.resolver.borrow_mut().search(self, &[]).package_type(&path::tidy(file))?;
            Ok(kind.map(|kind| match kind {
                PackageType::Unset => unset,
                PackageType::CommonJs => commonjs,
                PackageType::Module => module,
            }))
        };
        let format = match path::name_of(file).rsplit_once('.').map(|(_, extension)| extension) {
            _ if !path::is_absolute(file) => None,
            Some("js") => by_type(["", "commonjs", "module"])?,
            Some("cjs") => Some("commonjs"),
            Some("mjs") => Some("module"),
            Some("ts") if typescript => by_type(["typescript", "commonjs-typescript", "module-typescript"])?,
            Some("cts") if typescript => Some("commonjs-typescript"),
            Some("mts") if typescript => Some("module-typescript"),
            // Node releases differ on whether a package's type applies to a file without an extension, so let Node
            // choose.
            None if self.thread.requires_modules => by_type(["", "?", "?"])?.filter(|format| format.is_empty()),
            _ => Some(""),
        };
        Ok(format.filter(|format| self.thread.requires_modules || !format.starts_with("module")))
    }

    fn find_required(
        &self,
        resolver: &mut Resolver,
        request: &Request,
        is_main: bool,
        conditions: &[String],
    ) -> Result<Option<String>> {
        let parent = request.parent.filter(|parent| path::is_absolute(parent)).map(|parent| {
            // Keep a trailing slash: such a parent is a directory, and resolution starts inside it.
            if path::ends_in_separator(parent) { path::from_native(parent) } else { path::tidy(parent) }
        });
        let absolute: Vec<String>;
        let mut folders = request.folders.to_vec();
        if folders.iter().any(|folder| !path::is_absolute(folder) || path::from_native(folder) != *folder) {
            absolute = folders.iter().map(|folder| path::absolute(folder)).collect();
            folders = absolute.iter().map(String::as_str).collect();
        }
        let request = Request { parent: parent.as_deref(), folders: &folders, ..*request };
        self.search(resolver, conditions, is_main).require(&request)
    }
}
