//! The `policy-hook` command. It is an addon of its own, so that no parser is loaded into a protected process,
//! and so that `run` can replace the Node process that started it.

#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

mod approvals;
mod arguments;
mod generate;
mod hash;
mod launch;
mod review;
mod terminal;
mod verify;

use clap::Parser;
use napi::bindgen_prelude::Function;
use napi_derive::napi;
use policy_enforce::NodeVersion;
use policy_install::Result;

use crate::arguments::{Arguments, Command};
use crate::launch::Host;

/// The exit status for an error, as opposed to a finding.
const FAILURE: i32 = 2;

/// Runs the command and gives its exit status. See [`Host`] for the other arguments.
#[napi(catch_unwind)]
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
    let status = match Arguments::try_parse_from(std::iter::once("policy-hook".to_owned()).chain(words)) {
        Ok(arguments) => dispatch(arguments.command, &host),
        Err(usage) => {
            terminal::note_failure("standard output", usage.print());
            Ok(usage.exit_code())
        }
    };
    status.and_then(|status| terminal::take_failure().map(|()| status)).unwrap_or_else(|error| {
        terminal::complain(&error);
        FAILURE
    })
}

fn dispatch(command: Command, host: &Host) -> Result<i32> {
    match command {
        Command::Init(options) => approvals::init::run(&options, host),
        Command::Approve(options) => approvals::approve::run(&options, host),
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
