//! A native getter that answers from a table, by the name of the script that reads the property.
//!
//! V8 gives that name in a fifth of the time that a stack capture takes, but only to native code. The name is not proof: a
//! `//# sourceURL` comment can forge it, and V8 skips builtins such as `Object.assign`. So the table must hold only values
//! that any script may have.

use std::ptr::null_mut;

use napi::bindgen_prelude::{FromNapiValue, Function, Object};
use napi::{Env, JsValue, check_status, sys};
use napi_derive::napi;

use crate::stack::v8::CurrentScript;

/// The majors of Node on which the tests have checked V8's functions, and that the getter has no frame on the stack.
const TESTED_MAJORS: [u32; 4] = [20, 22, 24, 26];

struct Getter {
    current_script: CurrentScript,
    table: sys::napi_ref,
    fallback: sys::napi_ref,
}

/// Returns a getter that gives `table[script]` if that is an object, and otherwise calls `fallback`. Returns `None` where
/// V8's functions cannot be used. The getter and its arguments are never freed.
#[napi(catch_unwind)]
pub fn create_script_getter<'env>(
    env: &'env Env,
    table: Object,
    fallback: Function,
) -> napi::Result<Option<Function<'env>>> {
    let is_tested = TESTED_MAJORS.contains(&env.get_node_version()?.major);
    let Some(current_script) = CurrentScript::find().filter(|_| is_tested) else { return Ok(None) };
    let mut getter = Box::new(Getter { current_script, table: null_mut(), fallback: null_mut() });
    let mut function = null_mut();
    // SAFETY: the values belong to `env`, and `get` receives the box, which is never freed.
    unsafe {
        check_status!(sys::napi_create_reference(env.raw(), table.raw(), 1, &raw mut getter.table))?;
        check_status!(sys::napi_create_reference(env.raw(), fallback.raw(), 1, &raw mut getter.fallback))?;
        let data = Box::into_raw(getter).cast();
        // V8 would create a plain function anew for each look at the stack, but it keeps a class's constructor.
        let name = c"get".as_ptr();
        check_status!(sys::napi_define_class(
            env.raw(),
            name,
            3,
            Some(get),
            data,
            0,
            std::ptr::null(),
            &raw mut function
        ))?;
        Function::from_napi_value(env.raw(), function).map(Some)
    }
}

/// If a call fails, its result stays null. The getter then throws the pending exception, or gives `undefined`.
unsafe extern "C" fn get(env: sys::napi_env, info: sys::napi_callback_info) -> sys::napi_value {
    let (mut receiver, mut data, mut stored, mut result) = (null_mut(), null_mut(), null_mut(), null_mut());
    let mut kind = sys::ValueType::napi_undefined;
    // SAFETY: Node calls this with a handle scope, and `data` is the `Getter` that the function was created with.
    unsafe {
        sys::napi_get_cb_info(env, info, null_mut(), null_mut(), &raw mut receiver, &raw mut data);
        let Some(getter) = data.cast::<Getter>().as_ref() else { return null_mut() };
        let script = getter.current_script.name();
        if !script.is_null() {
            sys::napi_get_reference_value(env, getter.table, &raw mut stored);
            sys::napi_get_property(env, stored, script, &raw mut result);
            sys::napi_typeof(env, result, &raw mut kind);
        }
        if kind != sys::ValueType::napi_object {
            result = null_mut();
            sys::napi_get_reference_value(env, getter.fallback, &raw mut stored);
            sys::napi_call_function(env, receiver, stored, 0, null_mut(), &raw mut result);
        }
    }
    result
}
