//! The calls that `lib/cache` makes for the compile cache.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use napi::Env;
use napi::bindgen_prelude::{Function, Unknown};
use napi::threadsafe_function::ThreadsafeFunctionCallMode;
use napi_derive::napi;
#[cfg(unix)]
use policy_enforce::cache::signals;

use crate::convert::{self, to_json};
use crate::start::enforce;

#[napi(catch_unwind)]
pub fn start_cache(
    env: Env,
    build: String,
    flags: String,
    enable: Option<Function<String, Option<String>>>,
) -> napi::Result<bool> {
    let enable = enable.map(|enable| {
        move |folder: &str| enable.call(folder.to_owned()).unwrap_or_else(|error| Some(error.to_string()))
    });
    enforce(env, |enforcer| Ok(enforcer.start_cache(&build, &flags, enable.as_ref().map(|enable| enable as _))))
}

#[napi(catch_unwind)]
pub fn close_cache(env: Env, permanently: bool) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.close_cache(permanently);
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn loaded_modules(env: Env, include_unreported: bool) -> napi::Result<String> {
    to_json(&enforce(env, |enforcer| Ok(enforcer.loaded_modules(include_unreported)))?)
}

/// The exact text that the module was compiled from.
#[napi(catch_unwind)]
pub fn loaded_source<'env>(env: Env, url: String, is_es_module: bool) -> napi::Result<Option<Unknown<'env>>> {
    let source = enforce(env, |enforcer| Ok(enforcer.loaded_source(&url)))?;
    let decode = |(bytes, is_required): (_, bool)| {
        if is_required || !is_es_module { convert::text(env, bytes) } else { convert::source(env, bytes) }
    };
    source.map(decode).transpose()
}

#[napi(catch_unwind)]
pub fn take_cached_code(env: Env, url: Option<String>) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.take_cached_code(url.as_deref());
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn warn_of_cache(env: Env, cause: String) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.policy().warn_of_cache(&cause);
        Ok(())
    })
}

/// Returns true if `report` will be called before a signal ends the process.
#[napi(catch_unwind)]
pub fn hold_signals(report: Function<(), ()>) -> napi::Result<bool> {
    let report = report.build_threadsafe_function().weak::<true>().build()?;
    let ask_for_report = move || _ = report.call((), ThreadsafeFunctionCallMode::NonBlocking);
    Ok(signals::hold(ask_for_report))
}

#[napi(catch_unwind)]
pub fn set_reporting(is_reporting: bool) {
    signals::set_reporting(is_reporting);
}

/// Windows has no signals to delay: killing a process ends it at once.
#[cfg(not(unix))]
mod signals {
    pub fn hold(_: impl Fn()) -> bool {
        false
    }

    pub fn set_reporting(_: bool) {}
}
