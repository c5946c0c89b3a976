//! The calls that `lib/globals` makes to check `process.env` and the network globals.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use napi::{Env, Status};
use napi_derive::napi;
use policy_enforce::Access;

use crate::convert::from_json;
use crate::start::enforce;

#[napi(object, object_from_js = false)]
pub struct GlobalGrants {
    pub has_whole_env: bool,
    pub has_network: bool,
    pub lists_own_variables: bool,
}

#[napi(catch_unwind)]
pub fn rights_of(env: Env, script: String) -> napi::Result<GlobalGrants> {
    let policy_enforce::GlobalGrants { has_whole_env, has_network, lists_own_variables } =
        enforce(env, |enforcer| Ok(enforcer.grants_of(&script)))?;
    Ok(GlobalGrants { has_whole_env, has_network, lists_own_variables })
}

fn access_of<'a>(kind: &str, subject: &'a str) -> napi::Result<Access<'a>> {
    match kind {
        "read" => Ok(Access::ReadVariable(subject)),
        "write" => Ok(Access::WriteVariable(subject)),
        "whole" => Ok(Access::WholeEnv(subject)),
        "network" => Ok(Access::Network(subject)),
        _ => Err(napi::Error::from_status(Status::InvalidArg)),
    }
}

#[napi(catch_unwind)]
pub fn allows_global(env: Env, script: String, access: String, subject: String) -> napi::Result<bool> {
    let access = access_of(&access, &subject)?;
    enforce(env, |enforcer| Ok(enforcer.allows_global(&script, access)))
}

#[napi(catch_unwind)]
pub fn check_global(env: Env, scripts: String, access: String, subject: String) -> napi::Result<bool> {
    let (scripts, access) = (from_json(&scripts)?, access_of(&access, &subject)?);
    enforce(env, |enforcer| enforcer.check_global(&scripts, access))
}

#[napi(catch_unwind)]
pub fn process_type_for(env: Env, parent: String, resolved: String) -> napi::Result<Option<String>> {
    enforce(env, |enforcer| Ok(enforcer.process_type_for(&parent, &resolved)))
}

#[napi(catch_unwind)]
pub fn refuse_import_type(env: Env, import_type: String, parent: String) -> napi::Result<()> {
    enforce(env, |enforcer| Err(enforcer.refuse_import_type(&import_type, &parent)))
}

#[napi(catch_unwind)]
pub fn note_supplied_commonjs(env: Env, url: String) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.note_supplied_commonjs(&url);
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn uses_env_only_in_place(env: Env, script: String) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.uses_env_only_in_place(&script)))
}
