//! One package of a lockfile, and the rules that decide where it comes from.

use percent_encoding::percent_decode_str;
use policy::Algorithm;
use policy_resolve::path;
use url::Url;

use super::names::{is_package_name, is_version};
use super::need::Dispensable;
use super::source::Source;

const PUBLIC_REGISTRY_DOMAINS: [&str; 2] = [".npmjs.org", ".yarnpkg.com"];
const GIT_SCHEMES: [&str; 5] = ["bitbucket:", "gist:", "git", "sourcehut:", "ssh:"];

/// The kind of place that a package is installed from. [`Source`] adds which one it is.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Registry,
    /// A tarball at a URL that is not a registry's.
    Url,
    /// A tarball on this machine.
    File,
    Git,
    /// A directory on this machine.
    Folder,
    /// The lockfile gives the origin in a form that policy-hook does not understand.
    Unknown,
}

/// Why a package cannot be compared with a tarball.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unprovable {
    /// The package manager builds it from a git repository.
    Git,
    /// It is a directory on this machine.
    Linked,
    /// Yarn's lockfile has no checksum for its zip file.
    NoChecksum,
    /// The lockfile has no integrity string for its tarball.
    NoIntegrity,
}

/// A package as the lockfile describes it.
#[derive(Debug, Default, Clone)]
#[expect(clippy::struct_excessive_bools, reason = "each is a separate fact from the lockfile")]
pub struct LockedPackage {
    /// The package's name in the registry, even if it is installed under an alias.
    pub name: String,
    /// The names under which its dependents import it.
    pub installed_as: Vec<String>,
    pub version: String,
    pub integrity: Option<String>,
    /// The URL or path that it is installed from. This may contain a credential, so show only [`Self::source`].
    pub resolved: Option<String>,
    /// The workspace that a path in `resolved` starts from, if that may not be the lockfile's directory.
    pub resolved_in: Option<String>,
    /// The name of its registry in the package manager's settings, if the lockfile gives one.
    pub registry_name: Option<String>,
    pub origin: Origin,
    /// True if `integrity` is the hash of a zip file that Yarn made, and not of the tarball.
    pub is_zip: bool,
    /// True if `integrity` may be the hash of the tarball's uncompressed content.
    pub may_hash_uncompressed: bool,
    /// True if Yarn applied a patch to the files in that zip file.
    pub is_patched: bool,
    /// True if it is shipped inside another package's tarball.
    pub is_bundled: bool,
    pub has_install_script: bool,
    pub os: Vec<String>,
    pub cpu: Vec<String>,
    /// True if this lockfile format records `os` and `cpu`, so that empty lists mean every platform.
    pub knows_platform: bool,
    /// True if it is needed only for development.
    pub is_dev: bool,
    pub is_optional: bool,
    /// True if it is needed only by workspaces that the user did not select.
    pub is_for_other_workspaces: bool,
    /// The installs that can do without it.
    pub dispensable: Dispensable,
    /// The directories of the packages that depend on it.
    pub dependents: Vec<String>,
}

impl LockedPackage {
    /// Sets `origin` from `resolved`.
    pub(crate) fn with_origin(mut self) -> Self {
        let Some(resolved) = self.resolved.as_deref() else {
            // A package manager would treat such a version or name as a URL, a path or another package.
            if !(is_version(&self.version) || self.is_bundled) || !is_package_name(&self.name) {
                (self.origin, self.resolved) = (Origin::Unknown, Some(format!("{}@{}", self.name, self.version)));
            }
            return self;
        };
        let lowered = resolved.to_ascii_lowercase();
        let location = lowered.split(['#', '?']).next().unwrap_or_default();
        let url = Url::parse(resolved).ok().filter(|url| url.scheme().len() > 1);
        let is_git = (url.is_some() && GIT_SCHEMES.iter().any(|scheme| location.starts_with(scheme)))
            || location.starts_with("git@")
            || url.as_ref().and_then(Url::host_str) == Some("codeload.github.com")
            || path::extension(location) == ".git";
        let origin = match url.as_ref().map(|url| (url, url.scheme())) {
            _ if is_git => Origin::Git,
            Some((url, "http" | "https")) if self.is_registry_url_for_this_package(url) => Origin::Registry,
            Some((_, "http" | "https")) => Origin::Url,
            None | Some((_, "file" | "link")) if matches!(path::extension(location), ".tgz" | ".gz" | ".tar") => {
                Origin::File
            }
            None | Some((_, "file" | "link")) => Origin::Folder,
            Some(_) => Origin::Unknown,
        };
        Self { origin, ..self }
    }

