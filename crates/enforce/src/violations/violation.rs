//! A violation as the log and the diagnostics channel give it. Its fields are a released format.

use policy::{Error, Manifest, href};
use policy_resolve::path;
use serde::{Deserialize, Serialize};

/// A `data:` URL can be of any length, and so can a name that is no host.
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
}

/// Why it is more than a missing grant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Reason {
    Changed,
    Deleted,
    /// Text was compiled under the name of a file that holds another.
    Compiled,
    /// A rule forbids it in so many words.
    Denied,
}

/// Files are named as the manifest's keys are, so that a log can be read on another machine.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Violation {
    pub code: String,
    pub kind: Kind,
    pub subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub package: Option<String>,
    /// The module that asked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub module: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
    /// The hash of a file that has none in the manifest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub integrity: Option<String>,
    /// What to add to an outbound list, where that is not the subject.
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

    /// Nothing for an error that is not about a file's content.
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

    /// Charges it to the module at `url`.
    pub(crate) fn by(self, url: &str, manifest: &Manifest) -> Self {
        let key = href::relative_to(url, manifest.folder());
        Self { package: package_of(&key), module: Some(truncate_text(&key)), ..self }
    }

    /// The package of the file or module that it names, whatever `package` says.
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
