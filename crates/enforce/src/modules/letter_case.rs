//! On a case-insensitive file system, gives every spelling of a path the same manifest entry and the same rules.
//! Otherwise `require('./Secret')` would get around a rule that denies `./secret`.

use policy::{Decision, Result, Specifier, Verdict, href};
use policy_resolve::path;

use crate::Enforcer;

const EXTENSIONS: [&str; 4] = ["", ".js", ".json", ".node"];

impl Enforcer {
    /// Returns `url` in the letter case that the manifest uses or, if it is not listed, in the case that it has on
    /// disk.
    pub(crate) fn canonical_case(&self, url: String) -> String {
        let (manifest, bare) = (&self.policy.manifest, href::without_suffix(&url));
        let Some(file) = (!manifest.lists(bare)).then(|| href::to_path(bare)).flatten() else { return url };
        let on_disk = self.spellings.borrow_mut().of(&file);
        let mut spelled = if on_disk == file { bare.to_owned() } else { href::from_path(&on_disk) };
        let is_same_file = |written: &String| {
            let canonical_case = |other: String| self.spellings.borrow_mut().of(&other);
            href::to_path(written).map(canonical_case).is_some_and(|other| other == on_disk || !exists(&on_disk))
        };
        if self.ignores_case() && !manifest.lists(&spelled) {
            spelled = manifest.entry_spelling(&spelled).filter(is_same_file).unwrap_or(spelled);
        }
        spelled + &url[bare.len()..]
    }

    pub(crate) fn ignores_case(&self) -> bool {
        self.policy.ignores_case || self.spellings.borrow().ignores_case()
    }

    /// Looks up `specifier` in the rules of `parent`. A grant, denial or redirect applies in any letter case.
    pub(crate) fn decide_any_spelling(
        &self,
        parent: &str,
        specifier: &Specifier,
        conditions: &[String],
    ) -> Result<Decision<'_>> {
        let manifest = &self.policy.manifest;
        let mut decision = manifest.decide(parent, specifier, conditions)?;
        let is_settled = match decision.verdict {
            Verdict::Search => !manifest.has_restrictions(),
            Verdict::Unlisted => false,
            Verdict::Denied | Verdict::Redirect(_) => !decision.by_pattern(),
        };
        if is_settled || specifier.is_builtin() {
            return Ok(decision);
        }
        let typed = specifier.destination();
        let on_disk = self.specifier_on_disk(typed, parent).filter(|on_disk| on_disk != typed);
        let mut restricted = Vec::new();
        if self.ignores_case() {
            restricted = manifest.restricted_spellings(on_disk.as_deref().unwrap_or(typed));
        }
        let spellings =
            on_disk.into_iter().map(|name| (name, true)).chain(restricted.into_iter().map(|name| (name, false)));
        for (name, is_on_disk) in spellings {
            let other = specifier.spelled(name);
            let other = if other.is_builtin() { continue } else { manifest.decide(parent, &other, conditions)? };
            match other.verdict {
                Verdict::Denied | Verdict::Redirect(_) => return Ok(other),
                Verdict::Search if is_on_disk => decision = other,
                Verdict::Search | Verdict::Unlisted => {}
            }
        }
        Ok(decision)
    }

    /// Returns a `file:` URL or a package specifier in the letter case that it has on disk.
    fn specifier_on_disk(&self, specifier: &str, parent: &str) -> Option<String> {
        if let Some(file) = href::to_path(specifier) {
            let suffix = &specifier[href::without_suffix(specifier).len()..];
            return Some(href::from_path(&self.stem_on_disk(&file)) + suffix);
        }
        let parent = href::to_path(parent)?;
        let (name, _) = path::split_package(specifier)?;
        let has_package =
            |modules: &String| EXTENSIONS.iter().any(|extension| exists(&(path::resolve(modules, name) + extension)));
        let modules = path::package_folders(path::folder_of(&parent)).find(has_package)?;
        let file = self.stem_on_disk(&path::resolve(&modules, specifier));
        let inside = path::inside(&self.spellings.borrow_mut().of(&modules), &file)?;
        Some([inside, if specifier.ends_with('/') { "/" } else { "" }].concat())
    }

    /// Returns a path in the letter case that it has on disk. The path may lack the extension that `require` adds.
    fn stem_on_disk(&self, stem: &str) -> String {
        let extension = EXTENSIONS.iter().find(|extension| exists(&[stem, extension].concat())).unwrap_or(&"");
        let file = self.spellings.borrow_mut().of(&[stem, extension].concat());
        file.get(..file.len().saturating_sub(extension.len())).unwrap_or(stem).to_owned()
    }
}

fn exists(file: &str) -> bool {
    path::for_system(file).exists()
}
