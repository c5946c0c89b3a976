//! The `policy-hook` command. It is an addon of its own, so that no parser is loaded into a protected process,
//! and so that `run` can replace the Node process that started it.

mod arguments;
mod error;
mod generate;
mod hash;
mod launch;
mod project;
mod review;
mod terminal;

use clap::Parser;
use napi_derive::napi;

use crate::arguments::{Arguments, Command};
use crate::error::Result;
use crate::launch::Host;

/// The exit status for an error, as opposed to a finding.
const FAILURE: i32 = 2;

/// Runs the command and gives its exit status. See [`Host`] for the last three arguments.
#[napi(catch_unwind)]
pub fn main(words: Vec<String>, node: String, home: String, requires_modules: bool) -> i32 {
    let arguments = match Arguments::try_parse_from(std::iter::once("policy-hook".to_owned()).chain(words)) {
        Ok(arguments) => arguments,
        Err(usage) => {
            let _ = usage.print();
            return usage.exit_code();
        }
    };
    dispatch(arguments.command, &Host { node, home, requires_modules }).unwrap_or_else(|error| {
        terminal::complain(&error);
        FAILURE
    })
}

fn dispatch(command: Command, host: &Host) -> Result<i32> {
    match command {
        Command::Generate(options) => generate::run(&options, host),
        Command::Learn(options) => launch::learn::run(&options, host),
        Command::Check(options) => review::check::run(&options, host),
        Command::Diff(options) => review::diff::run(&options),
        Command::Explain(options) => review::explain::run(&options, host),
        Command::Run(options) => launch::run::run(&options.words, host),
        Command::Hash(options) => hash::run(&options),
    }
}
