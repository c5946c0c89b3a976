//! The outbound state that all threads of a process share.

use std::collections::BTreeSet;
use std::sync::{Mutex, OnceLock};

use super::dns_answers::DnsAnswers;
use super::lists::Allowlists;

/// Environment variables that make Node load native code before any preload.
pub(super) const BYPASS_VARIABLES: [&str; 19] = [
    "LD_PRELOAD",
    "LD_AUDIT",
    "LD_LIBRARY_PATH",
    "LD_ORIGIN_PATH",
    "DYLD_INSERT_LIBRARIES",
    "DYLD_LIBRARY_PATH",
    "DYLD_FALLBACK_LIBRARY_PATH",
    "DYLD_VERSIONED_LIBRARY_PATH",
    "DYLD_FRAMEWORK_PATH",
    "DYLD_FALLBACK_FRAMEWORK_PATH",
    "DYLD_VERSIONED_FRAMEWORK_PATH",
    "DYLD_ROOT_PATH",
    "DYLD_IMAGE_SUFFIX",
    "DYLD_SHARED_CACHE_DIR",
    "OPENSSL_CONF",
    "OPENSSL_CONF_INCLUDE",
    "OPENSSL_ENGINES",
    "OPENSSL_MODULES",
    "GCONV_PATH",
];

pub(crate) struct OutboundState {
    /// Unset in a launcher until it runs project code.
    pub(super) lists: OnceLock<Allowlists>,
    pub(super) answers: Mutex<DnsAnswers>,
    /// The ports that the system chose for this process's servers.
    pub(super) free_ports: Mutex<BTreeSet<u16>>,
    /// The values of [`BYPASS_VARIABLES`] at start-up. The operator set them, so a child may keep them.
    pub(super) original_bypass_values: Vec<Option<String>>,
}

impl Default for OutboundState {
    fn default() -> Self {
        Self {
            lists: OnceLock::new(),
            answers: Mutex::default(),
            free_ports: Mutex::default(),
            original_bypass_values: BYPASS_VARIABLES.iter().map(|name| std::env::var(name).ok()).collect(),
        }
    }
}
