//! The one call of the files route.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use napi::Env;
use napi_derive::napi;

use crate::convert::from_json;
use crate::start::enforce;

#[napi(catch_unwind)]
pub fn explain_failed_call(env: Env, call: String) -> napi::Result<()> {
    let call = from_json(&call)?;
    enforce(env, |enforcer| {
        enforcer.explain_failed_call(&call);
        Ok(())
    })
}
