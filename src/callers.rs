//! The calls with which the shim searches a script's source, when the stack alone does not show who is calling.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use napi::Env;
use napi_derive::napi;

use crate::start::enforce;

/// True if the source of `script` mentions the identifier `name`.
#[napi(catch_unwind)]
pub fn names(env: Env, script: String, name: String) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.mentions_name(&script, &name)))
}

/// True if `script` may store the identifier `name` or pass it to other code.
#[napi(catch_unwind)]
pub fn passes_on(env: Env, script: String, name: String) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.uses_as_value(&script, &name)))
}

#[napi(catch_unwind)]
pub fn hands_over_require(env: Env, script: String) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.may_share_require(&script)))
}

#[napi(catch_unwind)]
pub fn dev_server_behind(env: Env, origin: String) -> napi::Result<Option<String>> {
    enforce(env, |enforcer| Ok(enforcer.dev_server_behind(&origin)))
}
