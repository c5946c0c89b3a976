//! The calls that `lib/outbound` makes to check hosts and programs. The `allows_*` calls are fast. If one returns
//! false, the shim calls `refuse_host`, which makes the final decision.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use std::cell::Cell;

use napi::Env;
use napi::bindgen_prelude::{External, ExternalRef, Function};
use napi_derive::napi;

use crate::convert::{from_json, items, to_json};
use crate::start::enforce;

/// A token that proves that the caller of [`note_addresses`] is the shim.
pub struct DnsKey;

thread_local! {
    static HAS_GIVEN_KEY: Cell<bool> = const { Cell::new(false) };
}

#[napi(catch_unwind)]
pub fn allows_address(env: Env, address: String, port: u32) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.allows_address(&address, port)))
}

#[napi(catch_unwind)]
pub fn allows_socket(env: Env, file: String) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.allows_socket(&file)))
}

#[napi(catch_unwind)]
pub fn allows_lookup(env: Env, name: String, is_query: bool) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.allows_lookup(&name, is_query)))
}

#[napi(catch_unwind)]
pub fn refuse_host(env: Env, request: String) -> napi::Result<()> {
    let request = from_json(&request)?;
    enforce(env, |enforcer| enforcer.refuse_host(&request))
}

/// Returns the key to the first caller only, which is the shim. The application can load this addon too, and must not
/// be able to allow an address.
#[napi(catch_unwind)]
pub fn take_dns_key() -> Option<External<DnsKey>> {
    (!HAS_GIVEN_KEY.replace(true)).then(|| External::new(DnsKey))
}

#[napi(catch_unwind)]
pub fn note_addresses(env: Env, _key: ExternalRef<DnsKey>, name: String, addresses: String) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.note_addresses(&name, &items(&addresses));
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn note_system_addresses(env: Env, name: String) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.note_system_addresses(&name);
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn note_free_port(env: Env, port: u16) -> napi::Result<()> {
    enforce(env, |enforcer| enforcer.note_free_port(port))
}

#[napi(catch_unwind)]
pub fn plan_start(env: Env, request: String, parse_env_file: Function<String, Option<String>>) -> napi::Result<String> {
    let request = from_json(&request)?;
    to_json(&enforce(env, |enforcer| enforcer.plan_start(request, &|text| parse_env_file.call(text).ok().flatten()))?)
}
