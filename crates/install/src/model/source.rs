//! Where a package comes from, in a form that is safe to store and to print.

/// Where a package comes from, if that is not the default registry.
///
/// A URL can hold a password or a token, so only its host and a digest of its path are kept.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Registry {
        host: Option<String>,
    },
    /// A registry that the lockfile knows only by its name in the package manager's settings.
    NamedRegistry(String),
    /// A git repository. The digest does not cover the commit, so an upgrade keeps the same source.
    Git {
        host: Option<String>,
        digest: String,
    },
    /// A tarball at a URL that is not a registry's.
    Url {
        host: Option<String>,
        digest: String,
    },
    /// A tarball or a directory on this machine.
    LocalPath {
        digest: String,
    },
    /// The lockfile gives the source in a form that policy-hook does not understand.
    NotUnderstood {
        digest: String,
    },
    /// The package is installed, but the lockfile does not list it.
    NotInLockfile,
    /// A kind of source that a later release of policy-hook stored, kept as it was written.
    Unrecognized(String),
}

impl Source {
    pub fn is_registry(&self) -> bool {
        matches!(self, Self::Registry { .. } | Self::NamedRegistry(_))
    }
}
