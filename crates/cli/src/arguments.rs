use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use policy::{Algorithm, Manifest};
use policy_enforce::variables;
use policy_generate::{ImportMapChoice, Options};

/// Writes, reviews and applies the manifest that decides what code a Node.js process may load.
#[derive(Parser)]
#[command(
    name = "policy-hook",
    version,
    after_help = "Examples:\n  policy-hook init --globals\n  node --require policy-hook app.js\n  policy-hook generate"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Approve what the installed packages can do today, and write the manifest
    #[command(
        after_help = "Examples:\n  policy-hook init --globals\n  policy-hook init --globals --platform linux-x64,darwin-arm64\n\n\
        Commit policy.approved.json. A second init approves nothing."
    )]
    Init(Init),
    /// Prove the installed packages and the manifest against the lockfile's tarballs
    #[command(after_help = "Examples:\n  policy-hook verify\n  policy-hook verify --offline --format json\n  \
        policy-hook verify --accept patched-package\n\n\
        Exit status: 0 when nothing differs, 1 on a difference, 2 on an error.")]
    Verify(Verify),
    /// Write a manifest for the project in the working folder
    #[command(after_help = "Examples:\n  policy-hook generate\n  policy-hook generate --strict --algorithm sha384\n  \
        policy-hook generate --import-map importmap.json\n\n\
        Later runs keep the flags. Your own grants, denials and redirects go in policy.override.json, beside the manifest.\n\n\
        Exit status: 0 when it is written, 1 while a power waits for approval, 2 on an error.")]
    Generate(Generate),
    /// Let packages have the powers that they wait for
    #[command(
        after_help = "Examples:\n  policy-hook approve\n  policy-hook approve sharp --why \"It resizes our images\"\n  policy-hook approve --prune"
    )]
    Approve(Approve),
    /// Run a command, and add what the manifest lacked to the overrides
    #[command(after_help = "Examples:\n  policy-hook learn -- node app.js\n  policy-hook learn -- npm test\n  \
        policy-hook learn --outbound -- npm test\n  policy-hook learn --from violations.log")]
    Learn(Learn),
    /// Compare the manifest with the disk, without running anything
    #[command(after_help = "Examples:\n  policy-hook check\n  policy-hook check --format json\n\n\
        Exit status: 0 when clean, 1 on drift, 2 on an error.")]
    Check(Check),
    /// Show which packages need review after an upgrade, and what they gained
    #[command(after_help = "Examples:\n  policy-hook diff old-policy.json policy.json\n  \
        policy-hook diff --git origin/main --gate --format markdown")]
    Diff(Diff),
    /// Show the verdict on a file or on one of its dependencies, and the rules that led to it
    #[command(after_help = "Examples:\n  policy-hook explain app.js\n  \
        policy-hook explain node_modules/ms/index.js child_process\n  policy-hook explain app.js express --import\n  \
        policy-hook explain node_modules/pg/lib/index.js --env PGPASSWORD\n  \
        policy-hook explain --host api.example.com:443\n  policy-hook explain --program git")]
    Explain(Explain),
    /// Run any command, such as npm or pm2, with every Node process in it under a manifest
    #[command(after_help = "Examples:\n  policy-hook exec -- npm start\n  \
        policy-hook exec --policy /srv/app/policy.json -- pm2-runtime start app.js\n\n\
        If the command's own program is outside the project, it is a launcher: its files run unchecked.")]
    Exec(Wrapped),
    /// Run a command, and store V8's code for what it loads in a cache that the manifest vouches for
    #[command(after_help = "Examples:\n  policy-hook warm --cache app.cache -- node app.js\n  \
        POLICY_HOOK_CACHE=app.cache node --require policy-hook app.js\n\n\
        Stop a server with Ctrl-C. The cache's hash goes into the manifest, so pin the manifest afterwards.")]
    Warm(Warm),
    /// Start Node under a manifest
    #[command(
        override_usage = "policy-hook run [--policy FILE] [--policy-integrity SRI] [NODE FLAGS] SCRIPT [ARGUMENTS]",
        after_help = "--experimental-policy is another name for --policy.\n\nExamples:\n  policy-hook run app.js\n  \
        policy-hook run --experimental-policy=policy.json --policy-integrity=sha384-... app.js --port 80"
    )]
    Run(Run),
    /// Print the integrity string of each file
    #[command(
        after_help = "Examples:\n  policy-hook hash policy.json\n  policy-hook hash --algorithm sha384 a.js b.js"
    )]
    Hash(Hash),
}

