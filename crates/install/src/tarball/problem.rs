//! Everything that can go wrong with a package's tarball, and the message for each case.

use policy::printable;

use super::archive::Storage;
use super::npm::NpmError;
use super::unpack::UnpackError;

/// Each message continues a sentence that begins "the tarball of NAME@VERSION".
#[derive(Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error("is not in Yarn's cache, and the lockfile's checksum only fits Yarn's own copy. Run `yarn install`.")]
    NotInYarnCache,
    #[error("is not in npm's cache{}. Run the command again without --offline.", others_missing(*.others))]
    NotCachedWhileOffline { others: usize },
    #[error("was removed from the cache while it was needed. Run the command again.")]
    RemovedFromCache,
    #[error("in {} does not match its integrity string. {}.", printable(.file), .storage.repair_advice())]
    StoredCopyDiffers { file: String, storage: Storage },
    #[error(
        "that npm downloaded does not match its integrity string. \
         Find out whether the lockfile or the registry was changed."
    )]
    DownloadDiffers,
    #[error("cannot be downloaded: {0} Check the registry and its credentials, and run the command again.")]
    DownloadFailed(NpmError),
    #[error("is neither at its path nor at a URL that serves tarballs. Install the package again.")]
    NoDownloadLocation,
    #[error("is past the limit of {mebibytes} MiB. Use another version of the package.")]
    TooLarge { mebibytes: u64 },
    #[error("has a damaged integrity string. Restore the lockfile, or install the package again.")]
    DamagedIntegrity,
    #[error("cannot be read: {0}. {advice}.", advice = .0.advice())]
    Unreadable(UnpackError),
}

fn others_missing(count: usize) -> String {
    match count {
        0 => String::new(),
        1 => ", and 1 other tarball is missing too".to_owned(),
        _ => format!(", and {count} other tarballs are missing too"),
    }
}
