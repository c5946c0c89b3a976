//! The command line. The doc comments on commands and flags are also the text of `--help`.

#![expect(clippy::doc_markdown, reason = "the comments are help text, where backticks would be printed")]

mod flags;
mod help;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

pub use self::flags::*;

/// Decides what code a Node.js process may load, so that only reviewed code runs.
#[derive(Parser)]
#[command(name = "policy-hook", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Approve the current powers of the installed packages, and write the first manifest
    #[command(after_help = help::INIT)]
    Init(Init),
    /// Verify the install, run its approved install scripts in a sandbox, and write the manifest
    #[command(after_help = help::SYNC)]
    Sync(Sync),
    /// Write the manifest, policy.json, for the files that are installed now
    #[command(after_help = help::GENERATE)]
    Generate(Generate),
    /// Approve the new powers of a package, after you have read its code
    #[command(after_help = help::APPROVE)]
    Approve(Approve),
    /// Take a power away from a package for good
    #[command(after_help = help::REVOKE)]
    Revoke(Revoke),
    /// Show which protections are on, and how to turn on the others
    #[command(after_help = help::STATUS)]
    Status(Status),
    /// Compare the installed packages with the registry's tarballs, to find tampering
    #[command(after_help = help::VERIFY)]
    Verify(Verify),
    /// Compare the files on disk with the manifest, to find what would be refused
    #[command(after_help = help::CHECK)]
    Check(Check),
    /// Compare two manifests, and show the powers that packages gained
    #[command(after_help = help::DIFF)]
    Diff(Diff),
    /// Run any command, such as npm or pm2, with every Node process in it under the manifest
    #[command(after_help = help::EXEC)]
    Exec(Wrapped),
    /// Start Node under the manifest, with the flags that --experimental-policy had
    #[command(override_usage = help::RUN_USAGE, after_help = help::RUN)]
    Run(Run),
    /// Show whether something is allowed, and which rules decide that
    #[command(after_help = help::EXPLAIN)]
    Explain(Explain),
    /// Run a command, and add the grants that it lacked to the overrides
    #[command(after_help = help::LEARN)]
    Learn(Learn),
    /// Run a command, and cache the code that V8 compiles for it, for a faster start
    #[command(after_help = help::WARM)]
    Warm(Warm),
    /// Print the integrity string of a file, for example to pin the manifest
    #[command(after_help = help::HASH)]
    Hash(Hash),
}

/// The parser, with the commands grouped in its help.
pub fn parser() -> clap::Command {
    help::with_groups(Arguments::command())
}

/// `words` are the arguments after the program's name. A request for help also comes back as an error.
pub fn parse(words: Vec<String>) -> Result<Command, clap::Error> {
    let matches = parser().try_get_matches_from(std::iter::once("policy-hook".to_owned()).chain(words))?;
    Ok(Arguments::from_arg_matches(&matches)?.command)
}