#[derive(Args)]
pub struct ManifestChoice {
    /// The manifest [default: POLICY_HOOK_MANIFEST, or policy.json]
    #[arg(long, value_name = "FILE")]
    #[expect(clippy::doc_markdown, reason = "the comment is help text")]
    policy: Option<String>,
}

impl ManifestChoice {
    pub fn file(&self) -> String {
        self.policy.clone().unwrap_or_else(default_manifest)
    }

    /// The manifest, which must match its pin if there is one.
    pub fn load(&self) -> policy_install::Result<Manifest> {
        policy_install::files::refuse_fifo(&self.file())?;
        Ok(Manifest::load(self.file().as_ref(), std::env::var(variables::INTEGRITY).ok().as_deref())?)
    }
}

pub fn default_manifest() -> String {
    std::env::var(variables::MANIFEST).ok().filter(|file| !file.is_empty()).unwrap_or_else(|| "policy.json".to_owned())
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
    /// Only this workspace is installed, by its name or folder. Repeat it for several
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
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub struct Approve {
    /// The packages to approve. With none, it asks about each on the terminal
    #[arg(value_name = "PACKAGE", group = "which")]
    pub packages: Vec<String>,
    /// Approve all that wait
    #[arg(long, group = "which")]
    pub all: bool,
    /// Keep this reason beside each approval
    #[arg(long, value_name = "TEXT")]
    pub why: Option<String>,
    /// List the approvals that no locked package needs
    #[arg(long, group = "which")]
    pub unused: bool,
    /// Drop them
    #[arg(long, group = "which")]
    pub prune: bool,
    /// The approvals [default: policy.approved.json]
    #[arg(long, value_name = "FILE")]
    pub approved: Option<String>,
    /// The manifest, beside which the overrides lie [default: policy.json]
    #[arg(long, value_name = "FILE")]
    pub policy: Option<String>,
    /// Take other platforms' tarballs from npm's cache only
    #[arg(long)]
    pub offline: bool,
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

/// The flags that `init` and `generate` share.
#[derive(Args)]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub struct BuildFlags {
    /// The manifest to write [default: policy.json]
    #[arg(long, value_name = "FILE")]
    pub policy: Option<String>,
    /// Let your own files change, appear and load any builtin. It is not remembered
    #[arg(long)]
    pub dev: bool,
    #[command(flatten)]
    pub hashing: AlgorithmChoice,
    /// Give packages that compute specifiers only what they name
    #[arg(long)]
    pub strict: bool,
    /// Let them load any hashed file again
    #[arg(long, conflicts_with = "strict")]
    pub no_strict: bool,
    /// Hold each package to the variables and network globals that its source uses
    #[arg(long)]
    pub globals: bool,
    /// Stop doing so
    #[arg(long, conflicts_with = "globals")]
    pub no_globals: bool,
    /// Also cover the optional packages of this platform, such as linux-x64
    #[arg(long, value_name = "OS-ARCH", value_delimiter = ',', value_parser = policy_install::parse_platform)]
    pub platform: Vec<String>,
    /// Cover only what is installed
    #[arg(long, conflicts_with = "platform")]
    pub no_platform: bool,
    /// Take other platforms' tarballs from npm's cache only
    #[arg(long)]
    pub offline: bool,
    /// Turn an import map into scopes
    #[arg(long, value_name = "FILE")]
    pub import_map: Option<String>,
    /// Stop doing so
    #[arg(long, conflicts_with = "import_map")]
    pub no_import_map: bool,
    /// Replace a manifest that this command did not write
    #[arg(long)]
    pub force: bool,
    /// Also list the packages that get more than they name
    #[arg(long)]
    pub verbose: bool,
    /// How to print what needs review
    #[arg(long, value_enum, default_value = "text")]
    pub format: ReportFormat,
}

impl BuildFlags {
    pub fn to_options(&self, approvals: Option<String>) -> policy_install::Result<Options> {
        let choice = |is_on: bool, is_off: bool| (is_on || is_off).then_some(is_on);
        Ok(Options {
            directory: policy_install::real_path(".")?,
            manifest: self.policy.clone(),
            approvals,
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
    /// Also list the hosts and programs that the command uses
    #[arg(long)]
    pub outbound: bool,
    /// Run nothing, and read this file that POLICY_HOOK_LOG wrote
    #[expect(clippy::doc_markdown, reason = "it is the help text")]
    #[arg(long, value_name = "FILE", conflicts_with = "command")]
    pub from: Option<String>,
    /// The command to run, after --
    #[arg(required_unless_present = "from", trailing_var_arg = true)]
    pub command: Vec<String>,
}

#[derive(Args)]
pub struct Warm {
    /// The cache file, to make or to add to
    #[arg(long, value_name = "PATH")]
    pub cache: String,
    #[command(flatten)]
    pub wrapped: Wrapped,
}

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    pub manifest: ManifestChoice,
    /// Take tarballs from npm's cache only
    #[arg(long)]
    pub offline: bool,
    /// Fail on a package that cannot be proven, unless it was accepted
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub workspaces: WorkspaceChoice,
    /// Accept what now differs in this package, by writing its hashes to the overrides
    #[arg(long, value_name = "PACKAGE")]
    pub accept: Vec<String>,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub manifest: ManifestChoice,
    /// Accept that the lockfile's development packages are absent
    #[arg(long, value_name = "KIND", value_parser = ["dev"])]
    pub omit: Option<String>,
    #[command(flatten)]
    pub workspaces: WorkspaceChoice,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Args)]
pub struct Diff {
    /// The earlier manifest and the later one. With --git, at most the later one
    #[arg(value_name = "MANIFEST", num_args = 0..=2)]
    pub manifests: Vec<String>,
    /// Take the earlier manifest from this revision
    #[arg(long, value_name = "REF")]
    pub git: Option<String>,
    /// Exit with 1 if a package needs review, or the manifest got weaker
    #[arg(long)]
    pub gate: bool,
    /// List the routine changes too
    #[arg(long)]
    pub all: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    pub format: ReportFormat,
    /// Exit with 1 if the manifests differ
    #[arg(long)]
    pub exit_code: bool,
}

#[derive(Args)]
pub struct Explain {
    /// A module, as a path or a URL
    #[arg(required_unless_present_any = ["host", "program"])]
    pub file: Option<String>,
    /// What the module loads
    pub specifier: Option<String>,
    /// Ask whether it may use this variable, or with * all of them
    #[arg(long, value_name = "NAME", conflicts_with_all = ["specifier", "fetch"])]
    pub env: Option<String>,
    /// Ask whether it may use fetch and the other network globals
    #[arg(long, conflicts_with = "specifier")]
    pub fetch: bool,
    /// Ask whether the process may reach this host: NAME, NAME:PORT, a URL or unix:PATH
    #[arg(long, conflicts_with_all = ["file", "env", "fetch", "program"])]
    pub host: Option<String>,
    /// Ask whether the process may start this program
    #[arg(long, conflicts_with_all = ["file", "env", "fetch"])]
    pub program: Option<String>,
    /// Ask about import [default for ES modules]
    #[arg(long)]
    pub import: bool,
    /// Ask about require [default for other files]
    #[arg(long, conflicts_with = "import")]
    pub require: bool,
    /// Add a condition, as Node's flag of this name does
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
    /// Everything that Node takes, with the policy flags among its own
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
