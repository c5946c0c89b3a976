//! What a run of `sync` did, for the caller to report.

use policy_generate::{Build, ScriptedPackage};
use policy_powers::approvals::ApprovalKey;
use policy_project::verification::Report;

use crate::{Refusals, Script};

pub struct Outcome {
    pub ending: Ending,
    /// The last comparison of the installed files with their tarballs.
    pub verification: Report,
    /// The manifest for the files as they were last read. The caller writes it if the ending is [`Ending::Built`].
    pub build: Build,
    pub scripts: Scripts,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// The installed files differ from their tarballs.
    Differs,
    /// A package needs approval, or a required protection is not on.
    Blocked,
    /// A script of a package that is not optional has failed.
    ScriptFailed,
    /// This signal asked `sync` to stop.
    Interrupted(i32),
    Built,
}

#[derive(Clone)]
pub struct PackageName {
    pub key: ApprovalKey,
    pub version: Option<String>,
}

impl From<&ScriptedPackage> for PackageName {
    fn from(package: &ScriptedPackage) -> Self {
        Self { key: package.key.clone(), version: package.version.clone() }
    }
}

/// What became of each package's install scripts.
#[derive(Default)]
pub struct Scripts {
    /// The packages whose scripts were started, in that order.
    pub results: Vec<ScriptResult>,
    /// The number of packages whose scripts an earlier `sync` has run.
    pub already_run: usize,
    /// The packages from which `install_script` is revoked.
    pub declined: Vec<PackageName>,
    /// The packages that were left out because the script of one of their dependencies failed.
    pub waiting: Vec<PackageName>,
    /// The packages that were left out because the project has no approvals.
    pub without_approvals: Vec<PackageName>,
    /// The directories of the project and its workspaces that have install scripts, each with the scripts' names.
    pub own: Vec<(String, Vec<&'static str>)>,
}

pub struct ScriptResult {
    pub package: PackageName,
    /// True if the install can do without the package, so that a failure does not stop `sync`.
    pub is_optional: bool,
    pub failure: Option<Failure>,
    /// The end of what the last script printed.
    pub output: String,
    pub refusals: Refusals,
    /// The directories, such as `~/.cache/tool/`, in which the scripts left files that went with their temporary home.
    pub lost_in_home: Vec<String>,
}

pub enum Failure {
    /// The script ended with this exit status, or was killed if there is none.
    Exited {
        script: Script,
        status: Option<i32>,
    },
    Interrupted {
        script: Script,
        signal: i32,
    },
    /// A script changed this file of another package, such as one in its own `node_modules`.
    ChangedOtherPackage(String),
    /// A script made a symlink to something that is not installed, which `generate` would follow.
    LinkedOutside {
        link: String,
        target: String,
    },
    /// The package's directory is in a store that other projects use too.
    InSharedStore(String),
}
