//! Decides whether code without a hash may run. It may if the `unhashed` field of the module that loads it matches its
//! URL, so this file also tracks which module loaded what.

use policy::{ANONYMOUS, Result, href};
use policy_resolve::path;

use crate::Enforcer;
use crate::journal::Record;
use crate::sync::lock;

const SOURCE_EXTENSIONS: [&str; 7] = ["", ".ts", ".mts", ".cts", ".js", ".mjs", ".cjs"];

impl Enforcer {
    /// Remembers which module requested an unlisted file, because Node does not pass the parent to the load step.
    pub(crate) fn note_parent(&self, resolved: &str, parent: Option<&str>) {
        let Some(parent) = parent.filter(|_| self.tracks_parents()) else { return };
        let url = self.module_url(resolved);
        let file = href::without_suffix(&url);
        if !self.policy.manifest.lists(file) && !self.policy.is_trusted(file) {
            let parent = self.unhashed_grantee(&self.module_of_frame(parent));
            // A hook's wrapper imports the module that it wraps.
            if href::without_suffix(&parent) != file {
                lock(&self.policy.unhashed_parents).insert(file.to_owned(), parent);
            }
        }
    }

    /// True if code may run under `url` without a hash. `compiler` is the module that passed it to `module._compile`.
    pub(crate) fn allows_unhashed(&self, url: &str, compiler: Option<&str>) -> Result<bool> {
        if !self.tracks_parents() {
            return Ok(false);
        }
        let parent = match compiler {
            Some(compiler) => self.unhashed_grantee(compiler),
            None => self.parent_of(url).or_else(|| self.thread.creator.clone()).unwrap_or_else(|| ANONYMOUS.to_owned()),
        };
        // A launcher has no manifest entry, so the top-level grants apply.
        let belongs_to_launcher = self.policy.is_trusted(&parent);
        let holder = if belongs_to_launcher { ANONYMOUS } else { &parent };
        let record = match href::to_path(url)
            .filter(|file| belongs_to_launcher && !self.policy.launchers.is_in_project(file))
        {
            Some(file) => Record::Launcher { folder: path::folder_of(&file).to_owned() },
            None => Record::File { url: url.to_owned(), parent: holder.to_owned(), is_compiled: compiler.is_some() },
        };
        let is_allowed = self.policy.manifest.allows_unhashed(holder, url) || self.policy.record(&record)?;
        if is_allowed {
            self.verify_sources_of(url)?;
            lock(&self.policy.unhashed_parents).insert(href::without_suffix(url).to_owned(), parent);
        }
        Ok(is_allowed)
    }

    /// True if the `package.json` at `url` needs no hash, as when a tool writes it beside generated code. Any package's
    /// grant is enough, because the file runs no code and the resolver does not know who is asking.
    pub(crate) fn allows_unhashed_package(&self, url: &str) -> Result<bool> {
        let record = Record::File { url: url.to_owned(), parent: ANONYMOUS.to_owned(), is_compiled: false };
        Ok(self.is_written_by_tool(url) || self.policy.record(&record)?)
    }

    /// The module whose `unhashed` grant applies to what `url` loads. Unhashed code uses the grant that let it run.
    pub(crate) fn unhashed_grantee(&self, url: &str) -> String {
        let is_granted =
            |parent: &String| self.policy.is_learning() || self.policy.manifest.allows_unhashed(parent, url);
        let is_listed = self.policy.manifest.lists(href::without_suffix(url));
        self.parent_of(url).filter(|parent| !is_listed && is_granted(parent)).unwrap_or_else(|| url.to_owned())
    }

    /// The module that loaded `url`, if that is unhashed and no entry of the manifest covers it.
    pub(crate) fn parent_with_rules_for(&self, url: &str) -> Option<String> {
        let is_uncovered = || self.policy.manifest.cascade_of(url).iter().all(|entry| entry.key().is_empty());
        if !self.tracks_parents() || url == ANONYMOUS || self.policy.manifest.lists(url) || !is_uncovered() {
            return None;
        }
        // During `learn`, it is not yet known whether the file will get a hash and rules of its own.
        self.parent_of(url).filter(|parent| {
            self.policy.manifest.allows_unhashed(parent, url)
                || (self.policy.is_learning() && self.policy.is_trusted(parent))
        })
    }

    fn parent_of(&self, url: &str) -> Option<String> {
        lock(&self.policy.unhashed_parents).get(href::without_suffix(url)).cloned()
    }

    fn tracks_parents(&self) -> bool {
        self.policy.manifest.grants_unhashed() || self.policy.is_learning()
    }

    /// Verifies the config file from which `url` was probably generated. Tools name their output after its source, as
    /// in `next.config.compiled.js`, and put it beside the source or in `node_modules`. They read the source with `fs`,
    /// so this is the only chance to verify it.
    fn verify_sources_of(&self, url: &str) -> Result<()> {
        let Some((folder, name)) = href::without_suffix(url).rsplit_once('/') else { return Ok(()) };
        let above_modules = folder.split_once("/node_modules/").map(|(package, _)| package);
        for folder in std::iter::once(folder).chain(above_modules) {
            for (dot, _) in name.match_indices('.') {
                for extension in SOURCE_EXTENSIONS {
                    let source = path::child(folder, &[&name[..dot], extension].concat());
                    if self.policy.manifest.lists(&source) {
                        self.read(&source)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// True if any `unhashed` pattern in the manifest matches `url`.
    pub(crate) fn is_written_by_tool(&self, url: &str) -> bool {
        let manifest = &self.policy.manifest;
        manifest.grants_unhashed()
            && manifest.all_entries().any(|entry| entry.unhashed().any(|pattern| policy::matches_name(&pattern, url)))
    }
}
