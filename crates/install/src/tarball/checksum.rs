//! The integrity string of a lockfile entry. Unlike in a manifest, SHA-1 is accepted, and only the hashes of the
//! strongest algorithm count.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha384, Sha512};

use super::archive::{Archive, Storage};
use super::unpack;
use crate::hex::to_hex;

type Hash = fn(&[u8]) -> Vec<u8>;

/// Ordered from strongest to weakest.
const ALGORITHMS: [(&str, Hash); 4] =
    [("sha512", hash::<Sha512>), ("sha384", hash::<Sha384>), ("sha256", hash::<Sha256>), ("sha1", hash::<Sha1>)];

pub(super) struct Checksum {
    algorithm: (&'static str, Hash),
    digests: Vec<Vec<u8>>,
    /// True if the hash may be of the uncompressed tar archive, as with pnpm's `integrityTarget: tar`.
    may_be_of_tar: bool,
}

fn hash<Hasher: Digest>(bytes: &[u8]) -> Vec<u8> {
    Hasher::digest(bytes).to_vec()
}

impl Checksum {
    /// Returns `None` if there is no known algorithm, or if a hash of the strongest one is malformed.
    pub fn parse(text: &str, may_be_of_tar: bool) -> Option<Self> {
        let written = |name: &'static str| {
            text.split_whitespace()
                .filter_map(move |word| word.strip_prefix(name)?.strip_prefix('-')?.split('?').next())
        };
        let algorithm = ALGORITHMS.into_iter().find(|(name, _)| written(name).next().is_some())?;
        let decode = |text| STANDARD.decode(text).ok().filter(|digest| digest.len() == algorithm.1(b"").len());
        Some(Self { algorithm, digests: written(algorithm.0).map(decode).collect::<Option<_>>()?, may_be_of_tar })
    }

    pub fn matches(&self, bytes: &[u8]) -> bool {
        let is_hash_of = |bytes: &[u8]| self.digests.contains(&self.algorithm.1(bytes));
        is_hash_of(bytes) || (self.may_be_of_tar && unpack::decompressed(bytes).is_some_and(|tar| is_hash_of(&tar)))
    }

    /// npm stores a downloaded tarball only under the SHA-512 hash of the compressed file.
    pub fn is_key_in_npm_cache(&self) -> bool {
        self.algorithm.0 == "sha512" && !self.may_be_of_tar
    }

    /// The files in npm's cache that may hold this tarball. For a hash that npm does not use, the first one is in
    /// policy-hook's own directory there.
    pub fn cache_locations(&self, cache: &str) -> Vec<Archive> {
        let name = self.algorithm.0;
        let places = |hex: String| {
            let own = (!self.is_key_in_npm_cache()).then(|| Archive {
                file: format!("{cache}/_policy-hook/{name}-{hex}.tgz"),
                storage: Storage::OwnCache,
            });
            let file = format!("{cache}/_cacache/content-v2/{name}/{}/{}/{}", &hex[..2], &hex[2..4], &hex[4..]);
            own.into_iter().chain([Archive { file, storage: Storage::NpmCache }])
        };
        self.digests.iter().map(|digest| to_hex(digest)).flat_map(places).collect()
    }
}
