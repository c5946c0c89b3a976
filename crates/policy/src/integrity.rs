//! Parses and checks Subresource Integrity strings, such as `sha256-47DEQ…`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use sha2::{Digest, Sha256, Sha384, Sha512};

/// Accepts missing padding and non-zero trailing bits, as Node's base64 decoder does.
const LENIENT: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

const CRLF_ON_DISK: &str = "Only the line ends differ, as after a checkout with core.autocrlf. Put \"* text=auto eol=lf\" in \
    .gitattributes, then delete the file and check it out again.";
const CRLF_IN_MANIFEST: &str = "Only the line ends differ: the manifest was written from a checkout with core.autocrlf. Put \
    \"* text=auto eol=lf\" in .gitattributes, and run `policy-hook generate` here.";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Algorithm {
    #[default]
    Sha256,
    Sha384,
    Sha512,
}

impl Algorithm {
    pub const ALL: [Self; 3] = [Self::Sha256, Self::Sha384, Self::Sha512];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|algorithm| algorithm.name() == name)
    }

    fn digest(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::Sha256 => Sha256::digest(bytes).to_vec(),
            Self::Sha384 => Sha384::digest(bytes).to_vec(),
            Self::Sha512 => Sha512::digest(bytes).to_vec(),
        }
    }

    /// Hashes `bytes` and returns the integrity string.
    pub fn integrity_of(self, bytes: &[u8]) -> String {
        self.integrity_with(&self.digest(bytes))
    }

    /// Formats a digest that was already computed as an integrity string.
    pub fn integrity_with(self, digest: &[u8]) -> String {
        format!("{}-{}", self.name(), STANDARD.encode(digest))
    }
}

/// A parsed integrity string. Content is accepted if it matches any one of the hashes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Integrity(Vec<(Algorithm, Vec<u8>)>);

impl Integrity {
    /// Parses hashes that are separated by spaces or tabs. The error is the offset of the first malformed hash.
    pub fn parse(text: &str) -> Result<Self, usize> {
        let mut hashes = Vec::new();
        let mut offset = 0;
        for word in text.split([' ', '\t']) {
            if !word.is_empty() {
                hashes.push(parse_hash(word).ok_or(offset)?);
            }
            offset += word.len() + 1;
        }
        Ok(Self(hashes))
    }

    pub fn matches(&self, bytes: &[u8]) -> bool {
        self.algorithms().any(|algorithm| {
            let found = (algorithm, algorithm.digest(bytes));
            self.0.contains(&found)
        })
    }

    /// If `bytes` would match after converting between LF and CRLF, returns advice on how to fix that. Call this only
    /// for content that does not match.
    pub fn line_end_repair(&self, bytes: &[u8]) -> Option<&'static str> {
        let with_lf = std::str::from_utf8(bytes).ok()?.replace("\r\n", "\n");
        if self.matches(with_lf.as_bytes()) {
            Some(CRLF_ON_DISK)
        } else {
            self.matches(with_lf.replace('\n', "\r\n").as_bytes()).then_some(CRLF_IN_MANIFEST)
        }
    }

    /// Hashes `bytes` with the same algorithms as this string, so that a message can show both side by side.
    pub fn found_in(&self, bytes: &[u8]) -> String {
        let found: Vec<String> = self.algorithms().map(|algorithm| algorithm.integrity_of(bytes)).collect();
        if found.is_empty() { Algorithm::default().integrity_of(bytes) } else { found.join(" ") }
    }

    fn algorithms(&self) -> impl Iterator<Item = Algorithm> {
        Algorithm::ALL.into_iter().filter(|algorithm| self.0.iter().any(|(listed, _)| listed == algorithm))
    }
}

fn parse_hash(word: &str) -> Option<(Algorithm, Vec<u8>)> {
    let (hash, options) = word.split_once('?').unwrap_or((word, ""));
    let (name, padded) = hash.split_once('-')?;
    let value = padded.trim_end_matches('=');
    let well_formed = !value.is_empty()
        && padded.len() - value.len() <= 2
        && value.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'+' || byte == b'/')
        && options.bytes().all(|byte| byte.is_ascii_graphic());
    // A hash whose length is not valid base64 is still well formed. It just never matches.
    Algorithm::from_name(name).filter(|_| well_formed).map(|name| (name, LENIENT.decode(value).unwrap_or_default()))
}
