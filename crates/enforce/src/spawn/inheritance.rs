//! The environment variables through which a child process inherits the policy.

use policy_resolve::path;

use crate::{Policy, variables};

impl Policy {
    /// The variables with which a child finds this policy from any working directory. `None` means unset.
    pub(crate) fn variables(&self) -> [(&'static str, Option<String>); 13] {
        let launchers = &self.launchers.folders;
        [
            (variables::MANIFEST, Some(self.manifest_path())),
            (variables::INTEGRITY, self.settings.pin.clone()),
            (variables::LAUNCHERS, (!launchers.is_empty()).then(|| path::join_list(launchers))),
            (variables::JOURNAL, self.settings.journal.clone()),
            (variables::LEARNS_OUTBOUND, self.settings.learns_outbound.then(|| "1".to_owned())),
            (variables::FIRST_START, self.first_start_json()),
            (variables::LEARNS_FILES, self.settings.learns_files.then(|| "1".to_owned())),
            (variables::FILES, self.path_environment_json()),
            (variables::LOG, self.settings.log.clone()),
            (variables::CACHE, self.settings.cache.clone()),
            (variables::CACHE_WARNED, self.has_warned_of_cache().then(|| "1".to_owned())),
            (variables::WARM, self.settings.warm.clone()),
            (variables::ALLOW_UNTESTED_NODE, self.settings.allows_untested_node.then(|| "1".to_owned())),
        ]
    }

    /// The value of [`variables::INHERITED`] for children.
    pub fn inheritance(&self) -> String {
        format!("{} {}", self.manifest.own_hash(), self.manifest_path())
    }
}
