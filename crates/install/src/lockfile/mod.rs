//! What a lockfile says is installed, and where.

mod graph;
mod npm;
mod pnpm;
mod yarn;

use std::collections::BTreeMap;

use policy::Algorithm;
use policy_resolve::path;
use url::Url;

use crate::{Error, Result, files};

pub const MAX_LOCKFILE_BYTES: u64 = 64 << 20;
pub const MAX_LOCKED_PACKAGES: usize = 100_000;
const PUBLIC_REGISTRY_DOMAINS: [&str; 2] = [".npmjs.org", ".yarnpkg.com"];

/// Each lockfile's name, and a file that its package manager leaves in `node_modules`.
const KINDS: [(&str, &str); 6] = [
    ("npm-shrinkwrap.json", ".package-lock.json"),
    ("package-lock.json", ".package-lock.json"),
    ("pnpm-lock.yaml", ".modules.yaml"),
    ("yarn.lock", ".yarn-integrity"),
    ("bun.lock", ""),
    ("bun.lockb", ""),
];

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Registry,
    Url,
    /// A tarball on this machine.
    File,
    Git,
    Folder,
    /// It comes inside another package's tarball.
    Bundled,
}

#[derive(Debug, Default, Clone)]
pub struct Locked {
    /// Its name in the registry, which an alias hides.
    pub name: String,
    /// The names that its dependents know it by.
    pub installed_as: Vec<String>,
    pub version: String,
    pub integrity: Option<String>,
    /// It may hold a credential. Show only [`Self::source`].
    pub resolved: Option<String>,
    pub origin: Origin,
    pub os: Vec<String>,
    pub cpu: Vec<String>,
    /// Whether the lockfile would have `os` and `cpu` if the package did.
    pub knows_platform: bool,
    pub is_dev: bool,
    pub is_optional: bool,
    /// The packages that bring it, by their folders.
    pub dependents: Vec<String>,
}

pub struct Lockfile {
    pub file: String,
    /// By the real path of the folder that each is in, or would be in.
    pub packages: BTreeMap<String, Locked>,
    /// The names of packages that are links to folders.
    pub links: Vec<String>,
    /// The folders of the project and of its workspaces.
    pub projects: Vec<String>,
}

impl Lockfile {
    /// The lockfile of `root`, which in a workspace lies further up. Of several, it is the one that was installed from.
    pub fn find(root: &str) -> Option<String> {
        path::ancestors(root).find_map(|folder| {
            let present: Vec<_> = KINDS.iter().filter(|(name, _)| files::exists(&path::child(folder, name))).collect();
            let was_used =
                |mark: &str| !mark.is_empty() && files::exists(&path::child(folder, &format!("node_modules/{mark}")));
            let (name, _) = present.iter().find(|(_, mark)| was_used(mark)).or(present.first())?;
            Some(path::child(folder, name))
        })
    }

    /// Gives nothing for a kind of lockfile that is not supported.
    pub fn read(file: &str) -> Result<Option<Self>> {
        let invalid = |problem: String| Error::Input { file: file.to_owned(), problem };
        if std::fs::metadata(file).is_ok_and(|metadata| metadata.len() > MAX_LOCKFILE_BYTES) {
            return Err(invalid(format!("it is past the limit of {} MiB. Write it anew.", MAX_LOCKFILE_BYTES >> 20)));
        }
        let parse = match path::name_of(file) {
            "npm-shrinkwrap.json" | "package-lock.json" => npm::parse,
            "pnpm-lock.yaml" => pnpm::parse,
            "yarn.lock" => yarn::parse,
            _ => return Ok(None),
        };
        let mut lockfile =
            Self { file: file.to_owned(), packages: BTreeMap::new(), links: Vec::new(), projects: Vec::new() };
        let is_supported = parse(&files::read_text(file)?, &mut lockfile).map_err(|cause| {
            invalid(format!("it is damaged: {cause}. Restore it, or have the package manager write it anew."))
        })?;
        Ok(is_supported.then_some(lockfile))
    }

    /// For a command that cannot do without one.
    pub fn require(root: &str) -> Result<Self> {
        let supported =
            "package-lock.json or npm-shrinkwrap.json (version 2 or 3), pnpm-lock.yaml (6 or 9), or Yarn 1's yarn.lock";
        let file = Self::find(root).ok_or_else(|| Error::Input {
            file: root.to_owned(),
            problem: format!("there is no lockfile here or further up. Provide {supported}."),
        })?;
        Self::read(&file)?.ok_or_else(|| Error::Input {
            file,
            problem: format!("this kind of lockfile is not supported. Install from {supported}."),
        })
    }

