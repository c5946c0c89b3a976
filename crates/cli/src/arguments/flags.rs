//! The flags of each command.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use policy::{Algorithm, Manifest};
use policy_enforce::variables;
use policy_generate::{ImportMapChoice, Options, Search};
use policy_install::Result;
use policy_powers::Kind;

#[derive(Args)]
pub struct ManifestChoice {
    /// The manifest [default: POLICY_HOOK_MANIFEST, or the project's policy.json]
    #[arg(long, value_name = "FILE")]
    pub policy: Option<String>,
}

impl ManifestChoice {
    pub fn file(&self) -> Result<String> {
        search(self.policy.as_ref(), None)?.find().existing_manifest()
    }

    /// Loads the manifest. It must match POLICY_HOOK_INTEGRITY if that is set.
    pub fn load(&self) -> Result<Manifest> {
        let file = self.file()?;
        policy_install::files::refuse_fifo(&file)?;
        Ok(Manifest::load(file.as_ref(), pin().as_deref())?)
    }
}

/// The search for the project, from the working directory and with these values of `--policy` and `--approved`.
pub fn search(manifest: Option<&String>, approvals: Option<&String>) -> Result<Search> {
    Ok(Search {
        working_directory: policy_install::real_path(".")?,
        manifest: manifest.cloned(),
        manifest_variable: std::env::var(variables::MANIFEST).ok().filter(|file| !file.is_empty()),
        approvals: approvals.cloned(),
    })
}

pub fn pin() -> Option<String> {
    std::env::var(variables::INTEGRITY).ok()
}

#[derive(Default, Clone, Args)]
pub struct AlgorithmChoice {
    /// The hash function [default: sha256]
    #[arg(long, value_parser = PossibleValuesParser::new(Algorithm::ALL.map(Algorithm::name))
        .map(|name| Algorithm::from_name(&name).unwrap_or_default()))]
    pub algorithm: Option<Algorithm>,
}

#[derive(Args)]
pub struct WorkspaceChoice {
    /// Expect only this workspace to be installed. Give its name or directory, and repeat the flag for more
    #[arg(long, value_name = "NAME")]
    pub workspace: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(Default, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ReportFormat {
    #[default]
    Text,
    Markdown,
    Json,
    Github,
    Sarif,
}

#[derive(Args)]
pub struct Approve {
    /// The packages to approve, or a scope such as '@aws-sdk/*'. If you name none, you are asked about each one
    #[arg(value_name = "PACKAGE", group = "which")]
    pub packages: Vec<String>,
    /// Approve every package that needs approval, without review
    #[arg(long, group = "which")]
    pub all: bool,
    /// Save this reason with each approval
    #[arg(long, value_name = "TEXT")]
    pub why: Option<String>,
    /// List the approvals that no package in the lockfile needs
    #[arg(long, group = "which")]
    pub unused: bool,
    /// Remove the approvals that no package in the lockfile needs
    #[arg(long, group = "which")]
    pub prune: bool,
    #[command(flatten)]
    pub project: ProjectChoice,
}

#[derive(Args)]
pub struct Revoke {
    /// The package's name
    pub package: String,
    /// The kinds of power to revoke [default: all that the package has]
    #[arg(value_name = "KIND", value_parser = PossibleValuesParser::new(Kind::all_that_need_approval().map(Kind::name))
        .try_map(|name| name.parse::<Kind>()))]
    pub kinds: Vec<Kind>,
    #[command(flatten)]
    pub project: ProjectChoice,
}

/// The flags that `approve` and `revoke` share.
#[derive(Args)]
pub struct ProjectChoice {
    /// The approvals file [default: policy.approved.json]
    #[arg(long, value_name = "FILE")]
    pub approved: Option<String>,
    #[command(flatten)]
    pub manifest: ManifestChoice,
    /// Download nothing, and take other platforms' tarballs from npm's cache
    #[arg(long)]
    pub offline: bool,
}

impl ProjectChoice {
    pub fn to_options(&self) -> Result<Options> {
        let search = search(self.manifest.policy.as_ref(), self.approved.as_ref())?;
        Ok(Options { search, node_path: std::env::var("NODE_PATH").ok(), ..Options::default() })
    }
}

