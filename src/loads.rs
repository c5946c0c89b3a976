//! The calls that the shim makes for each `require` and `import`. The methods of [`Enforcer`] document them.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use std::cell::RefCell;
use std::rc::Rc;

use napi::Env;
use napi::bindgen_prelude::{Either, Unknown};
use napi_derive::napi;
use policy_enforce::{Enforcer, Format, Import, Request, RequireVerdict};

use crate::convert::{self, items};
use crate::start::enforce;

/// Runs `ask` on an import. If `conditions` is `None`, the conditions of `require` apply.
fn enforce_import<T>(
    env: Env,
    (specifier, parent, conditions): (&str, Option<&str>, Option<&str>),
    ask: impl FnOnce(&Enforcer, &Import) -> policy::Result<T>,
) -> napi::Result<T> {
    let listed = conditions.map(parse_conditions);
    enforce(env, |enforcer| {
        let conditions = listed.as_deref().unwrap_or(enforcer.require_conditions());
        ask(enforcer, &Import { specifier, parent, conditions })
    })
}

/// Caches the last result, because nearly every import has the same conditions as the one before.
fn parse_conditions(list: &str) -> Rc<[String]> {
    thread_local! {
        static LAST: RefCell<(String, Rc<[String]>)> = RefCell::default();
    }
    LAST.with_borrow_mut(|(text, conditions)| {
        if text != list {
            (*text, *conditions) = (list.to_owned(), items(list).into_iter().map(String::from).collect());
        }
        Rc::clone(conditions)
    })
}

/// Returns a redirect, `true` to load the specifier unchanged, or `false` if the shim must call again with `caller`.
#[napi(catch_unwind)]
pub fn check_require(
    env: Env,
    specifier: String,
    parent: Option<String>,
    caller: Option<String>,
) -> napi::Result<Either<String, bool>> {
    Ok(match enforce(env, |enforcer| enforcer.check_require(&specifier, parent.as_deref(), caller.as_deref()))? {
        RequireVerdict::Load(redirect) => redirect.map_or(Either::B(true), Either::A),
        RequireVerdict::NeedsCaller => Either::B(false),
    })
}

#[napi(catch_unwind)]
pub fn check_import(
    env: Env,
    specifier: String,
    parent: Option<String>,
    conditions: String,
) -> napi::Result<Option<String>> {
    enforce_import(env, (&specifier, parent.as_deref(), Some(&conditions)), Enforcer::check_import)
}

/// `will_import` is true for a `require` that Node will carry out as an import.
#[napi(catch_unwind)]
pub fn check_resolved(
    env: Env,
    specifier: String,
    parent: Option<String>,
    conditions: Option<String>,
    resolved: String,
    will_import: Option<bool>,
) -> napi::Result<Option<String>> {
    enforce_import(env, (&specifier, parent.as_deref(), conditions.as_deref()), |enforcer, import| {
        let Some(parent) = import.parent.filter(|_| will_import == Some(true)) else {
            return enforcer.check_resolved(import, &resolved);
        };
        enforcer.note_required_as_import(&specifier, parent, &resolved);
        Ok(None)
    })
}

#[napi(catch_unwind)]
pub fn check_builtin(env: Env, specifier: String, caller: String) -> napi::Result<Option<String>> {
    enforce(env, |enforcer| enforcer.check_builtin(&specifier, &caller))
}

#[napi(catch_unwind)]
pub fn check_binding(env: Env, method: String, name: String, caller: String) -> napi::Result<()> {
    enforce(env, |enforcer| enforcer.check_binding(&method, &name, &caller))
}

#[napi(catch_unwind)]
pub fn resolve_require(
    env: Env,
    specifier: String,
    parent: Option<String>,
    folders: String,
    extensions: String,
    is_main: bool,
    is_hooked: bool,
) -> napi::Result<Option<String>> {
    let request = Request {
        specifier: &specifier,
        parent: parent.as_deref(),
        folders: &items(&folders),
        extensions: &items(&extensions),
    };
    enforce(env, |enforcer| enforcer.resolve_require(&request, is_main, is_hooked))
}

