//! The errors of this crate, with their messages and the `code` and class that JavaScript sees.

use std::fmt;

use crate::text::quote;

pub type Result<T> = std::result::Result<T, Error>;

/// A line of a manifest.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Place {
    pub file: String,
    pub line: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// The JavaScript class of an error. It is the class that Node uses for the same error code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorClass {
    Error,
    TypeError,
    SyntaxError,
}

/// A problem with the manifest itself, or something that the manifest does not allow.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "Cannot read {file}: {cause}. Name the manifest in POLICY_HOOK_MANIFEST, \
         or write one with `policy-hook generate`."
    )]
    /// The manifest could not be read from disk.
    Unreadable { file: String, cause: std::io::Error },
    /// The manifest does not exist, and more is known than for [`Self::Unreadable`] about where it should be.
    #[error("Cannot read {file}: {cause}.\n{fix}")]
    NoManifest { file: String, cause: std::io::Error, fix: String },
    /// The manifest exceeds the limit on its size or on its number of entries.
    #[error("{file} is too large: the limit is {limit}.")]
    TooLarge { file: String, limit: String },
    /// The manifest is not a valid JSON object, or is not in a supported encoding.
    #[error("{place}:{column}: {problem}")]
    Malformed { place: Place, column: usize, problem: String },
    /// A field has the wrong type or value.
    #[error("{place}: {key} must be {expected}, but it is {found}.")]
    InvalidField { place: Place, key: String, expected: &'static str, found: String },
    /// A dependency pattern has more than one `*`, or redirects.
    #[error("{place}: {key} {problem}.")]
    InvalidPattern { place: Place, key: String, problem: &'static str },
    #[error(r#"{place}: "onerror" must be "throw", "log" or "exit", but it is {found}."#)]
    UnknownOnError { place: Place, found: String },
    #[error(r#"{origin}: {} is not a URL. Begin a path with "./", "../" or "/", and a builtin with "node:"."#, quote(.text))]
    InvalidUrl { origin: String, text: String },
    #[error(
        "{origin}: the integrity string {} is malformed at position {position}. Write sha256-, sha384- or sha512- \
         and a base64 hash, as `policy-hook hash FILE` prints it.", quote(.text)
    )]
    IntegritySyntax { origin: String, text: String, position: usize },
    #[error(
        "The manifest {file} does not match its pinned hash: it has changed since it was pinned.\n\
         Restore the manifest. If you reviewed the change, start again with the found hash.\n  expected: {expected}\n  found:    {found}"
    )]
    PinMismatch { file: String, expected: String, found: String },
    #[error(
        "{url} does not match its hash in the manifest: it has changed since it was approved.\n{fix}\n  \
         expected: {expected}\n  found:    {found}\n  rule:     {rule}"
    )]
    Changed { url: String, rule: String, expected: String, found: String, fix: &'static str },
    #[error(
        "{url} has no hash in the manifest: it was never approved.\n{note}If you reviewed the file, \
         run `policy-hook generate`. If that does not list it, as with code that a tool makes, run \
         `policy-hook learn -- COMMAND`. Or add to \"resources\":\n  {}: {{ \"integrity\": \"{found}\" }}\n  rule: {rule}", quote(.key)
    )]
    Unlisted { url: String, rule: String, key: String, found: String, note: String },
    #[error("{compiler} compiles text under the name of {url}, but the text is not that file's content.\n{fix}")]
    OtherText { url: String, compiler: String, fix: String },
    #[error(
        "{url} is in the manifest but not on disk, which changes what Node loads.\n\
         Restore the file. If you removed it on purpose, run `policy-hook generate` or delete its entry.\n  rule: {rule}"
    )]
    Deleted { url: String, rule: String },
    #[error("{parent} may not load {}.\n{fix}\n  rule: {rule}\n  conditions: {conditions}", quote(.specifier))]
    DependencyMissing { parent: Box<str>, specifier: Box<str>, conditions: Box<str>, rule: Box<str>, fix: Box<str> },
    /// A module used an environment variable or a network global that it was not granted.
    #[error("{0}")]
    GlobalDenied(String),
    /// An operation that is always refused, whatever `onerror` says.
    #[error("{0}")]
    AccessDenied(String),
}

impl Error {
    /// The error's `code` property. It is the code that Node uses for the same problem.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Unreadable { cause, .. } | Self::NoManifest { cause, .. } => match cause.kind() {
                std::io::ErrorKind::NotFound => "ENOENT",
                std::io::ErrorKind::PermissionDenied => "EACCES",
                std::io::ErrorKind::IsADirectory => "EISDIR",
                std::io::ErrorKind::NotADirectory => "ENOTDIR",
                _ => "EIO",
            },
            Self::TooLarge { .. } | Self::Malformed { .. } => "ERR_MANIFEST_PARSE_POLICY",
            Self::InvalidField { .. } => "ERR_MANIFEST_INVALID_RESOURCE_FIELD",
            Self::InvalidPattern { .. } => "ERR_MANIFEST_INVALID_SPECIFIER",
            Self::UnknownOnError { .. } => "ERR_MANIFEST_UNKNOWN_ONERROR",
            Self::InvalidUrl { .. } => "ERR_INVALID_URL",
            Self::IntegritySyntax { .. } => "ERR_SRI_PARSE",
            Self::PinMismatch { .. }
            | Self::Changed { .. }
            | Self::Unlisted { .. }
            | Self::OtherText { .. }
            | Self::Deleted { .. } => "ERR_MANIFEST_ASSERT_INTEGRITY",
            Self::DependencyMissing { .. } => "ERR_MANIFEST_DEPENDENCY_MISSING",
            Self::GlobalDenied(_) | Self::AccessDenied(_) => "ERR_ACCESS_DENIED",
        }
    }

    pub fn class(&self) -> ErrorClass {
        match self {
            Self::TooLarge { .. }
            | Self::Malformed { .. }
            | Self::UnknownOnError { .. }
            | Self::IntegritySyntax { .. } => ErrorClass::SyntaxError,
            Self::InvalidField { .. } | Self::InvalidPattern { .. } | Self::InvalidUrl { .. } => ErrorClass::TypeError,
            _ => ErrorClass::Error,
        }
    }

    /// True if `onerror` applies to this error. Problems with the manifest itself always throw.
    pub fn is_violation(&self) -> bool {
        matches!(
            self,
            Self::Changed { .. }
                | Self::Unlisted { .. }
                | Self::OtherText { .. }
                | Self::Deleted { .. }
                | Self::DependencyMissing { .. }
                | Self::GlobalDenied(_)
        )
    }
}