#[derive(Args)]
pub struct Status {
    /// Use this approvals file, and fail if it is missing [default: policy.approved.json, if it exists]
    #[arg(long, value_name = "FILE")]
    pub approved: Option<String>,
    #[command(flatten)]
    pub manifest: ManifestChoice,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Args)]
pub struct Init {
    /// The approvals file to create [default: policy.approved.json]
    #[arg(long, value_name = "FILE")]
    pub approved: Option<String>,
    #[command(flatten)]
    pub flags: BuildFlags,
}

#[derive(Args)]
pub struct Generate {
    /// Use this approvals file, and fail if it is missing [default: policy.approved.json, if it exists]
    #[arg(long, value_name = "FILE")]
    pub approved: Option<String>,
    #[command(flatten)]
    pub flags: BuildFlags,
}

#[derive(Args)]
pub struct Sync {
    #[command(flatten)]
    pub generate: Generate,
    #[command(flatten)]
    pub workspaces: WorkspaceChoice,
}

/// The flags that `init`, `sync` and `generate` share.
#[derive(Args)]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub struct BuildFlags {
    /// The manifest to write [default: POLICY_HOOK_MANIFEST, or the project's policy.json]
    #[arg(long, value_name = "FILE")]
    pub policy: Option<String>,
    /// Let your own files change and load any builtin, for development. This flag is never saved
    #[arg(long)]
    pub dev: bool,
    #[command(flatten)]
    pub hashing: AlgorithmChoice,
    /// Limit packages that compute specifiers at run time to the modules that they name
    #[arg(long)]
    pub strict: bool,
    /// Turn off a saved --strict
    #[arg(long, conflicts_with = "strict")]
    pub no_strict: bool,
    /// Limit each package to the environment variables and network globals, such as fetch, that its code uses
    #[arg(long)]
    pub globals: bool,
    /// Turn off a saved --globals
    #[arg(long, conflicts_with = "globals")]
    pub no_globals: bool,
    /// Also cover the optional packages of this platform, such as linux-x64
    #[arg(long, value_name = "OS-ARCH", value_delimiter = ',', value_parser = policy_install::parse_platform)]
    pub platform: Vec<String>,
    /// Turn off a saved --platform
    #[arg(long, conflicts_with = "platform")]
    pub no_platform: bool,
    /// Download nothing, and take other platforms' tarballs from npm's cache
    #[arg(long)]
    pub offline: bool,
    /// Redirect specifiers as this import map says
    #[arg(long, value_name = "FILE")]
    pub import_map: Option<String>,
    /// Turn off a saved --import-map
    #[arg(long, conflicts_with = "import_map")]
    pub no_import_map: bool,
    /// Replace a manifest that policy-hook did not generate
    #[arg(long)]
    pub force: bool,
    /// Fold nothing in the report, and list the packages that are granted more than their code names
    #[arg(long)]
    pub verbose: bool,
    /// How to print the packages that need review
    #[arg(long, value_enum, default_value = "text")]
    pub format: ReportFormat,
}

impl BuildFlags {
    pub fn to_options(&self, approvals: Option<&String>) -> Result<Options> {
        let choice = |is_on: bool, is_off: bool| (is_on || is_off).then_some(is_on);
        Ok(Options {
            search: search(self.policy.as_ref(), approvals)?,
            creates_approvals: false,
            dev: self.dev,
            algorithm: self.hashing.algorithm,
            strict: choice(self.strict, self.no_strict),
            globals: choice(self.globals, self.no_globals),
            platforms: (self.no_platform || !self.platform.is_empty()).then(|| self.platform.clone()),
            import_map: self
                .import_map
                .clone()
                .map(ImportMapChoice::File)
                .or(self.no_import_map.then_some(ImportMapChoice::Off)),
            node_path: std::env::var("NODE_PATH").ok(),
            force: self.force,
        })
    }
}

#[derive(Args)]
pub struct Wrapped {
    #[command(flatten)]
    pub manifest: ManifestChoice,
    /// The command to run, after --
    #[arg(required = true, trailing_var_arg = true)]
    pub command: Vec<String>,
}

