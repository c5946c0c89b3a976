//! Creates a thread's [`Enforcer`]. The shim sends the [`ThreadFacts`], and gets back [`Started`], which tells it which
//! hooks to install.

use policy::{Error, Result};
use policy_resolve::{path, working_folder};
use serde::{Deserialize, Serialize};

use crate::host::options::{NodeOptions, NodeVersion, ParseEnvFile, Preload, Sources};
use crate::spawn::WorkerData;
use crate::violations::Warning;
use crate::{Enforcer, Policy, Thread, shared, variables};

const WEB_WORKERS: &str = "policy-hook cannot check the scripts of --experimental-web-worker, which Node reads and runs \
    outside its module system. Remove the flag, and use node:worker_threads.";
const COMPILE_CACHE: &str =
    "Node's own compile cache is on, and can run code that was never hashed. Unset NODE_COMPILE_CACHE.";

/// What the shim knows about Node and the current thread at start-up.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(clippy::struct_excessive_bools, reason = "a plain record from JavaScript")]
pub struct ThreadFacts {
    version: (u32, u32),
    is_supported: bool,
    /// The name of a required `node:module` function that this Node release lacks.
    missing_hook: Option<String>,
    is_main_thread: bool,
    exec_path: String,
    exec_argv: Vec<String>,
    /// The script and its arguments. Only the main thread sees them.
    script_argv: Vec<String>,
    node_options: Option<String>,
    /// The value of [`variables::NODE_OPTIONS`].
    plain_node_options: Option<String>,
    /// The flags that are implied by environment variables such as `NODE_PRESERVE_SYMLINKS`.
    flags_from_variables: Vec<String>,
    requires_modules: bool,
    strips_types: bool,
    worker_data: Option<WorkerData>,
    // The remaining fields are reported by Node itself, and take precedence over the options that we parse.
    first_preload: Option<String>,
    conditions: Option<Vec<String>>,
    has_permission_model: bool,
    has_web_workers: bool,
    has_compile_cache: bool,
}

/// What the shim needs to know about the policy and Node's options.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
#[expect(clippy::struct_excessive_bools, reason = "a plain record for JavaScript")]
pub struct Started {
    /// The environment variables to set, or to delete if the value is `None`.
    env: Vec<(&'static str, Option<String>)>,
    /// The value that the application sees in `process.execArgv`.
    exec_argv: Vec<String>,
    /// The values of `--import` and, below, of `--loader`. An empty string stands for policy-hook.
    imports: Vec<String>,
    loaders: Vec<String>,
    has_entry_file: bool,
    runs_tests: bool,
    collects_coverage: bool,
    mocks_modules: bool,
    resolves_for_others: bool,
    is_launcher: bool,
    guards_globals: bool,
    limits_hosts: bool,
    limits_outbound: bool,
    limits_files: bool,
    has_cache: bool,
    is_warming: bool,
}

impl Enforcer {
    pub fn start(mut facts: ThreadFacts, parse_env_file: ParseEnvFile) -> Result<(Self, Started)> {
        let version = NodeVersion(facts.version.0, facts.version.1);
        let script_argv = script_argv(&facts);
        let mut options = match (&facts.worker_data, shared::process_options()) {
            (Some(data), _) => NodeOptions::parse(data.options.clone(), &facts.flags_from_variables),
            (None, Some(options)) => options,
            (None, None) => {
                NodeOptions::parse(gather(&facts, &script_argv, parse_env_file), &facts.flags_from_variables)
            }
        };
        if facts.has_web_workers || options.web_workers {
            return Err(Error::AccessDenied(WEB_WORKERS.to_owned()));
        }
        options.permission = facts.has_permission_model;
        options.alters_resolution |= facts.has_permission_model;
        if let Some(conditions) = facts.conditions.take() {
            options.adopt_conditions(conditions);
            // The shim sends conditions only if there is a config file. A newer Node may read options there that we do
            // not know, so resolution is left to Node.
            options.alters_resolution = true;
        }
        let entry = script_argv.iter().find(|word| *word != "--").filter(|word| !options.evaluates && *word != "-");
        let entry = entry.map(|entry| path::absolute(entry));
        let policy = shared::policy(&options, entry.as_deref())?;
        if !facts.is_supported {
            admit_untested_node(&policy, &facts)?;
        }
        if facts.has_compile_cache && facts.is_main_thread && policy.settings.inherited.is_none() {
            policy.warn_once(Warning::NodeCompileCacheOn, COMPILE_CACHE);
        }

        if facts.is_main_thread {
            warn_of_ignored_options(&policy, &facts, &script_argv, parse_env_file);
        }

        let env = environment(&policy, &facts);
        let foreign =
            |specifier: &str| if policy.preloader.is_own(specifier) { String::new() } else { specifier.to_owned() };
        let (creator, exec_argv) =
            facts.worker_data.map_or((None, facts.exec_argv), |data| (Some(data.creator), data.exec_argv));
        let started = Started {
            env,
            exec_argv: exec_argv.clone(),
            imports: options.preloads_of(Preload::Import).map(foreign).collect(),
            loaders: options.preloads_of(Preload::Loader).map(foreign).collect(),
            has_entry_file: entry.is_some(),
            runs_tests: options.runs_tests,
            collects_coverage: options.collects_coverage,
            mocks_modules: options.mocks_modules,
            resolves_for_others: options.resolves_for_others,
            guards_globals: policy.manifest.guards_globals(),
            limits_hosts: policy.limits_hosts(),
            limits_outbound: policy.limits_outbound(),
            limits_files: policy.manifest.limits_files(),
            is_launcher: policy.launchers.is_active(),
            has_cache: (policy.cache.is_some() || policy.warming.is_some()) && !policy.launchers.is_active(),
            is_warming: policy.warming.is_some(),
        };
        let ThreadFacts { exec_path, first_preload, requires_modules, strips_types, .. } = facts;
        let thread =
            Thread { version, options, exec_path, exec_argv, first_preload, requires_modules, strips_types, creator };
        Ok((Self::new(policy, thread), started))
    }
}

/// Fails on an unsupported Node release, unless the user has opted in and the release has the hooks that we need.
fn admit_untested_node(policy: &Policy, facts: &ThreadFacts) -> Result<()> {
    let (node, variable) = (format!("Node {}.{}", facts.version.0, facts.version.1), variables::ALLOW_UNTESTED_NODE);
    let refusal = format!("policy-hook does not support {node}. Use 20.19+, 22.12+, 24 or 26.");
    if let Some(hook) = &facts.missing_hook {
        return Err(Error::AccessDenied(format!(
            "{refusal} This release lacks Module.{hook}, so setting {variable} will not help."
        )));
    }
    if !policy.settings.allows_untested_node {
        return Err(Error::AccessDenied(format!("{refusal} To try this release anyway, set {variable}=1.")));
    }
    if policy.settings.inherited.is_none() {
        let warning = format!("{node} is untested, and may load code in a way that is not checked.");
        policy.warn_once(Warning::UntestedNode, &warning);
    }
    Ok(())
}

/// The script and its arguments. The operating system's copy of the command line is needed too: it has the `--` that
/// Node removes, and it is the only copy that a loader thread can see.
fn script_argv(facts: &ThreadFacts) -> Vec<String> {
    let mut given: Vec<String> = std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
    // musl does not pass the arguments to a shared library.
    if cfg!(target_env = "musl") {
        let text = std::fs::read("/proc/self/cmdline").unwrap_or_default();
        given = String::from_utf8_lossy(&text).split_terminator('\0').map(String::from).collect();
    }
    let given: Vec<String> = given.into_iter().skip(1 + facts.exec_argv.len()).collect();
    if !facts.is_main_thread {
        return given;
    }
    given.into_iter().take(1).filter(|word| word == "--").chain(facts.script_argv.iter().cloned()).collect()
}

fn sources_of<'a>(
    facts: &'a ThreadFacts,
    script_argv: &'a [String],
    folder: &'a str,
    parse_env_file: ParseEnvFile<'a>,
) -> Sources<'a> {
    Sources {
        version: NodeVersion(facts.version.0, facts.version.1),
        variable: facts.node_options.as_deref(),
        exec_argv: &facts.exec_argv,
        script_argv,
        working_folder: folder,
        parse_env_file,
    }
}

