//! The calls that start the policy in a thread, and pass it on to workers and child processes.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use std::cell::OnceCell;

use napi::Env;
use napi::bindgen_prelude::{Function, FunctionRef};
use napi::threadsafe_function::ThreadsafeFunctionCallMode;
use napi_derive::napi;
use policy_enforce::violations::{channel, forwarding};
use policy_enforce::{Enforcer, Settings, shared};

use crate::convert::{from_json, throw, to_json};

thread_local! {
    static ENFORCER: OnceCell<Enforcer> = const { OnceCell::new() };
}

/// Runs `ask` on this thread's enforcer, publishes any violations, and turns an error into a JavaScript exception.
pub(crate) fn enforce<T>(env: Env, ask: impl FnOnce(&Enforcer) -> policy::Result<T>) -> napi::Result<T> {
    let answer = ENFORCER.with(|enforcer| enforcer.get().map(ask));
    channel::flush();
    answer
        .ok_or_else(|| napi::Error::from_reason("No policy is in force in this thread."))?
        .map_err(|error| throw(env, &error))
}

#[napi(object, object_to_js = false)]
#[expect(clippy::struct_excessive_bools, reason = "each mirrors a variable")]
pub struct PolicyOptions {
    pub home: String,
    pub manifest: Option<String>,
    pub pin: Option<String>,
    pub launchers: Option<String>,
    pub inherited: Option<String>,
    pub journal: Option<String>,
    pub learns_outbound: bool,
    pub first_start: Option<String>,
    pub learns_files: bool,
    pub files: Option<String>,
    pub log: Option<String>,
    pub cache: Option<String>,
    pub has_warned_of_cache: bool,
    pub warm: Option<String>,
    pub allows_untested_node: bool,
    pub is_command: bool,
}

#[napi(catch_unwind)]
pub fn is_preparing() -> bool {
    shared::is_preparing()
}

/// Starts loading the policy in the background while the shim loads, unless another thread already has.
#[napi(catch_unwind)]
pub fn prepare(options: PolicyOptions) {
    let PolicyOptions {
        home,
        manifest,
        pin,
        launchers,
        inherited,
        journal,
        learns_outbound,
        first_start,
        learns_files,
        files,
        log,
        cache,
        has_warned_of_cache,
        warm,
        allows_untested_node,
        is_command,
    } = options;
    shared::prepare(Settings {
        home,
        manifest,
        pin,
        launchers,
        inherited,
        journal,
        learns_outbound,
        first_start,
        learns_files,
        files,
        log,
        cache,
        has_warned_of_cache,
        warm,
        allows_untested_node,
        is_command,
        always_throw: false,
    });
}

/// Starts the policy in this thread. Returns `None` if it was already started.
#[napi(catch_unwind)]
pub fn start(
    env: Env,
    facts: String,
    parse_env_file: Function<String, Option<String>>,
) -> napi::Result<Option<String>> {
    if ENFORCER.with(|enforcer| enforcer.get().is_some()) {
        return Ok(None);
    }
    let (enforcer, started) = Enforcer::start(from_json(&facts)?, &|text| parse_env_file.call(text).ok().flatten())
        .map_err(|error| throw(env, &error))?;
    ENFORCER.with(|place| {
        place.get_or_init(|| enforcer);
    });
    to_json(&started).map(Some)
}

/// Sets the function that receives each violation in this thread, as JSON.
#[napi(catch_unwind)]
pub fn publish_with(env: Env, publish: FunctionRef<String, ()>) {
    // Leaked on purpose: thread-local data is dropped after Node has destroyed the environment that `publish` is in.
    channel::publish_with(Box::leak(Box::new(move |violation| {
        // `publish` throws only on a stack overflow, which must not change the result of the check.
        let _ = publish.borrow_back(&env).and_then(|publish| publish.call(violation));
    })));
}

#[napi(catch_unwind)]
pub fn send_violations() {
    forwarding::send_from_this_thread();
}

#[napi(catch_unwind)]
pub fn receive_violations(env: Env) -> napi::Result<()> {
    let flush: Function<(), ()> = env.create_function_from_closure("publishViolations", |_| {
        channel::flush();
        Ok(())
    })?;
    // It is weak, so that it does not keep the process alive.
    let flush = flush.build_threadsafe_function::<()>().weak::<true>().build()?;
    forwarding::receive_in_this_thread(Box::new(move || _ = flush.call((), ThreadsafeFunctionCallMode::NonBlocking)));
    Ok(())
}

#[napi(catch_unwind)]
pub fn note_hooks(env: Env) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.policy().note_hooks();
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn plan_worker(env: Env, request: String) -> napi::Result<String> {
    let request = from_json(&request)?;
    to_json(&enforce(env, |enforcer| enforcer.plan_worker(request))?)
}

#[napi(catch_unwind)]
pub fn plan_child(env: Env, request: String, parse_env_file: Function<String, Option<String>>) -> napi::Result<String> {
    let request = from_json(&request)?;
    to_json(&enforce(env, |enforcer| {
        Ok(enforcer.plan_child(request, &|text| parse_env_file.call(text).ok().flatten()))
    })?)
}

/// The value of `POLICY_HOOK_INHERITED`. It is a separate call so that the manifest is hashed only if a child needs it.
#[napi(catch_unwind)]
pub fn inheritance(env: Env) -> napi::Result<String> {
    enforce(env, |enforcer| Ok(enforcer.policy().inheritance()))
}

/// The result of `status()` in `policy-hook/api`, as JSON.
#[napi(catch_unwind)]
pub fn status(env: Env, follows_other_code: bool) -> napi::Result<String> {
    let protections = enforce(env, |enforcer| Ok(enforcer.protections(follows_other_code)))?;
    let by_name: serde_json::Map<_, _> = protections
        .into_iter()
        .map(|(protection, state)| (protection.name().to_owned(), state.name().into()))
        .collect();
    to_json(&serde_json::json!({ "protections": by_name }))
}