#[derive(Args)]
pub struct Learn {
    #[command(flatten)]
    pub manifest: ManifestChoice,
    /// Also limit the process to the hosts and programs that the command uses
    #[arg(long)]
    pub outbound: bool,
    /// Also limit the process to the files that the command reads and writes. Needs Linux
    #[arg(long, conflicts_with = "from")]
    pub files: bool,
    /// Learn from a log that POLICY_HOOK_LOG wrote, instead of running a command
    #[arg(long, value_name = "FILE", conflicts_with = "command")]
    pub from: Option<String>,
    /// The command to run, after --
    #[arg(required_unless_present = "from", trailing_var_arg = true)]
    pub command: Vec<String>,
}

#[derive(Args)]
pub struct Warm {
    /// The cache file to create or add to
    #[arg(long, value_name = "PATH")]
    pub cache: String,
    #[command(flatten)]
    pub wrapped: Wrapped,
}

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    pub manifest: ManifestChoice,
    /// Download nothing, and take the tarballs from npm's cache
    #[arg(long)]
    pub offline: bool,
    /// Fail on a package that has no tarball to compare with, unless you have accepted it
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub workspaces: WorkspaceChoice,
    /// Accept this package's current differences, such as a patch, by saving their hashes in the overrides
    #[arg(long, value_name = "PACKAGE")]
    pub accept: Vec<String>,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Omitted {
    Dev,
    Peer,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub manifest: ManifestChoice,
    /// Expect this kind of dependency to be missing, as after `npm ci --omit dev`. Repeat the flag for both kinds
    #[arg(long, value_name = "KIND", value_enum)]
    pub omit: Vec<Omitted>,
    #[command(flatten)]
    pub workspaces: WorkspaceChoice,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Args)]
pub struct Diff {
    /// The old manifest and the new one. With --git, name only the new one, or none
    #[arg(value_name = "MANIFEST", num_args = 0..=2)]
    pub manifests: Vec<String>,
    /// Take the old manifest from this git revision
    #[arg(long, value_name = "REF")]
    pub git: Option<String>,
    /// Exit with status 1 if a package needs review, or the manifest got weaker
    #[arg(long)]
    pub gate: bool,
    /// Fold nothing, and list the routine changes too
    #[arg(long, alias = "verbose")]
    pub all: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    pub format: ReportFormat,
    /// Exit with status 1 if the manifests differ
    #[arg(long)]
    pub exit_code: bool,
}

#[derive(Args)]
pub struct Explain {
    /// A module, as a path or a URL
    #[arg(required_unless_present_any = ["host", "program", "read", "write"])]
    pub file: Option<String>,
    /// A specifier that the module passes to require or import
    pub specifier: Option<String>,
    /// Ask whether the module may use this environment variable. Pass * to ask about all of them
    #[arg(long, value_name = "NAME", conflicts_with_all = ["specifier", "fetch"])]
    pub env: Option<String>,
    /// Ask whether the module may use fetch and the other network globals
    #[arg(long, conflicts_with = "specifier")]
    pub fetch: bool,
    /// Ask whether the process may reach this host: NAME, NAME:PORT, a URL or unix:PATH
    #[arg(long, conflicts_with_all = ["file", "env", "fetch", "program"])]
    pub host: Option<String>,
    /// Ask whether the process may start this program
    #[arg(long, conflicts_with_all = ["file", "env", "fetch"])]
    pub program: Option<String>,
    /// Ask whether the process may read this file or directory
    #[arg(long, value_name = "PATH", conflicts_with_all = ["file", "env", "fetch", "host", "program", "write"])]
    pub read: Option<String>,
    /// Ask whether the process may write this file or directory
    #[arg(long, value_name = "PATH", conflicts_with_all = ["file", "env", "fetch", "host", "program"])]
    pub write: Option<String>,
    /// Ask about import [default for ES modules]
    #[arg(long)]
    pub import: bool,
    /// Ask about require [default for other files]
    #[arg(long, conflicts_with = "import")]
    pub require: bool,
    /// Add a condition for package exports, like Node's --conditions
    #[arg(long, short = 'C', value_name = "NAME")]
    pub conditions: Vec<String>,
    #[command(flatten)]
    pub manifest: ManifestChoice,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Args)]
pub struct Run {
    /// Node's flags, the policy flags, the script and its arguments
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    pub words: Vec<String>,
}

#[derive(Args)]
pub struct Hash {
    /// The files. With several, each hash is followed by its file's name
    #[arg(required = true)]
    pub files: Vec<String>,
    #[command(flatten)]
    pub hashing: AlgorithmChoice,
}
