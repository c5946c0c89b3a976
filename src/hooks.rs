//! What the shim asks on each load. The methods of [`Enforcer`](policy_enforce::Enforcer) say what each means.
#![expect(clippy::needless_pass_by_value, reason = "napi hands over owned values")]

use std::cell::RefCell;
use std::rc::Rc;

use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;
use policy_enforce::{Enforcer, Format, Import, Request};

use crate::convert::{self, items};
use crate::start::enforce;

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

/// Nearly every import has the conditions of the one before.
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

fn enforce_require<T>(
    env: Env,
    (specifier, parent, folders, extensions): (&str, Option<&str>, &str, &str),
    ask: impl FnOnce(&Enforcer, &Request) -> policy::Result<T>,
) -> napi::Result<T> {
    let request = Request { specifier, parent, folders: &items(folders), extensions: &items(extensions) };
    enforce(env, |enforcer| ask(enforcer, &request))
}

#[napi(catch_unwind)]
pub fn note_hooks(env: Env) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.policy().note_hooks();
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn plainly_allows(env: Env, specifier: String, parent: String) -> napi::Result<bool> {
    enforce(env, |enforcer| enforcer.plainly_allows(&specifier, &parent))
}

#[napi(catch_unwind)]
pub fn admit_require(
    env: Env,
    specifier: String,
    parent: Option<String>,
    actor: String,
) -> napi::Result<Option<String>> {
    enforce(env, |enforcer| enforcer.admit_require(&specifier, parent.as_deref(), &actor))
}

#[napi(catch_unwind)]
pub fn admit_import(
    env: Env,
    specifier: String,
    parent: Option<String>,
    conditions: String,
) -> napi::Result<Option<String>> {
    enforce_import(env, (&specifier, parent.as_deref(), Some(&conditions)), Enforcer::admit_import)
}

/// Without `conditions`, those of `require` apply.
#[napi(catch_unwind)]
pub fn admit_alias(
    env: Env,
    specifier: String,
    parent: Option<String>,
    conditions: Option<String>,
    builtin: String,
) -> napi::Result<Option<String>> {
    let import = (specifier.as_str(), parent.as_deref(), conditions.as_deref());
    enforce_import(env, import, |enforcer, import| enforcer.admit_alias(import, &builtin))
}

#[napi(catch_unwind)]
pub fn note_resolved_require(env: Env, specifier: String, parent: String, file: String) -> napi::Result<()> {
    enforce(env, |enforcer| {
        enforcer.note_resolved_require(&specifier, &parent, &file);
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn resolve_require(
    env: Env,
    specifier: String,
    parent: Option<String>,
    folders: String,
    extensions: String,
    is_main: bool,
) -> napi::Result<Option<String>> {
    let request = (specifier.as_str(), parent.as_deref(), folders.as_str(), extensions.as_str());
    enforce_require(env, request, |enforcer, request| enforcer.resolve_require(request, is_main))
}

#[napi(catch_unwind)]
pub fn audit_require(
    env: Env,
    specifier: String,
    parent: Option<String>,
    folders: String,
    extensions: String,
    is_main: bool,
) -> napi::Result<()> {
    let request = (specifier.as_str(), parent.as_deref(), folders.as_str(), extensions.as_str());
    enforce_require(env, request, |enforcer, request| enforcer.audit_require(request, is_main))
}

#[napi(catch_unwind)]
pub fn revise_require(
    env: Env,
    specifier: String,
    parent: Option<String>,
    folders: String,
    extensions: String,
    chosen: String,
) -> napi::Result<Option<String>> {
    let request = (specifier.as_str(), parent.as_deref(), folders.as_str(), extensions.as_str());
    enforce_require(env, request, |enforcer, request| enforcer.revise_require(request, &chosen))
}

/// Gives the URL behind one letter for its format.
#[napi(catch_unwind)]
pub fn resolve_import(
    env: Env,
    specifier: String,
    parent: Option<String>,
    conditions: String,
) -> napi::Result<Option<String>> {
    let found = enforce_import(env, (&specifier, parent.as_deref(), Some(&conditions)), Enforcer::resolve_import)?;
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

#[napi(catch_unwind)]
pub fn audit_import(env: Env, specifier: String, parent: Option<String>, conditions: String) -> napi::Result<()> {
    enforce_import(env, (&specifier, parent.as_deref(), Some(&conditions)), Enforcer::audit_import)
}

#[napi(catch_unwind)]
pub fn audit_type(env: Env, name: String) -> napi::Result<()> {
    enforce(env, |enforcer| enforcer.audit_type(&name))
}

#[napi(catch_unwind)]
pub fn audit_entry(env: Env, entry: String) -> napi::Result<()> {
    enforce(env, |enforcer| enforcer.audit_entry(&entry))
}

#[napi(catch_unwind)]
pub fn required_format(env: Env, file: String, typescript: bool) -> napi::Result<Option<&'static str>> {
    enforce(env, |enforcer| enforcer.required_format(&file, typescript))
}

/// Reads and checks a module, as text for `require` or as the source of an import.
#[napi(catch_unwind)]
pub fn read_module<'env>(env: Env, name: String, imported: bool) -> napi::Result<Option<Unknown<'env>>> {
    let bytes = enforce(env, |enforcer| enforcer.read(&name))?;
    bytes.map(|bytes| if imported { convert::source(env, bytes) } else { convert::text(env, bytes) }).transpose()
}

/// As `read_module`, for bytes that were read elsewhere. They are copied first, so that they cannot change.
#[napi(catch_unwind)]
pub fn accept_module<'env>(env: Env, name: String, imported: bool, bytes: &[u8]) -> napi::Result<Unknown<'env>> {
    let bytes = bytes.to_vec();
    enforce(env, |enforcer| enforcer.check(&name, &bytes))?;
    if imported { convert::source(env, bytes) } else { convert::text(env, bytes) }
}

/// Checks a file that something else is about to read. Gives whether it is on disk.
#[napi(catch_unwind)]
pub fn check_file(env: Env, name: String) -> napi::Result<bool> {
    enforce(env, |enforcer| Ok(enforcer.read(&name)?.is_some()))
}

#[napi(catch_unwind)]
pub fn check_compiled(env: Env, name: String, text: String, transformed: bool) -> napi::Result<()> {
    enforce(env, |enforcer| enforcer.check_compiled(&name, &text, transformed))
}

#[napi(catch_unwind)]
pub fn check_addon(env: Env, name: String) -> napi::Result<Option<String>> {
    enforce(env, |enforcer| enforcer.check_addon(&name))
}
