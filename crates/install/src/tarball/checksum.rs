//! A lockfile's integrity string. Unlike a manifest's, it may be SHA-1, and only its strongest algorithm counts.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha384, Sha512};

type Hash = fn(&[u8]) -> Vec<u8>;

/// The strongest is first.
const ALGORITHMS: [(&str, Hash); 4] =
    [("sha512", hash::<Sha512>), ("sha384", hash::<Sha384>), ("sha256", hash::<Sha256>), ("sha1", hash::<Sha1>)];

pub(super) struct Checksum {
    algorithm: (&'static str, Hash),
    digests: Vec<Vec<u8>>,
}

fn hash<Hasher: Digest>(bytes: &[u8]) -> Vec<u8> {
    Hasher::digest(bytes).to_vec()
}

impl Checksum {
    pub fn parse(text: &str) -> Option<Self> {
        let written = |name: &'static str| {
            text.split_whitespace()
                .filter_map(move |word| word.strip_prefix(name)?.strip_prefix('-')?.split('?').next())
        };
        let algorithm = ALGORITHMS.into_iter().find(|(name, _)| written(name).next().is_some())?;
        let decode = |text| STANDARD.decode(text).ok().filter(|digest| digest.len() == algorithm.1(b"").len());
        Some(Self { algorithm, digests: written(algorithm.0).map(decode).collect::<Option<_>>()? })
    }

    pub fn matches(&self, bytes: &[u8]) -> bool {
        self.digests.contains(&self.algorithm.1(bytes))
    }

    /// Where npm's cache keeps such content.
    pub fn places_in(&self, cache: &str) -> Vec<String> {
        let place = |digest: &Vec<u8>| {
            let hex = digest.iter().fold(String::new(), |mut hex, byte| {
                let _ = write!(hex, "{byte:02x}");
                hex
            });
            format!("{cache}/_cacache/content-v2/{}/{}/{}/{}", self.algorithm.0, &hex[..2], &hex[2..4], &hex[4..])
        };
        self.digests.iter().map(place).collect()
    }
}