    /// True if the URL's path has the form that a registry uses for this exact name and version. Otherwise a lockfile
    /// could pass off another package's tarball as this one.
    fn is_registry_url_for_this_package(&self, url: &Url) -> bool {
        let is_public = is_public_registry(url);
        let decoded = percent_decode_str(url.path()).decode_utf8_lossy();
        // The public registry has different packages whose names differ only in case.
        let fold_case = |text: &str| if is_public { text.to_owned() } else { text.to_ascii_lowercase() };
        let (location, name, version) = (fold_case(&decoded), fold_case(&self.name), fold_case(&self.version));
        let endings = [path::name_of(&name), &name].map(|file| format!("/{name}/-/{file}-{version}.tgz"));
        let download =
            location.rsplit_once('/').and_then(|(start, _)| start.strip_suffix(&format!("/download/{name}/{version}")));
        let Some(prefix) = endings.iter().find_map(|ending| location.strip_suffix(ending)).or(download) else {
            return false;
        };
        let is_plain = !location.contains(['\\', '%', '?', '#', ';'])
            && !location.split('/').any(|segment| matches!(segment, "." | ".."));
        let names_other_package =
            path::name_of(prefix).starts_with('@') || path::extension(prefix) == ".tgz" || prefix.contains(".tgz/");
        is_plain && !names_other_package && (prefix.is_empty() || !is_public) && is_version(&self.version)
    }

    /// Where the package comes from, or `None` for the default registry.
    pub fn source(&self) -> Option<Source> {
        let Some(resolved) = self.resolved.as_deref() else {
            return self.registry_name.clone().map(Source::NamedRegistry);
        };
        let url = Url::parse(resolved.trim_start_matches("git+")).ok();
        let host = url.as_ref().and_then(Url::host_str).filter(|host| !host.is_empty()).map(str::to_owned);
        let location = url.as_ref().map_or(resolved.split('#').next().unwrap_or_default(), Url::path);
        // Leave out the commit, so that a new commit in the same repository keeps the same source.
        let repository = location.split("/tar.gz/").next().unwrap_or_default().trim_end_matches(".git");
        let digest = short_digest(if self.origin == Origin::Git { repository } else { location }.as_bytes());
        match self.origin {
            Origin::Registry if url.as_ref().is_some_and(is_public_registry) => None,
            Origin::Registry => Some(Source::Registry { host }),
            Origin::Git => Some(Source::Git { host, digest }),
            Origin::Url => Some(Source::Url { host, digest }),
            Origin::File | Origin::Folder => Some(Source::LocalPath { digest }),
            Origin::Unknown => Some(Source::NotUnderstood { digest: short_digest(resolved.as_bytes()) }),
        }
    }

    /// Why the package cannot be compared with a tarball, or `None` if it can.
    pub fn why_unprovable(&self) -> Option<Unprovable> {
        let has_integrity = self.integrity.as_deref().is_some_and(|text| !text.trim().is_empty());
        match self.origin {
            _ if self.is_zip => (!has_integrity).then_some(Unprovable::NoChecksum),
            Origin::Git => Some(Unprovable::Git),
            Origin::Folder => Some(Unprovable::Linked),
            _ => (!has_integrity).then_some(Unprovable::NoIntegrity),
        }
    }

    /// True if the tarball can be downloaded but not checked, so the registry has to be trusted. Yarn 4 records no
    /// checksum for a package that is limited to some platforms.
    pub fn has_no_checksum(&self) -> bool {
        self.is_zip && self.integrity.is_none() && self.origin == Origin::Registry
    }

    /// True if the package's files are read from a zip file in Yarn's cache, and not from a tarball.
    pub(crate) fn is_in_zip(&self) -> bool {
        self.is_zip && !self.has_no_checksum()
    }

    pub(crate) fn is_same_package(&self, other: &Self) -> bool {
        (&self.name, &self.version, &self.integrity) == (&other.name, &other.version, &other.integrity)
    }
}

fn is_public_registry(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    PUBLIC_REGISTRY_DOMAINS.iter().any(|domain| host.strip_suffix(domain) == Some("registry"))
}

/// The first 22 base64 characters (132 bits) of the SHA-256 hash. These digests are stored in manifests and approvals,
/// so the result must never change.
pub fn short_digest(bytes: &[u8]) -> String {
    Algorithm::Sha256.integrity_of(bytes)["sha256-".len()..][..22].to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn source_of(resolved: &str) -> Option<Source> {
        let (name, version) = ("ms".to_owned(), "2.1.3".to_owned());
        LockedPackage { name, version, resolved: Some(resolved.to_owned()), ..LockedPackage::default() }
            .with_origin()
            .source()
    }

    /// Manifests and approvals store these digests, so a change would make users approve their packages again.
    #[test]
    fn each_kind_of_url_keeps_its_source_and_digest() {
        let host = || Some("example.test".to_owned());
        let cases = [
            ("https://registry.npmjs.org/ms/-/ms-2.1.3.tgz", None),
            ("https://example.test/ms/-/ms-2.1.3.tgz", Some(Source::Registry { host: host() })),
            (
                "https://user:secret@example.test/a.tgz?token=1",
                Some(Source::Url { host: host(), digest: "I4FlLK1O8Q2+lXZYTkgHUG".into() }),
            ),
            (
                "git+ssh://git@example.test/team/ms.git#0123abc",
                Some(Source::Git { host: host(), digest: "ZrwDM8KU5i+agkh35y4NEg".into() }),
            ),
            ("file:vendor/ms.tgz", Some(Source::LocalPath { digest: "UNobgoaVVWE0y+QUztEzv8".into() })),
            ("exec:build.js", Some(Source::NotUnderstood { digest: "/HzP2bB9u9cpIkV2wsusPj".into() })),
        ];
        for (resolved, expected) in cases {
            assert_eq!(source_of(resolved), expected, "{resolved}");
        }
    }
}
