//! `policy-hook run`.

use std::process::Command;

use policy_enforce::{Preloader, command_line, variables};
use policy_install::{Error, MANIFEST, Result, while_trying};
use policy_resolve::path;

use super::exec::set_node_options;
use super::{Host, system};
use crate::arguments;

pub fn run(words: &[String], host: &Host) -> Result<i32> {
    let mut node = Command::new(&host.node);
    // The hook looks only in the working directory. A flag below replaces this, and the hook reports a missing manifest.
    if let Ok(search) = arguments::search(None, None)
        && !search.names_manifest()
        && let Ok(found) = search.find().existing_manifest()
        && found != path::child(&search.working_directory, MANIFEST)
    {
        node.env(variables::MANIFEST, path::to_native(found));
    }
    // Policy flags after the script are the application's own.
    let (mut node_args, mut rest) = (Vec::new(), words);
    while let length @ 1.. = command_line::option_length(rest, host.version) {
        let (name, attached) =
            rest[0].split_once('=').map_or((rest[0].as_str(), None), |(name, value)| (name, Some(value)));
        let Some(variable) = variable_for(name) else {
            node_args.extend_from_slice(&rest[..length]);
            rest = &rest[length..];
            continue;
        };
        rest = &rest[1..];
        let value = attached.or_else(|| rest.split_off_first().map(String::as_str)).filter(|value| !value.is_empty());
        let value = value.ok_or_else(|| Error::Usage(format!("{name} needs a value.")))?;
        node.env(variable, if variable == variables::MANIFEST { manifest_path(value) } else { value.to_owned() });
    }
    node_args.extend_from_slice(rest);
    set_node_options(&mut node, &node_args, host.version, host, false)?;
    node.args(Preloader::new(&host.home).put_first(&[])).args(node_args);
    system::hand_over(&mut node).map_err(while_trying("start", &host.node))
}

fn variable_for(flag: &str) -> Option<&'static str> {
    match flag.replace('_', "-").as_str() {
        "--policy" | "--experimental-policy" => Some(variables::MANIFEST),
        "--policy-integrity" => Some(variables::INTEGRITY),
        _ => None,
    }
}

/// `--experimental-policy` took a `file:` URL too.
fn manifest_path(value: &str) -> String {
    policy::href::parse(value).and_then(|url| policy::href::to_path(&url)).unwrap_or_else(|| value.to_owned())
}
