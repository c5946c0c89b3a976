//! `policy-hook exec`. The command takes this process's place, so signals and the exit status are its own.

use std::io::Read;
use std::os::unix::process::CommandExt;
use std::process::Command;

use policy::Manifest;
use policy_enforce::{Preloader, Sources, variables};
use policy_project::{Result, Site, files, while_trying};
use policy_resolve::{path, real_path, working_folder};

use super::{Host, pass_on_standard_streams};
use crate::arguments::Wrapped;

pub fn run(options: &Wrapped, host: &Host) -> Result<i32> {
    let file = options.manifest.file();
    // A command that starts no Node process would otherwise succeed with no manifest at all.
    files::refuse_fifo(&file)?;
    Manifest::load(file.as_ref(), std::env::var(variables::INTEGRITY).ok().as_deref())?;
    let failure = under_policy(&options.command, &Site::of(&file)?, host).exec();
    Err(while_trying("start", &options.command[0])(failure))
}

/// `words` as a command whose Node processes all start under the manifest.
pub fn under_policy(words: &[String], site: &Site, host: &Host) -> Command {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).env(variables::MANIFEST, &site.manifest).env_remove(variables::INHERITED);
    let program = find_program(&words[0]).unwrap_or_default();
    let is_node =
        real_path(&host.node).as_ref() == Some(&program) || matches!(path::name_of(&program), "node" | "nodejs");
    if is_node || (is_script(&program) && !path::contains(path::folder_of(&site.manifest), &program)) {
        command.env(variables::COMMAND, "1");
    }
    set_node_options(&mut command, if is_node { &words[1..] } else { &[] }, host, true);
    pass_on_standard_streams();
    command
}

/// Puts the preload before all others in `NODE_OPTIONS`, `always` or only if there are any. Setting the variable
/// makes Node drop what the files named in `node_args` have for it, so that is put there too.
pub fn set_node_options(command: &mut Command, node_args: &[String], host: &Host, always: bool) {
    let (preloader, variable) = (Preloader::new(&host.home), std::env::var("NODE_OPTIONS").ok());
    let sources = Sources {
        version: host.version,
        variable: variable.as_deref(),
        exec_argv: node_args,
        script_argv: &[],
        working_folder: &working_folder(),
        parse_env_file: host.parse_env_file,
    };
    let rewrite =
        |text: &str| if always { Some(preloader.put_first_in(text)) } else { preloader.put_before_preloads(text) };
    let Some(text) = rewrite(&sources.node_options()) else { return };
    command.env("NODE_OPTIONS", text);
    if variable.is_none() && !sources.node_options().is_empty() {
        let inherited = sources.env_file_options().unwrap_or_default();
        command.env(variables::NODE_OPTIONS, rewrite(&inherited).unwrap_or(inherited));
    }
}

fn find_program(name: &str) -> Option<String> {
    if name.contains('/') {
        return real_path(name);
    }
    path::split_list(&std::env::var("PATH").ok()?).find_map(|folder| real_path(&path::child(folder, name)))
}

/// A Node program, or the shell script that a package manager puts in front of one.
fn is_script(program: &str) -> bool {
    let mut start = [0; 2];
    std::path::Path::new(program).is_file()
        && std::fs::File::open(program).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"#!"
}
