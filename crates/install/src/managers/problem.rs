//! Why a lockfile cannot be read.

use policy::quote;

pub type Parsed<T> = Result<T, Problem>;

#[derive(Debug)]
pub enum Problem {
    /// The file is not what its package manager writes. The text gives the cause, and is only ever shown.
    Damaged(String),
    Unsupported(Unsupported),
}

/// A valid lockfile or install that policy-hook cannot read. Each message says how to get one that it can read.
#[derive(Debug, thiserror::Error)]
pub enum Unsupported {
    #[error("lockfile version {0} is not supported. Regenerate the lockfile with npm 7 to 12.")]
    NpmVersion(u32),
    #[error("lockfile version {} is not supported. Regenerate the lockfile with pnpm 8 to 12.", quote(.0))]
    PnpmVersion(String),
    #[error(
        "pnpm's experimental v13 format is not supported. \
         Set lockfile.format to v9 in pnpm-workspace.yaml, and run `pnpm install --no-frozen-lockfile`."
    )]
    PnpmExperimentalFormat,
    #[error("this lockfile version is not supported. Regenerate the lockfile with Bun 1.2 or later.")]
    BunVersion,
    #[error("Bun's binary lockfile is not supported. Run `bun install --save-text-lockfile`.")]
    BunBinary,
    #[error(
        "Yarn's PnP layout is not supported, so its packages are not read. \
         Set nodeLinker to node-modules or pnpm in .yarnrc.yml, and run `yarn install`."
    )]
    YarnPnp,
}

/// Lets `?` turn a parser's error, or a description of the damage, into a problem.
impl<Cause: ToString> From<Cause> for Problem {
    fn from(cause: Cause) -> Self {
        Self::Damaged(cause.to_string())
    }
}
