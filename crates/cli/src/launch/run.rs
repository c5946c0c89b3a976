//! `policy-hook run`.

use std::cell::LazyCell;
use std::process::Command;

use policy_enforce::{Preloader, variables};

use super::exec::set_node_options;
use super::{Host, system};
use policy_project::{Error, Result, while_trying};

pub fn run(words: &[String], host: &Host) -> Result<i32> {
    let mut node = Command::new(&host.node);
    node.args(Preloader::new(&host.home).put_first(&[]));
    set_node_options(&mut node, words, host, false);

    let help = LazyCell::new(|| node_help(host));
    let mut rest = words;
    // Policy flags after the script are the application's own.
    while let [word, following @ ..] = rest
        && word.starts_with('-')
        && !matches!(word.as_str(), "-" | "--")
    {
        let (name, attached) = word.split_once('=').map_or((word.as_str(), None), |(name, value)| (name, Some(value)));
        rest = following;
        if let Some(variable) = variable_for(name) {
            let value =
                attached.or_else(|| rest.split_off_first().map(String::as_str)).filter(|value| !value.is_empty());
            let value = value.ok_or_else(|| Error::Usage(format!("{name} needs a value.")))?;
            node.env(variable, if variable == variables::MANIFEST { manifest_path(value) } else { value.to_owned() });
            continue;
        }
        node.arg(word);
        let is_ambiguous = attached.is_none()
            && rest.first().is_some_and(|next| !next.starts_with('-'))
            && rest.iter().any(|later| variable_for(later.split('=').next().unwrap_or(later)).is_some());
        if is_ambiguous && takes_value(&help, name) {
            node.args(rest.split_off_first());
        }
    }
    system::hand_over(node.args(rest)).map_err(while_trying("start", &host.node))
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

/// Node's flags change with each release, and its help is the only list of them.
fn node_help(host: &Host) -> String {
    let output = Command::new(&host.node).arg("--help").env_remove("NODE_OPTIONS").output();
    output.map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default()
}

/// Finds lines such as `-r, --require=...`.
fn takes_value(help: &str, flag: &str) -> bool {
    let mut with_values = help.lines().filter_map(|line| line.split_once("=...")).map(|(names, _)| names);
    matches!(flag, "-p" | "--print" | "-pe")
        || with_values.any(|names| names.split(',').any(|name| name.trim() == flag))
}
