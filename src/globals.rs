//! What the route of the globals asks.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use napi::{Env, Status};
use napi_derive::napi;
use policy_enforce::Access;

use crate::start::enforce;

#[napi(object, object_from_js = false)]
pub struct Rights {
    pub has_whole_env: bool,
    pub has_network: bool,
}

#[napi(catch_unwind)]
pub fn rights_of(env: Env, script: String) -> napi::Result<Rights> {
    let rights = enforce(env, |enforcer| Ok(enforcer.rights_of(&script)))?;
    Ok(Rights { has_whole_env: rights.has_whole_env, has_network: rights.has_network })
}

#[napi(catch_unwind)]
pub fn check_global(env: Env, script: String, access: String, subject: String) -> napi::Result<bool> {
    let access = match access.as_str() {
        "read" => Access::ReadVariable(&subject),
        "write" => Access::WriteVariable(&subject),
        "whole" => Access::WholeEnv(&subject),
        "network" => Access::Network(&subject),
        _ => return Err(napi::Error::from_status(Status::InvalidArg)),
    };
    enforce(env, |enforcer| enforcer.check_global(&script, access))
}
