//! The `policy-hook` command: its arguments, prompts and output. The logic is in the other crates.
//!
//! `arguments` parses the command line, and each command has a module with a `run` function that returns the exit status.
//! Reports are built as lists of lines, which `terminal` prints and the snapshot tests compare.
//!
//! This is an addon of its own, so that no JavaScript parser is loaded into a protected process, and so that `run` can
//! replace the Node process that started it.

#![deny(unsafe_code)]
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

mod approvals;
mod arguments;
mod generate;
mod hash;
mod launch;
mod review;
mod status;
mod sync;
mod terminal;
#[cfg(test)]
#[path = "../tests/mod.rs"]
mod tests;
mod verify;

use napi::bindgen_prelude::Function;
use policy_enforce::NodeVersion;
use policy_install::Result;

use crate::arguments::Command;
use crate::launch::Host;

/// The exit status for an error. Status 1 means that a command worked and found a problem.
const FAILURE: i32 = 2;

/// Runs the command and returns its exit status. See [`Host`] for the other arguments.
// A test binary has no Node to register the function with.
#[cfg_attr(not(test), napi_derive::napi(catch_unwind))]
pub fn main(
    words: Vec<String>,
    node: String,
    version: (u32, u32),
    home: String,
    requires_modules: bool,
    parse_env_file: Function<String, Option<String>>,
) -> i32 {
    let parse_env_file = &|text| parse_env_file.call(text).ok().flatten();
    let home = policy::path::canonical(&home).unwrap_or(home);
    let host = Host { node, version: NodeVersion(version.0, version.1), home, requires_modules, parse_env_file };
    run(words, &host)
}

fn run(words: Vec<String>, host: &Host) -> i32 {
    let status = match arguments::parse(words) {
        Ok(command) => dispatch(command, host),
        Err(usage) => {
            terminal::note_failure("standard output", usage.print());
            Ok(usage.exit_code())
        }
    };
    status.and_then(|status| terminal::take_failure().map(|()| status)).unwrap_or_else(|error| {
        terminal::report_error(&error);
        FAILURE
    })
}

fn dispatch(command: Command, host: &Host) -> Result<i32> {
    match command {
        Command::Init(options) => approvals::init::run(&options, host),
        Command::Sync(options) => sync::run(&options, host),
        Command::Approve(options) => approvals::approve::run(&options, host),
        Command::Revoke(options) => approvals::revoke::run(&options, host),
        Command::Status(options) => status::run(&options, host),
        Command::Verify(options) => verify::run(&options, host),
        Command::Generate(options) => generate::run(&options, host),
        Command::Learn(options) => launch::learn::run(&options, host),
        Command::Check(options) => review::check::run(&options, host),
        Command::Diff(options) => review::diff::run(&options),
        Command::Explain(options) => review::explain::run(&options, host),
        Command::Exec(options) => launch::exec::run(&options, host),
        Command::Warm(options) => launch::warm::run(&options, host),
        Command::Run(options) => launch::run::run(&options.words, host),
        Command::Hash(options) => hash::run(&options),
    }
}