/// Warns if `NODE_OPTIONS` is set only to preload policy-hook, and so makes Node ignore options in env or config files.
fn warn_of_ignored_options(policy: &Policy, facts: &ThreadFacts, script_argv: &[String], parse_env_file: ParseEnvFile) {
    let Some(variable) = facts.node_options.as_deref().filter(|text| text.contains("policy-hook")) else { return };
    let folder = working_folder();
    let ignored = Sources { variable: None, ..sources_of(facts, script_argv, &folder, parse_env_file) }.node_options();
    if !ignored.is_empty() && ignored != variable && policy.preloader.is_alone_in(variable) {
        let message = format!(
            "NODE_OPTIONS is set to preload policy-hook, so Node ignores these options from its env file or config \
             file: {}. Add them to NODE_OPTIONS or to the command line.",
            policy::printable(&ignored)
        );
        policy.warn_once(Warning::OptionsIgnored, &message);
    }
}

fn gather(facts: &ThreadFacts, script_argv: &[String], parse_env_file: ParseEnvFile) -> Vec<String> {
    let folder = working_folder();
    let mut sources = sources_of(facts, script_argv, &folder, parse_env_file);
    // Node has already copied an env file's `NODE_OPTIONS` into the variable. On Linux, `/proc` shows whether it was
    // also set in the original environment.
    if sources.variable.is_some() && sources.variable == sources.env_file_options().as_deref() {
        let original = std::fs::read("/proc/self/environ").unwrap_or_default();
        let was_set = original.split(|byte| *byte == 0).any(|pair| pair.starts_with(b"NODE_OPTIONS="));
        sources.variable = sources.variable.filter(|_| was_set);
    }
    sources.gather()
}

/// The changes that the shim must make to `process.env`.
fn environment(policy: &Policy, facts: &ThreadFacts) -> Vec<(&'static str, Option<String>)> {
    // With these set, a child that is preloaded through NODE_OPTIONS finds the policy from any working directory.
    let mut env: Vec<_> = policy.variables().into_iter().filter(|(_, value)| value.is_some()).collect();
    env.extend([(variables::COMMAND, None), (variables::NODE_OPTIONS, None)]);
    if policy.launchers.is_active() {
        let plain = facts.plain_node_options.as_deref().or(facts.node_options.as_deref());
        env.push(("NODE_OPTIONS", Some(policy.preloader.put_first_in(plain.unwrap_or_default()))));
    } else if let Some(data) = facts.worker_data.as_ref().filter(|data| data.restores_node_options) {
        env.push(("NODE_OPTIONS", data.node_options.clone()));
    } else if let Some(plain) = &facts.plain_node_options {
        env.push(("NODE_OPTIONS", Some(plain.clone()).filter(|text| !text.is_empty())));
    }
    env
}
