//! Converts errors, module sources and JSON between Rust and JavaScript.

use napi::bindgen_prelude::{BufferSlice, JsObjectValue, Object, Unknown};
use napi::{Env, JsValue, Status, check_status, sys};
use policy::ErrorClass;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::external_string;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// For a shorter string, copying it costs less than sharing it, which needs a finalizer.
const MIN_SHARED_BYTES: usize = 1024;
const WASM_MAGIC: &[u8] = b"\0asm";

/// Throws `error` in Node's style: with the matching class, a `code` property, and the code in the stack's first line.
pub fn throw(env: Env, error: &policy::Error) -> napi::Error {
    let thrown = create_error(env, error).and_then(|object| env.throw(object));
    thrown.err().unwrap_or_else(|| napi::Error::from_status(Status::PendingException))
}

fn create_error<'env>(env: Env, error: &policy::Error) -> napi::Result<Object<'env>> {
    let create = match error.class() {
        ErrorClass::Error => sys::napi_create_error,
        ErrorClass::TypeError => sys::napi_create_type_error,
        ErrorClass::SyntaxError => sys::node_api_create_syntax_error,
    };
    let (code, message) = (env.create_string(error.code())?, env.create_string(error.to_string())?);
    let mut raw = std::ptr::null_mut();
    // SAFETY: both strings belong to `env`, and `raw` is a place for the result.
    check_status!(unsafe { create(env.raw(), code.raw(), message.raw(), &raw mut raw) })?;
    let mut object = Object::from_raw(env.raw(), raw);
    let relabel = |stack: String| stack.replacen(": ", &format!(" [{}]: ", error.code()), 1);
    if object.get_named_property("stack").and_then(|stack| object.set_named_property("stack", relabel(stack))).is_err()
    {
        // The application's `prepareStackTrace` threw or returned a non-string. Discard that, and throw our error.
        // SAFETY: `raw` is a valid place for the result.
        unsafe { sys::napi_get_and_clear_last_exception(env.raw(), &raw mut raw) };
    }
    Ok(object)
}

/// Decodes a module as Node does, replacing invalid UTF-8. Long ASCII text is not copied: V8 reads our buffer, which
/// also keeps the text out of the JavaScript heap.
pub fn text<'env>(env: Env, bytes: Vec<u8>) -> napi::Result<Unknown<'env>> {
    let is_ascii = bytes.is_ascii();
    if bytes.len() >= MIN_SHARED_BYTES && is_ascii {
        return external_string::from_latin1(env, bytes);
    }
    let create = if is_ascii { sys::napi_create_string_latin1 } else { sys::napi_create_string_utf8 };
    let mut raw = std::ptr::null_mut();
    // SAFETY: the pointer and length describe `bytes`, which Node copies. `raw` is then a value of `env`.
    unsafe {
        check_status!(create(env.raw(), bytes.as_ptr().cast(), bytes.len().cast_signed(), &raw mut raw))?;
        Ok(Unknown::from_raw_unchecked(env.raw(), raw))
    }
}

/// Converts the source of an import. It is returned as a string where possible, because the application can patch
/// Node's decoder. WebAssembly stays a buffer, and so does an empty file, since Node reads "" as no source.
pub fn source<'env>(env: Env, mut bytes: Vec<u8>) -> napi::Result<Unknown<'env>> {
    if bytes.starts_with(BYTE_ORDER_MARK) {
        bytes.drain(..BYTE_ORDER_MARK.len());
    }
    if bytes.is_empty() || bytes.starts_with(WASM_MAGIC) {
        return buffer(env, &bytes);
    }
    text(env, bytes)
}

/// Splits a list that the shim joined with NUL characters, which is cheaper to pass than an array.
pub fn items(list: &str) -> Vec<&str> {
    if list.is_empty() { Vec::new() } else { list.split('\0').collect() }
}

pub fn buffer<'env>(env: Env, bytes: &[u8]) -> napi::Result<Unknown<'env>> {
    Ok(BufferSlice::copy_from(&env, bytes)?.to_unknown())
}

pub fn from_json<T: DeserializeOwned>(text: &str) -> napi::Result<T> {
    serde_json::from_str(text).map_err(|error| napi::Error::new(Status::InvalidArg, error))
}

pub fn to_json(value: &impl Serialize) -> napi::Result<String> {
    serde_json::to_string(value).map_err(|error| napi::Error::from_reason(error.to_string()))
}
