//! Rewrites a child process's arguments and environment, so that it runs under the same policy.

use policy::is_same_variable;
use policy_resolve::path;
use serde::{Deserialize, Serialize};

use crate::host::options::{ParseEnvFile, Sources, command_line};
use crate::{Enforcer, variables};

/// A child that is about to be started.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ChildRequest {
    pub file: String,
    /// The arguments, beginning with `argv[0]`.
    pub args: Vec<String>,
    pub env_pairs: Vec<String>,
    pub cwd: Option<String>,
    /// For `fork`: how many of the arguments are Node options.
    pub exec_argv_length: Option<usize>,
    /// This process's `NODE_TEST_CONTEXT`.
    pub test_context: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ChildPlan {
    pub args: Vec<String>,
    pub env_pairs: Vec<String>,
}

/// A child's environment, as `NAME=value` strings.
pub(crate) struct Environment(pub Vec<String>);

impl Environment {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    /// Every value of `name`. A variable can appear twice, and programs differ in which value they use.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        let pairs = self.0.iter().filter_map(|pair| pair.split_once('='));
        pairs.filter(move |(own, _)| is_same_variable(own, name)).map(|(_, value)| value)
    }

    fn set(&mut self, name: &str, value: Option<String>) {
        self.0.retain(|pair| !pair.split('=').next().is_some_and(|own| is_same_variable(own, name)));
        self.0.extend(value.map(|value| format!("{name}={value}")));
    }
}

fn may_name_env_file(option: &str) -> bool {
    let option = option.replace('_', "-");
    option.starts_with("--env-file") || option.contains("config-file")
}

impl Enforcer {
    /// Plans a child of `fork`, of the test runner or of a launcher. Returns `None` for any other, which starts
    /// unchanged.
    pub fn plan_child(&self, request: ChildRequest, parse_env_file: ParseEnvFile) -> Option<ChildPlan> {
        let env = Environment(request.env_pairs);
        let is_test = request.file == self.thread.exec_path
            && env.get("NODE_TEST_CONTEXT").is_some_and(|own| Some(own) != request.test_context.as_deref());
        let exec_argv_length = request.exec_argv_length.or(is_test.then_some(request.args.len()));
        let inherits_policy =
            !request.args.is_empty() && (exec_argv_length.is_some() || self.policy.launchers.is_active());
        let request = ChildRequest { env_pairs: env.0, exec_argv_length, ..request };
        inherits_policy.then(|| self.plan_enforced_child(request, parse_env_file))
    }

    /// Adds the preload and the policy's variables. Applying it again to its own result changes nothing.
    pub(crate) fn plan_enforced_child(&self, request: ChildRequest, parse_env_file: ParseEnvFile) -> ChildPlan {
        let ChildRequest { file, mut args, env_pairs, cwd, exec_argv_length: option_count, .. } = request;
        let (policy, mut env) = (&self.policy, Environment(env_pairs));
        let is_this_node = file == self.thread.exec_path;
        let folder = path::absolute(cwd.as_deref().unwrap_or_default());
        let leading = || command_line::split(&args[1..], self.thread.version).0.len();
        let (exec_argv, script_argv) = args[1..].split_at(option_count.unwrap_or_else(leading).min(args.len() - 1));

        // A launcher may serve several projects and outlive a manifest, so its children may name their own.
        let script = script_argv.first().and_then(|script| path::canonical(&path::resolve(&folder, script)).ok());
        let belongs_to_launcher =
            option_count.is_none() || script.is_some_and(|script| policy.launchers.owns_path(&script));
        let has_lists = policy.lists().is_some();
        // An env file can set an unset variable but not an empty one, so unused variables are set to "". The pin is the
        // exception, because an empty pin matches no manifest.
        let reads_env_file = args.iter().any(|word| word.starts_with("--") && may_name_env_file(word));
        let unset = |name| (reads_env_file && name != variables::INTEGRITY).then(String::new);
        if !belongs_to_launcher || has_lists || env.get(variables::MANIFEST).is_none() {
            policy.variables().into_iter().for_each(|(name, value)| env.set(name, value.or_else(|| unset(name))));
            env.set(variables::INHERITED, (!belongs_to_launcher || has_lists).then(|| policy.inheritance()));
        }
        if has_lists || !belongs_to_launcher && reads_env_file {
            env.set(variables::COMMAND, unset(variables::COMMAND));
        }

        let given = env.get("NODE_OPTIONS").map(str::to_owned);
        // Node ignores the options in env and config files if NODE_OPTIONS is set. Our preload alone must not cause
        // that.
        let is_only_ours = given.as_deref().is_some_and(|text| policy.preloader.is_alone_in(text));
        let variable = given.filter(|_| !is_only_ours);
        let version = self.thread.version;
        let sources = Sources {
            version,
            variable: variable.as_deref(),
            exec_argv,
            script_argv,
            working_folder: &folder,
            parse_env_file,
        };
        // Another program may not accept `--require`. It gets NODE_OPTIONS instead, which works if it turns out to be
        // Node.
        let takes_flag = is_this_node && option_count.is_some();
        let in_force = if is_this_node || option_count.is_some() {
            sources.node_options()
        } else {
            variable.clone().unwrap_or_default()
        };
        let is_always_set = !takes_flag || is_only_ours;
        let rewrite = |text: &str| {
            if is_always_set {
                Some(policy.preloader.put_first_in(text))
            } else {
                policy.preloader.put_before_preloads(text)
            }
        };
        if let Some(text) = rewrite(&in_force) {
            if variable.is_none() && !in_force.is_empty() {
                let plain = Sources { script_argv: &[], ..sources }.env_file_options().unwrap_or_default();
                env.set(
                    variables::NODE_OPTIONS,
                    Some(if is_always_set { policy.preloader.put_first_in(&plain) } else { plain }),
                );
            }
            env.set("NODE_OPTIONS", Some(text));
        }
        if takes_flag {
            args = [&args[..1], &policy.preloader.put_first(exec_argv), script_argv].concat();
        }
        ChildPlan { args, env_pairs: env.0 }
    }
}
