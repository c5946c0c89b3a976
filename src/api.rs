//! The functions behind `policy-hook/api`. They share no state with the hooks.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use napi::Env;
use napi::bindgen_prelude::{External, ExternalRef};
use napi_derive::napi;
use policy::files::Files;
use policy::{Algorithm, Error, Manifest, Specifier, Verdict, href};
use serde_json::json;

use crate::convert::throw;

fn canonical(url: &str) -> policy::Result<String> {
    href::parse(url).ok_or_else(|| Error::InvalidUrl { origin: "The module's URL".to_owned(), text: url.to_owned() })
}

#[napi(catch_unwind)]
pub fn parse_manifest(env: Env, bytes: &[u8], url: String, pin: Option<String>) -> napi::Result<External<Manifest>> {
    Manifest::parse(bytes.to_vec(), &url, pin.as_deref()).map(External::new).map_err(|error| throw(env, &error))
}

#[napi(catch_unwind)]
pub fn load_manifest(env: Env, file: String, pin: Option<String>) -> napi::Result<External<Manifest>> {
    Manifest::load(file.as_ref(), pin.as_deref()).map(External::new).map_err(|error| throw(env, &error))
}

#[napi(catch_unwind)]
pub fn manifest_url(manifest: ExternalRef<Manifest>) -> String {
    manifest.url().to_owned()
}

#[napi(catch_unwind)]
pub fn manifest_on_error(manifest: ExternalRef<Manifest>) -> &'static str {
    manifest.on_error().name()
}

/// The outbound lists as JSON, or `null` if the manifest has none.
#[napi(catch_unwind)]
pub fn manifest_outbound(manifest: ExternalRef<Manifest>) -> String {
    let on_error = manifest.outbound_on_error().name();
    json!(
        manifest
            .outbound()
            .map(|lists| json!({ "hosts": lists.hosts, "programs": lists.programs, "onerror": on_error }))
    )
    .to_string()
}

/// The lists of files as JSON, or `null` if the manifest has none.
#[napi(catch_unwind)]
pub fn manifest_files(manifest: ExternalRef<Manifest>) -> String {
    let to_json =
        |files: &Files| json!({ "read": files.read, "write": files.write, "optional": files.optional == Some(true) });
    json!(manifest.files().map(to_json)).to_string()
}

#[napi(catch_unwind)]
pub fn assert_integrity(env: Env, manifest: ExternalRef<Manifest>, url: String, bytes: &[u8]) -> napi::Result<()> {
    canonical(&url).and_then(|url| manifest.check_content(&url, bytes)).map_err(|error| throw(env, &error))
}

/// Returns the URL of a redirect, or `None` if Node may resolve the specifier as usual.
#[napi(catch_unwind)]
pub fn resolve_dependency(
    env: Env,
    manifest: ExternalRef<Manifest>,
    specifier: String,
    parent: String,
    conditions: Vec<String>,
) -> napi::Result<Option<String>> {
    let resolved = canonical(&parent).and_then(|parent| {
        let specifier = Specifier::new(&specifier, &parent, conditions.iter().any(|condition| condition == "require"));
        let decision = manifest.decide(&parent, &specifier, &conditions)?;
        match decision.verdict {
            Verdict::Search => Ok(None),
            Verdict::Redirect(url) => Ok(Some(url)),
            Verdict::Denied | Verdict::Unlisted => Err(manifest.refusal(&parent, &specifier, &conditions, &decision)),
        }
    });
    resolved.map_err(|error| throw(env, &error))
}

/// A module's grants for globals as JSON, or `null` if the manifest does not restrict globals.
#[napi(catch_unwind)]
pub fn globals_of(env: Env, manifest: ExternalRef<Manifest>, url: String) -> napi::Result<String> {
    let globals = manifest.globals_of(&canonical(&url).map_err(|error| throw(env, &error))?);
    let variables = if globals.has_whole_env() { json!(true) } else { json!(globals.env) };
    Ok(json!(manifest.guards_globals().then(|| json!({ "env": variables, "fetch": globals.fetch }))).to_string())
}

/// Returns `None` for an unknown algorithm.
#[napi(catch_unwind)]
pub fn integrity_of(bytes: &[u8], algorithm: String) -> Option<String> {
    Algorithm::from_name(&algorithm).map(|algorithm| algorithm.integrity_of(bytes))
}