    /// Whether `folder` is or lies in a development package that is not installed.
    pub fn is_omitted_dev(&self, folder: &str, name: &str, version: Option<&str>) -> bool {
        let nearest = path::ancestors(folder).find_map(|above| self.packages.get_key_value(above));
        if let Some((place, locked)) = nearest.filter(|(place, _)| *place == folder || !files::exists(place)) {
            return locked.is_dev && !files::exists(place);
        }
        // pnpm and Yarn do not say where an absent package would lie.
        let is_same = |locked: &&Locked| {
            (locked.name == name || locked.installed_as.iter().any(|known| known == name))
                && version.is_none_or(|version| version == locked.version)
        };
        let absent = self.packages.iter().filter(|(place, locked)| is_same(locked) && !files::exists(place));
        let flags: Vec<bool> = absent.map(|(_, locked)| locked.is_dev).collect();
        !files::exists(folder) && !flags.is_empty() && !flags.contains(&false)
    }

    pub fn folder(&self) -> &str {
        path::folder_of(&self.file)
    }
}

impl Locked {
    /// Works out the origin from `resolved`. A URL counts as a registry's only if it names this very package.
    fn with_origin(self) -> Self {
        let Some(resolved) = self.resolved.as_deref() else { return self };
        let lowered = resolved.to_ascii_lowercase().replace("%2f", "/").replace("%40", "@");
        let location = lowered.split(['#', '?']).next().unwrap_or_default();
        let origin = if location.starts_with("git")
            || location.starts_with("ssh:")
            || location.contains("//codeload.github.com/")
            || path::extension(location) == ".git"
        {
            Origin::Git
        } else if !location.starts_with("http") {
            if matches!(path::extension(location), ".tgz" | ".gz" | ".tar") { Origin::File } else { Origin::Folder }
        } else {
            let (name, version) = (self.name.to_ascii_lowercase(), self.version.to_ascii_lowercase());
            let file = format!("{}-{version}.tgz", path::name_of(&name));
            let before = location.split_once(&format!("/{name}/-/")).filter(|(_, rest)| path::name_of(rest) == file);
            let is_usual = before.is_some_and(|(before, _)| !path::name_of(before).starts_with('@'));
            if is_usual || location.contains(&format!("/download/{name}/{version}/")) {
                Origin::Registry
            } else {
                Origin::Url
            }
        };
        Self { origin, ..self }
    }

    /// Where it comes from, without a credential or a path that could hold one. Nothing for the default registry.
    pub fn source(&self) -> Option<String> {
        let resolved = self.resolved.as_deref()?;
        let url = Url::parse(resolved.trim_start_matches("git+")).ok();
        let host = url.as_ref().and_then(Url::host_str).unwrap_or_default();
        let location = url.as_ref().map_or(resolved.split('#').next().unwrap_or_default(), Url::path);
        // The commit is no part of which repository it is.
        let location = location.split("/tar.gz/").next().unwrap_or_default().trim_end_matches(".git");
        let digest = short_digest(location.as_bytes());
        let at = if host.is_empty() { String::new() } else { format!(" at {host}") };
        match self.origin {
            Origin::Registry
                if PUBLIC_REGISTRY_DOMAINS.iter().any(|domain| host.strip_suffix(domain) == Some("registry")) =>
            {
                None
            }
            Origin::Registry => Some(format!("the registry{at}")),
            Origin::Git => Some(format!("git{at} ({digest})")),
            Origin::Url => Some(format!("a URL{at} ({digest})")),
            Origin::File | Origin::Folder => Some(format!("a local path ({digest})")),
            Origin::Bundled => None,
        }
    }
}

/// Long enough that nobody can make other content with the same one.
pub fn short_digest(bytes: &[u8]) -> String {
    Algorithm::Sha256.integrity_of(bytes)["sha256-".len()..][..22].to_owned()
}

fn check_count(count: usize) -> std::result::Result<(), String> {
    if count > MAX_LOCKED_PACKAGES {
        Err(format!("it has more than the limit of {MAX_LOCKED_PACKAGES} packages"))
    } else {
        Ok(())
    }
}

/// Whether `name` is one folder, or a scope and one folder, and so leads nowhere else.
pub(crate) fn is_package_name(name: &str) -> bool {
    path::split_package(name) == Some((name, "")) && !name.contains("/.") && !name.starts_with('-')
}
