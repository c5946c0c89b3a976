//! Starting the policy in a thread, and passing it on to workers and children.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use std::cell::OnceCell;

use napi::Env;
use napi_derive::napi;
use policy_enforce::{Enforcer, Flags, Preload, Settings, Thread, shared};

use crate::convert::throw;

thread_local! {
    static ENFORCER: OnceCell<Enforcer> = const { OnceCell::new() };
}

pub(crate) fn enforce<T>(env: Env, ask: impl FnOnce(&Enforcer) -> policy::Result<T>) -> napi::Result<T> {
    let answer = ENFORCER.with(|enforcer| enforcer.get().map(ask));
    answer
        .ok_or_else(|| napi::Error::from_reason("No policy is in force in this thread."))?
        .map_err(|error| throw(env, &error))
}

#[napi(object, object_to_js = false)]
pub struct PolicyOptions {
    pub home: String,
    pub manifest: Option<String>,
    pub pin: Option<String>,
    pub inherited: Option<String>,
    pub journal: Option<String>,
}

#[napi(object, object_to_js = false)]
pub struct ThreadOptions {
    pub node_options: String,
    pub exec_argv: Vec<String>,
    pub preserve_symlinks: bool,
    pub requires_modules: bool,
    pub eval_owner: Option<String>,
}

/// What the shim needs to know of the policy and of Node's flags.
#[napi(object, object_from_js = false)]
#[expect(clippy::struct_excessive_bools, reason = "a plain record for JavaScript")]
pub struct Started {
    pub manifest_path: String,
    pub is_child: bool,
    /// The values of `--import` and `--loader`, with `""` for this package.
    pub imports: Vec<String>,
    pub loaders: Vec<String>,
    pub alters_resolution: bool,
    pub evaluates: bool,
    pub runs_tests: bool,
}

/// Begins to load the process's policy, unless a thread has done so. The shim loads meanwhile.
#[napi(catch_unwind)]
pub fn prepare(options: PolicyOptions) {
    let PolicyOptions { home, manifest, pin, inherited, journal } = options;
    shared::prepare(Settings { home, manifest, pin, inherited, journal, always_throw: false });
}

/// Starts the policy in this thread. Gives nothing if it has already been started.
#[napi(catch_unwind)]
pub fn start(env: Env, options: ThreadOptions) -> napi::Result<Option<Started>> {
    if ENFORCER.with(|enforcer| enforcer.get().is_some()) {
        return Ok(None);
    }
    let ThreadOptions { node_options, exec_argv, preserve_symlinks, requires_modules, eval_owner } = options;
    let flags = Flags::parse(&node_options, &exec_argv, preserve_symlinks);
    let policy =
        flags.refuse_unchecked_routes().and_then(|()| shared::policy(&flags)).map_err(|error| throw(env, &error))?;
    let foreign =
        |specifier: &str| if policy.preloader.is_own(specifier) { String::new() } else { specifier.to_owned() };
    let started = Started {
        manifest_path: policy.manifest_path(),
        is_child: policy.is_child(),
        imports: flags.preloads_of(Preload::Import).map(foreign).collect(),
        loaders: flags.preloads_of(Preload::Loader).map(foreign).collect(),
        alters_resolution: flags.alters_resolution,
        evaluates: flags.evaluates,
        runs_tests: flags.runs_tests,
    };
    ENFORCER.with(|enforcer| {
        enforcer.get_or_init(|| Enforcer::new(policy, Thread { flags, requires_modules, eval_owner }));
    });
    Ok(Some(started))
}

/// The process's whole command line, which a loader thread cannot see otherwise.
#[napi(catch_unwind)]
pub fn command_line() -> Vec<String> {
    std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect()
}

#[napi(catch_unwind)]
pub fn warn_once(env: Env, message: String) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.policy().say_once(message.clone(), &message);
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn deny(env: Env, reason: String) -> napi::Result<()> {
    Err(throw(env, &policy::Error::AccessDenied(reason)))
}

#[napi(catch_unwind)]
pub fn bequest(env: Env) -> napi::Result<String> {
    enforce(env, |enforcer| Ok(enforcer.policy().bequest()))
}

#[napi(catch_unwind)]
pub fn owner_of(env: Env, frame: String) -> napi::Result<String> {
    enforce(env, |enforcer| Ok(enforcer.owner_of(&frame)))
}

#[napi(catch_unwind)]
pub fn lead_options(env: Env, words: Vec<String>) -> napi::Result<Vec<String>> {
    enforce(env, |enforcer| Ok(enforcer.policy().preloader.lead(&words)))
}

#[napi(catch_unwind)]
pub fn lead_node_options(env: Env, text: String) -> napi::Result<String> {
    enforce(env, |enforcer| Ok(enforcer.policy().preloader.lead_node_options(&text)))
}

#[napi(catch_unwind)]
pub fn without_rejected(words: Vec<String>, complaint: String) -> Vec<String> {
    policy_enforce::without_rejected(&words, &complaint)
}

#[napi(catch_unwind)]
pub fn child_environment(env: Env, pairs: Vec<String>) -> napi::Result<Vec<String>> {
    enforce(env, |enforcer| Ok(enforcer.policy().child_environment(pairs)))
}
