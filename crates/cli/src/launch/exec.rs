//! `policy-hook exec`.

use std::io::Read;
use std::process::Command;

use policy_enforce::{NodeVersion, Preloader, Sources, command_line, may_name_config_file, variables};
use policy_install::{Error, ManifestLocation, Result, programs, while_trying};
use policy_resolve::{path, working_folder};

use super::{Host, system};
use crate::arguments::Wrapped;

/// With these flags Node runs a script without its preloads, to make a snapshot.
const WITHOUT_PRELOADS: [&str; 2] = ["--build-snapshot", "--build-snapshot-config"];

pub fn run(options: &Wrapped, host: &Host) -> Result<i32> {
    let file = options.manifest.file()?;
    // A command that starts no Node process would otherwise succeed with no manifest at all.
    options.manifest.load()?;
    let mut command = under_policy(&options.command, &ManifestLocation::of(&file)?, host)?;
    system::hand_over(&mut command).map_err(while_trying("start", &options.command[0]))
}

/// `words` as a command whose Node processes all start under the manifest.
pub fn under_policy(words: &[String], location: &ManifestLocation, host: &Host) -> Result<Command> {
    let folders = programs::search_path();
    let found = programs::find(&words[0], &folders);
    let mut command = match found.as_ref().filter(|file| kind_of(file) == FileKind::ScriptWithoutInterpreter) {
        // A shell gives such a file to `sh`, but not every way to start a program does.
        Some(script) => {
            let mut shell = Command::new("/bin/sh");
            shell.arg(script);
            shell
        }
        None => Command::new(programs::command_for(&words[0], &folders)),
    };
    command.args(&words[1..]).env(variables::MANIFEST, path::to_native(location.manifest.clone()));
    command.env_remove(variables::INHERITED);
    let program = found.and_then(|file| path::canonical(&file).ok()).unwrap_or_default();
    let is_node = path::canonical(&host.node).is_ok_and(|node| node == program)
        || matches!(path::name_of(&program), "node" | "nodejs" | "node.exe");
    if is_node
        || (kind_of(&program) != FileKind::Other && !path::contains(path::folder_of(&location.manifest), &program))
    {
        command.env(variables::COMMAND, "1");
    }
    let node_args = if is_node { &words[1..] } else { &[] };
    // Asking for the version takes a start of Node, and it matters only for how Node finds a config file.
    let version = node_args.iter().any(|word| may_name_config_file(word)).then(|| version_of(&program)).flatten();
    set_node_options(&mut command, node_args, version.unwrap_or(host.version), host, true)?;
    Ok(command)
}

/// Makes policy-hook the first preload in `NODE_OPTIONS`. Without `always`, it does so only if there are other preloads.
/// Once the variable is set, Node ignores the `NODE_OPTIONS` in env files and config files, so those are copied into it.
pub fn set_node_options(
    command: &mut Command,
    node_args: &[String],
    version: NodeVersion,
    host: &Host,
    always: bool,
) -> Result<()> {
    let (exec_argv, script_argv) = command_line::split(node_args, version);
    if let Some(flag) = command_line::find(exec_argv, &WITHOUT_PRELOADS) {
        return Err(Error::Usage(format!(
            "With {flag}, Node runs no preload, so nothing would be checked. Run `policy-hook check`, and then Node itself."
        )));
    }
    // `node --run` starts a shell, and only the variable reaches the processes that the shell starts.
    let always = always || command_line::find(exec_argv, &["--run"]).is_some();
    let (preloader, variable) = (Preloader::new(&host.home), std::env::var("NODE_OPTIONS").ok());
    let sources = Sources {
        version,
        variable: variable.as_deref(),
        exec_argv,
        script_argv,
        working_folder: &working_folder(),
        parse_env_file: host.parse_env_file,
    };
    let rewrite =
        |text: &str| if always { Some(preloader.put_first_in(text)) } else { preloader.put_before_preloads(text) };
    let Some(text) = rewrite(&sources.node_options()) else { return Ok(()) };
    command.env("NODE_OPTIONS", text);
    if variable.is_none() && !sources.node_options().is_empty() {
        let inherited = Sources { script_argv: &[], ..sources }.env_file_options().unwrap_or_default();
        command.env(variables::NODE_OPTIONS, rewrite(&inherited).unwrap_or(inherited));
    }
    Ok(())
}

fn version_of(node: &str) -> Option<NodeVersion> {
    let output = Command::new(&*path::for_system(node)).arg("--version").env_remove("NODE_OPTIONS").output().ok()?;
    let text = String::from_utf8_lossy(&output.stdout);
    let mut numbers = text.strip_prefix('v')?.split('.').map(|number| number.parse().ok());
    Some(NodeVersion(numbers.next()??, numbers.next()??))
}

#[derive(PartialEq, Eq)]
enum FileKind {
    /// A Node program, or the shell script that a package manager puts in front of one.
    Script,
    /// An executable text file with no `#!` line.
    ScriptWithoutInterpreter,
    Other,
}

fn kind_of(program: &str) -> FileKind {
    const BYTES_EXAMINED: u64 = 256;
    let mut start = Vec::new();
    let is_read =
        std::fs::File::open(program).and_then(|file| file.take(BYTES_EXAMINED).read_to_end(&mut start)).is_ok();
    let is_batch_file = cfg!(windows) && matches!(&*path::extension(program).to_ascii_lowercase(), ".cmd" | ".bat");
    if is_batch_file || start.starts_with(b"#!") {
        FileKind::Script
    } else if is_read && system::is_executable(program) && !start.contains(&0) {
        FileKind::ScriptWithoutInterpreter
    } else {
        FileKind::Other
    }
}
