//! A violation as it appears in the log and on the diagnostics channel. The format is released, and must not change.

use policy::{Error, Manifest, href};
use policy_resolve::path;
use serde::{Deserialize, Serialize};

/// Longer text is truncated. A `data:` URL or an invalid host name can have any length.
const MAX_TEXT_BYTES: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Kind {
    Host,
    Program,
    File,
    Dependency,
    Global,
    Binding,
}

impl Kind {
    pub(crate) const COUNT: usize = Self::Binding as usize + 1;

    /// The value of the log's `kind` field.
    pub fn name(self) -> &'static str {
        match self {
            Self::Host => "host",
            Self::Program => "program",
            Self::File => "file",
            Self::Dependency => "dependency",
            Self::Global => "global",
            Self::Binding => "binding",
        }
    }
}

/// The cause of a violation, if it is something other than a missing grant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Reason {
    Changed,
    Deleted,
    /// Text was compiled under the name of a file that has different content.
    Compiled,
    /// A rule explicitly denies it.
    Denied,
}

/// Paths are relative to the manifest, like its keys, so that a log can be used on another machine.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Violation {
    pub code: String,
    pub kind: Kind,
    pub subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub package: Option<String>,
    /// The module that made the request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub module: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
    /// The hash of a file that has none in the manifest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub integrity: Option<String>,
    /// The entries to add to an outbound list, if they differ from the subject.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entries: Vec<String>,
}

impl Violation {
    pub const WHOLE_ENV: &str = "process.env";
    pub const NETWORK_GLOBALS: &str = "fetch";

    pub(crate) fn new(error: &Error, kind: Kind, subject: &str) -> Self {
        let (package, module, reason, integrity, entries) = Default::default();
        Self {
            code: error.code().to_owned(),
            kind,
            subject: truncate_text(subject),
            package,
            module,
            reason,
            integrity,
            entries,
        }
    }

    /// Returns `None` for an error that is not about a file's content.
    pub(crate) fn of_file(error: &Error, manifest: &Manifest) -> Option<Self> {
        let (url, reason, integrity) = match error {
            Error::Unlisted { url, found, .. } => (url, None, Some(found.clone())),
            Error::Changed { url, .. } => (url, Some(Reason::Changed), None),
            Error::Deleted { url, .. } => (url, Some(Reason::Deleted), None),
            Error::OtherText { url, .. } => (url, Some(Reason::Compiled), None),
            _ => return None,
        };
        let key = href::relative_to(url, manifest.folder());
        let violation = Self { package: package_of(&key), reason, integrity, ..Self::new(error, Kind::File, &key) };
        Some(if let Error::OtherText { compiler, .. } = error { violation.by(compiler, manifest) } else { violation })
    }

    /// Attributes the violation to the module at `url`.
    pub(crate) fn by(self, url: &str, manifest: &Manifest) -> Self {
        let key = href::relative_to(url, manifest.folder());
        Self { package: package_of(&key), module: Some(truncate_text(&key)), ..self }
    }

    /// The responsible package, derived from the path of the file or module. The `package` field is only a fallback.
    pub fn package_at_fault(&self) -> Option<String> {
        let file = if self.kind == Kind::File { Some(&self.subject) } else { self.module.as_ref() };
        file.and_then(|key| package_of(key)).or_else(|| self.package.clone())
    }

    pub(crate) fn denied_if(self, is_denied: bool) -> Self {
        Self { reason: is_denied.then_some(Reason::Denied), ..self }
    }
}

fn package_of(key: &str) -> Option<String> {
    let (_, inside) = path::split_installed(key)?;
    path::split_package(inside).map(|(name, _)| truncate_text(name))
}

pub(crate) fn truncate_text(text: &str) -> String {
    if text.len() <= MAX_TEXT_BYTES {
        text.to_owned()
    } else {
        format!("{}…", &text[..text.floor_char_boundary(MAX_TEXT_BYTES)])
    }
}
