//! The options that put a worker under the policy, and leave it all that it would inherit without us.

use policy::{Error, Result};
use policy_resolve::path;
use serde::{Deserialize, Serialize};

use crate::Enforcer;
use crate::host::options::{NodeOptions, words};

/// What the application asks of `new Worker`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct WorkerRequest {
    pub exec_argv: Option<Vec<String>>,
    pub has_own_env: bool,
    pub shares_env: bool,
    /// As it stands in the worker's environment.
    pub node_options: Option<String>,
    /// The script that makes the worker.
    pub caller: String,
    /// Node's messages about the flags that it rejected in earlier tries.
    pub rejections: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct WorkerPlan {
    /// Nothing if the worker is to be started as it was asked for.
    pub exec_argv: Option<Vec<String>>,
    /// What Node is to find in `NODE_OPTIONS` while it reads `exec_argv`.
    pub node_options: Option<String>,
    pub worker_data: WorkerData,
}

/// What a worker is told by the thread that starts it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct WorkerData {
    /// The URL of the module that started it.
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
        // Node reads options anew for a worker with an `env` or `execArgv`. Any other gets a copy of its parent's.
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
            return Err(Error::AccessDenied(
                "policy-hook cannot tell where the permission model was turned on, so a worker would lose it. Start \
                 Node with --require and the absolute path of policy-hook.js as its first preload."
                    .to_owned(),
            ));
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

/// `options` without those that `message`, Node's error about a worker's `execArgv`, lists. They belong to the
/// whole process, and so hold anyway.
pub fn without_rejected(options: &[String], message: &str) -> Vec<String> {
    let listed = message.split_once(": ").map_or("", |(_, listed)| listed);
    let is_rejected =
        |word: &str| listed.split(", ").any(|item| item.split(['=', ' ']).next() == word.split('=').next());
    words::options(options)
        .filter(|(.., span)| !is_rejected(&options[span.start]))
        .flat_map(|(.., span)| options[span].to_vec())
        .collect()
}
