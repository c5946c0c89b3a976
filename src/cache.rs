//! What the route of the compile cache asks.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use napi::Env;
use napi::bindgen_prelude::{Function, Unknown};
use napi_derive::napi;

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
pub fn close_cache(env: Env, for_good: bool) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.close_cache(for_good);
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn loaded_modules(env: Env, or_unreported: bool) -> napi::Result<String> {
    to_json(&enforce(env, |enforcer| Ok(enforcer.loaded_modules(or_unreported)))?)
}

/// The very text that the module was compiled from.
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
    enforce(env, |enforcer| enforcer.take_cached_code(url.as_deref()))
}
