//! Chooses the options that start a worker under the policy, while keeping those that it would inherit in plain Node.

use policy::Result;
use policy_resolve::path;
use serde::{Deserialize, Serialize};

use crate::Enforcer;
use crate::host::options::{NodeOptions, words};
use crate::violations::Kind;

/// The options that the application passed to `new Worker`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct WorkerRequest {
    pub exec_argv: Option<Vec<String>>,
    pub has_own_env: bool,
    pub shares_env: bool,
    /// `NODE_OPTIONS` in the worker's environment.
    pub node_options: Option<String>,
    /// The script that creates the worker.
    pub caller: String,
    /// Node's error messages for the flags that it rejected in earlier attempts.
    pub rejections: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct WorkerPlan {
    /// `None` if the worker can start with the options that the application gave.
    pub exec_argv: Option<Vec<String>>,
    /// The value that `NODE_OPTIONS` must have while Node creates the worker.
    pub node_options: Option<String>,
    pub worker_data: WorkerData,
}

/// The data that a worker receives from the thread that starts it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct WorkerData {
    /// The URL of the module that started the worker.
    pub creator: String,
    pub options: Vec<String>,
    /// `process.execArgv` and `NODE_OPTIONS`, as the worker would see them in plain Node.
    pub exec_argv: Vec<String>,
    pub node_options: Option<String>,
    pub restores_node_options: bool,
}

impl Enforcer {
    pub fn plan_worker(&self, request: WorkerRequest) -> Result<WorkerPlan> {
        let WorkerRequest { exec_argv: given, has_own_env, shares_env, node_options, caller, rejections } = request;
        let (thread, preloader) = (&self.thread, &self.policy.preloader);
        let shown_argv = given.clone().unwrap_or_else(|| thread.exec_argv.clone());
        // Node parses options again for a worker that has its own `env` or `execArgv`. Any other inherits its parent's.
        let inherits_options = given.is_none() && !has_own_env;
        let is_first =
            thread.first_preload.as_ref().is_some_and(|file| path::is_absolute(file) && preloader.is_own(file));
        let (exec_argv, variable, options) = if inherits_options && is_first {
            (None, node_options.clone(), thread.options.words.clone())
        } else {
            let mut listed = preloader.put_first(if inherits_options { &thread.options.words } else { &shown_argv });
            if given.is_none() {
                listed = rejections.iter().fold(listed, |listed, message| without_rejected(&listed, message));
            }
            let variable = node_options.as_deref().filter(|_| !inherits_options);
            let variable = variable.map(|text| preloader.put_before_preloads(text).unwrap_or_else(|| text.to_owned()));
            let options = [words::split(variable.as_deref().unwrap_or_default()), listed.clone()].concat();
            (Some(listed), variable, options)
        };
        if inherits_options
            && exec_argv.is_some()
            && thread.options.permission
            && !NodeOptions::parse(options.clone(), &[]).permission
        {
            let message = "policy-hook cannot tell where the permission model was turned on, so a worker would lose it. \
                           Start Node with --require and the absolute path of policy-hook.js as its first preload.";
            let creator = self.module_of_frame(&caller);
            return Err(self.policy.refuse_always(message.to_owned(), Kind::Program, &thread.exec_path, &creator));
        }
        self.check_worker_options(&options, &caller)?;
        let restores_node_options = !shares_env && variable != node_options;
        let worker_data = WorkerData {
            creator: self.module_of_frame(&caller),
            options,
            exec_argv: shown_argv,
            node_options,
            restores_node_options,
        };
        Ok(WorkerPlan { exec_argv, node_options: variable, worker_data })
    }
}

/// Removes the options that `message`, Node's error about a worker's `execArgv`, lists as invalid. They apply to the
/// whole process, so the worker has them anyway. Node names them nowhere but in that message.
pub fn without_rejected(options: &[String], message: &str) -> Vec<String> {
    let listed = message.split_once(": ").map_or("", |(_, listed)| listed);
    let is_rejected =
        |word: &str| listed.split(", ").any(|item| item.split(['=', ' ']).next() == word.split('=').next());
    words::options(options)
        .filter(|(.., span)| !is_rejected(&options[span.start]))
        .flat_map(|(.., span)| options[span].to_vec())
        .collect()
}
