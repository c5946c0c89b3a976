//! Checks each child process against the `programs` allowlist.
//!
//! The running Node binary needs no entry, because such a child is started under the same policy. It does need one if
//! its options or environment would let it bypass that policy.

use policy::{Result, quote};
use policy_resolve::{path, working_folder};
use serde::{Deserialize, Serialize};

use super::state::BYPASS_VARIABLES;
use super::{MissingEntry, Program, programs};
use crate::host::options::{ParseEnvFile, Sources, command_line, words};
use crate::spawn::Environment;
use crate::violations::Kind;
use crate::{ChildPlan, ChildRequest, Enforcer};

/// Options that let Node run code or programs before the preloads, or without them.
const BYPASS_OPTIONS: [&str; 10] = [
    "--run",
    "--snapshot-blob",
    "--build-snapshot",
    "--build-snapshot-config",
    "--build-sea",
    "--experimental-sea-config",
    "--experimental-policy",
    "--openssl-config",
    "--prof-process",
    "--expose-internals",
];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct StartRequest {
    file: String,
    /// The arguments, beginning with `argv[0]`.
    args: Vec<String>,
    /// `NAME=value` strings. If `None`, the child inherits this process's environment.
    env_pairs: Option<Vec<String>>,
    cwd: Option<String>,
    /// True if other code can still change the arguments and environment after this check.
    #[serde(default)]
    is_exposed: bool,
    caller: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct StartPlan {
    /// The file to run. `None` if the program is listed but cannot be found.
    file: Option<String>,
    #[serde(flatten)]
    child: ChildPlan,
}

impl Enforcer {
    /// Checks the start of a program, and returns the file, arguments and environment to start it with.
    pub fn plan_start(&self, request: StartRequest, parse_env_file: ParseEnvFile) -> Result<StartPlan> {
        let StartRequest { file: name, mut args, env_pairs, cwd, is_exposed, caller } = request;
        let own =
            || std::env::vars_os().map(|(name, value)| format!("{}={}", name.display(), value.display())).collect();
        let mut env = Environment(env_pairs.unwrap_or_else(own));
        // The system reads a string up to its first NUL.
        for text in args.iter_mut().chain(&mut env.0) {
            text.truncate(text.find('\0').unwrap_or(text.len()));
        }
        let Some(lists) = self.policy.lists() else {
            return Ok(StartPlan { file: Some(name), child: ChildPlan { args, env_pairs: env.0 } });
        };
        let folder = programs::from_folder(&working_folder(), cwd.as_deref().unwrap_or_default());
        let search_path =
            env.get("PATH").map(str::to_owned).or_else(|| cfg!(windows).then(|| std::env::var("PATH").ok())?);
        let called = args.first().unwrap_or(&name).clone();
        let program = Program::find(&name, &called, search_path.as_deref(), &folder);
        let is_node = program.is(&self.thread.exec_path);
        let bypass = is_node.then(|| self.find_bypass(&args, &env, &folder, is_exposed, parse_env_file)).flatten();

        let mut file = Some(name.clone());
        if self.policy.limits_programs() && (!is_node || bypass.is_some()) {
            if let Some((_, listed)) = lists.program_entry(&program) {
                // Starting `/` gives the same EACCES as a file that is not executable, and nobody can make it
                // executable after this check.
                let is_unrunnable = || programs::exists_but_cannot_run(&name, search_path.as_deref(), &folder);
                file = file_to_run(&program, listed).or_else(|| is_unrunnable().then(|| "/".to_owned()));
            } else {
                let note = bypass.map(|cause| {
                    format!("\nNode itself must be listed here, because {cause} lets it bypass the checks.")
                });
                let (subject, entries) = match without_arguments(&program) {
                    Some(subject) => (subject, Vec::new()),
                    None => (path::to_native(program.subject.clone()), vec![lists.entry_for_program(&program)]),
                };
                let note = note.unwrap_or_default();
                self.refuse_outbound(
                    MissingEntry { kind: Kind::Program, action: "start", subject, entries, note },
                    &caller,
                )?;
            }
        }
        if !is_node {
            return Ok(StartPlan { file, child: ChildPlan { args, env_pairs: env.0 } });
        }
        let file = self.thread.exec_path.clone();
        let args = if args.is_empty() { vec![file.clone()] } else { args };
        let exec_argv_length = Some(command_line::split(&args[1..], self.thread.version).0.len());
        let request =
            ChildRequest { file: file.clone(), args, env_pairs: env.0, cwd, exec_argv_length, test_context: None };
        Ok(StartPlan { file: Some(file), child: self.plan_enforced_child(request, parse_env_file) })
    }

    /// Treats a worker with `--expose-internals` as a start of Node, because it could start a worker without the
    /// preload.
    pub(crate) fn check_worker_options(&self, options: &[String], caller: &str) -> Result<()> {
        let exposes = |options| command_line::find(options, &["--expose-internals"]).is_some();
        let Some(lists) = self.policy.lists().filter(|_| self.policy.limits_programs()) else { return Ok(()) };
        let program = Program::find(&self.thread.exec_path, &self.thread.exec_path, None, "");
        if !exposes(options) || exposes(&self.thread.exec_argv) || lists.program_entry(&program).is_some() {
            return Ok(());
        }
        let note = "\nNode itself must be listed here, because \"--expose-internals\" lets a worker bypass the checks."
            .to_owned();
        let (entries, subject) = (vec![lists.entry_for_program(&program)], path::to_native(program.subject));
        self.refuse_outbound(MissingEntry { kind: Kind::Program, action: "start", subject, entries, note }, caller)
    }

    /// Treats loading the `policy-hook` command's addon as starting that command, because the addon needs no hash and
    /// starts programs from native code.
    pub(crate) fn check_command_addon(&self, addon: &str, caller: &str) -> Result<()> {
        let Some(lists) = self.policy.lists().filter(|_| self.policy.limits_programs()) else { return Ok(()) };
        let real = path::canonical(addon).unwrap_or_default();
        let is_ours = [addon, &real].iter().any(|file| self.policy.is_own_file(&self.module_url(file)));
        if !is_ours || !path::name_of(&real).eq_ignore_ascii_case("command.node") {
            return Ok(());
        }
        let command = path::child(&self.policy.settings.home, "bin/policy-hook.js");
        let program = Program::find(&command, &command, None, "");
        if lists.program_entry(&program).is_some() {
            return Ok(());
        }
        let (entries, note) = (vec![lists.entry_for_program(&program)], String::new());
        self.refuse_outbound(
            MissingEntry { kind: Kind::Program, action: "start", subject: program.subject, entries, note },
            caller,
        )
    }

    /// Describes the option or variable that would let a Node child bypass the allowlists, if there is one.
    fn find_bypass(
        &self,
        args: &[String],
        env: &Environment,
        working_folder: &str,
        is_exposed: bool,
        parse_env_file: ParseEnvFile,
    ) -> Option<String> {
        let version = self.thread.version;
        let (exec_argv, script_argv) = command_line::split(args.get(1..).unwrap_or_default(), version);
        let variable = env.get("NODE_OPTIONS").filter(|text| !self.policy.preloader.is_alone_in(text));
        let sources = Sources { version, variable, exec_argv, script_argv, working_folder, parse_env_file };
        let options = [words::split(&sources.node_options()), sources.gather()].concat();
        let is_inherited = |option: &&str| command_line::find(&self.thread.exec_argv, &[option]).is_some();
        let bypassing: Vec<&str> = BYPASS_OPTIONS.into_iter().filter(|option| !is_inherited(option)).collect();
        let mut variables = BYPASS_VARIABLES.iter().zip(&self.policy.outbound.original_bypass_values);
        let changed =
            variables.find(|(name, own)| env.all(name).any(|value| !value.is_empty() && Some(value) != own.as_deref()));
        let is_debugger = script_argv.iter().find(|word| *word != "--").is_some_and(|word| word == "inspect");
        command_line::find(&options, &bypassing)
            .or(changed.map(|(name, _)| *name))
            .or(is_debugger.then_some("inspect"))
            .or(early_test_runner_option(&options))
            .map(quote)
            .or(is_exposed.then(|| "a subscriber to the channel \"process.execve\"".to_owned()))
    }
}

/// If a whole command line was passed as the program by mistake, returns it without its arguments, which may be secret.
fn without_arguments(program: &Program) -> Option<String> {
    let (first, rest) = program.name.split_once(' ').filter(|_| program.file.is_none())?;
    let is_command = !path::has_separator(first)
        || rest.starts_with('-')
        || [" -", "=", "://"].iter().any(|mark| rest.contains(mark));
    is_command.then(|| format!("{first} ..."))
}

/// Names the option that makes the test runner load a reporter or setup module before any preload, if it is in use.
fn early_test_runner_option(options: &[String]) -> Option<&'static str> {
    const BUILTIN_REPORTERS: [&str; 6] = ["spec", "tap", "dot", "junit", "lcov", "json"];
    let given = || words::options(options).map(|(name, value, _)| (name, value.unwrap_or_default()));
    let is_module = |name: &str, value: &str| {
        name.ends_with("-global-setup") || name.ends_with("-reporter") && !BUILTIN_REPORTERS.contains(&value)
    };
    let is_unisolated = given().any(|(name, value)| name.ends_with("-isolation") && value == "none");
    (is_unisolated && given().any(|(name, value)| is_module(&name, value))).then_some("--test-isolation=none")
}

/// The path to pass to the system. It is the file that was checked, so a second `PATH` search cannot find another.
fn file_to_run(program: &Program, listed: Option<String>) -> Option<String> {
    let has_path = path::has_separator(program.name);
    match listed {
        Some(listed) if !has_path || program.file.as_ref() != Some(&listed) => Some(path::to_native(listed)),
        _ => has_path.then(|| program.name.to_owned()),
    }
}
