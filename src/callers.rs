//! What the shim asks in order to tell who is calling.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use napi::Env;
use napi_derive::napi;

use crate::start::enforce;

#[napi(catch_unwind)]
pub fn names(env: Env, script: String, name: String) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.mentions_name(&script, &name)))
}

#[napi(catch_unwind)]
pub fn passes_on(env: Env, script: String, name: String) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.uses_as_value(&script, &name)))
}

#[napi(catch_unwind)]
pub fn hands_over_require(env: Env, script: String) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.may_share_require(&script)))
}
