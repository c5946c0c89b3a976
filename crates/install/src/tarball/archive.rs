//! A tarball or zip file on disk, and who put it there.

pub(super) struct Archive {
    pub file: String,
    pub storage: Storage,
}

/// Where an archive is kept. This decides how the user can replace a corrupt one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Storage {
    NpmCache,
    /// policy-hook's own directory in npm's cache, for tarballs that the lockfile does not identify by SHA-512.
    OwnCache,
    YarnCache,
    /// The path that a `file:` dependency names.
    LocalFile,
    /// A temporary directory into which `npm pack` downloaded it during this run.
    Download,
}

impl Storage {
    pub fn repair_advice(self) -> &'static str {
        match self {
            Self::NpmCache => "Run `npm cache verify` to remove it from the cache",
            Self::OwnCache => "Delete that file, and run the command again",
            Self::YarnCache => "Delete that file, and run `yarn install`",
            Self::LocalFile => "Restore that file",
            Self::Download => "Run the command again",
        }
    }
}