/// Returns one letter for the format, followed by the URL. A string is cheaper to create than an object.
#[napi(catch_unwind)]
pub fn resolve_import(
    env: Env,
    specifier: String,
    parent: Option<String>,
    conditions: String,
    is_hooked: bool,
) -> napi::Result<Option<String>> {
    let import = (specifier.as_str(), parent.as_deref(), Some(conditions.as_str()));
    let found = enforce_import(env, import, |enforcer, import| enforcer.resolve_import(import, is_hooked))?;
    Ok(found.map(|(url, format)| {
        let letter = match format {
            Format::Module => "m",
            Format::CommonJs => "c",
            Format::Json => "j",
            Format::Detected => "?",
        };
        [letter, &url].concat()
    }))
}

#[napi(object, object_from_js = false, use_nullable = true)]
pub struct Required<'env> {
    /// `None` if Node's extension handler must choose the format.
    pub format: Option<&'static str>,
    /// `None` if Node must read the file.
    pub source: Option<Unknown<'env>>,
}

/// Reads and verifies a module for `require`. If the shim passes `bytes`, a copy of those is verified instead.
#[napi(catch_unwind)]
pub fn read_required<'env>(env: Env, name: String, bytes: Option<&[u8]>) -> napi::Result<Required<'env>> {
    let (format, bytes) =
        enforce(env, |enforcer| Ok((enforcer.required_format(&name)?, read(enforcer, &name, bytes, true)?)))?;
    Ok(Required { format, source: bytes.map(|bytes| convert::text(env, bytes)).transpose()? })
}

/// Like [`read_required`], for `import`. `as_bytes` returns a buffer, which other tools' hooks expect.
#[napi(catch_unwind)]
pub fn read_imported<'env>(
    env: Env,
    name: String,
    bytes: Option<&[u8]>,
    has_format: bool,
    as_bytes: bool,
) -> napi::Result<Option<Unknown<'env>>> {
    let bytes = enforce(env, |enforcer| {
        if !has_format {
            enforcer.verify_type(&name)?;
        }
        read(enforcer, &name, bytes, false)
    })?;
    bytes.map(|bytes| if as_bytes { convert::buffer(env, &bytes) } else { convert::source(env, bytes) }).transpose()
}

fn read(enforcer: &Enforcer, name: &str, given: Option<&[u8]>, is_required: bool) -> policy::Result<Option<Vec<u8>>> {
    match given {
        Some(bytes) => enforcer.verify_source(name, bytes.to_vec(), is_required).map(Some),
        None => enforcer.read_source(name, is_required),
    }
}

#[napi(catch_unwind)]
pub fn verify_entry(env: Env, entry: String) -> napi::Result<()> {
    enforce(env, |enforcer| enforcer.verify_entry(&entry))
}

#[napi(catch_unwind)]
pub fn verify_file(env: Env, name: String) -> napi::Result<bool> {
    enforce(env, |enforcer| enforcer.verify_file(&name))
}

#[napi(catch_unwind)]
pub fn verify_compiled(env: Env, name: String, text: String, transformed: bool, caller: String) -> napi::Result<()> {
    enforce(env, |enforcer| enforcer.verify_compiled(&name, &text, transformed, &caller))
}

#[napi(catch_unwind)]
pub fn verify_for_jest(env: Env, name: String, content: &[u8], runtime: String) -> napi::Result<()> {
    enforce(env, |enforcer| enforcer.verify_for_jest(&name, content, &runtime))
}

#[napi(catch_unwind)]
pub fn verify_addon(env: Env, name: String, caller: String) -> napi::Result<Option<String>> {
    enforce(env, |enforcer| enforcer.verify_addon(&name, &caller))
}
