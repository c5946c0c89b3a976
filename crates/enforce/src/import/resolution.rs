//! Finding the file and the format for an `import`.

use policy::{Result, builtins, href};
use policy_resolve::{Format, Resolver, path};

use crate::{Enforcer, Import};

impl Enforcer {
    /// The URL and format that an import loads, or `None` if Node must resolve it. `is_hooked` is true if another tool
    /// takes part in resolution. In either case, each `package.json` on the way is verified.
    pub fn resolve_import(&self, import: &Import, is_hooked: bool) -> Result<Option<(String, Format)>> {
        if !is_hooked
            && !self.options().alters_resolution
            && let Some((file, format)) = self.find_imported(&mut self.resolver.borrow_mut(), import)?
        {
            self.note_parent(&file, import.parent);
            return Ok(Some((href::from_path(&file), format)));
        }
        // Node will resolve this itself. Verify the files that it reads, which may have changed since we cached them.
        self.find_imported(&mut self.shadow_resolver.borrow_mut(), import).map(|_| None)
    }

    fn find_imported(&self, resolver: &mut Resolver, import: &Import) -> Result<Option<(String, Format)>> {
        let specifier = import.specifier;
        let base = import.parent.and_then(href::parse).unwrap_or_default();
        let mut search = self.search(resolver, import.conditions, import.parent.is_none());
        let (found, is_exact) = match href::resolve(specifier, &base) {
            Some(url) => {
                (href::to_path(&url).and_then(|file| search.import_file(&file)), href::without_suffix(&url) == url)
            }
            None if builtins::name(specifier).is_some() => (None, false),
            None => match href::to_path(&base) {
                Some(parent) => (search.import_name(specifier, path::folder_of(&parent))?, true),
                None => (None, false),
            },
        };
        let Some(file) = found else { return Ok(None) };
        let format = search.format(&file)?;
        // A module is identified by its URL, so let Node resolve any path that it might escape differently.
        let has_same_url_as_node = is_exact
            && import.parent.is_some()
            && !self.options().preserve_symlinks
            && !path::is_unusual(&file)
            && (href::is_plain(&file)
                || !file.contains(|character: char| character.is_control() || "~[]^|\\".contains(character)));
        Ok(format.filter(|_| has_same_url_as_node).map(|format| (file, format)))
    }
}
