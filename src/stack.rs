//! Asks V8 itself which scripts are on the stack, since Node-API has no such call. V8's functions can change between
//! majors of Node, so each is used only on the majors where the tests have checked it.

use napi::Env;
use napi::bindgen_prelude::FromNapiValue;
use napi_derive::napi;

use crate::convert::to_json;

/// The names of the scripts on the stack as JSON, with `""` for code that has no name. This is for Node 20, which lacks
/// `util.getCallSites`. It is `null` on other releases and on Windows.
#[napi(catch_unwind)]
pub fn scripts_on_stack(env: Env, count: i32) -> napi::Result<String> {
    let names = if env.get_node_version()?.major == 20 { v8::script_names(count) } else { None };
    let read = |name: napi::sys::napi_value| {
        if name.is_null() {
            return Ok(String::new());
        }
        // SAFETY: V8 gave this string in the scope of this call, and a `napi_value` is such a handle.
        unsafe { String::from_napi_value(env.raw(), name) }
    };
    to_json(&names.map(|names| names.into_iter().map(read).collect::<napi::Result<Vec<_>>>()).transpose()?)
}

#[cfg(unix)]
pub(crate) mod v8 {
    use std::ffi::{CStr, c_int, c_void};

    use napi::sys::napi_value;

    type Handle = *mut c_void;
    /// `StackTrace::kScriptName`.
    const WITH_SCRIPT_NAMES: c_int = 1 << 2;

    /// # Safety
    /// `F` must be a pointer to a function with the signature that `name` spells.
    unsafe fn find<F>(name: &CStr) -> Option<F> {
        // SAFETY: the name ends in a zero. The rest is the caller's promise.
        unsafe {
            let found = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
            (!found.is_null()).then(|| std::mem::transmute_copy(&found))
        }
    }

    /// Finds the script that is running in this thread.
    pub struct CurrentScript {
        isolate: Handle,
        name_of: extern "C" fn(Handle) -> napi_value,
    }

    impl CurrentScript {
        pub fn find() -> Option<Self> {
            // SAFETY: these are the signatures in the V8 of Node 20 to 26, where a `Local` is one pointer.
            unsafe {
                let isolate = find::<extern "C" fn() -> Handle>(c"_ZN2v87Isolate10GetCurrentEv")?();
                let name_of = find(c"_ZN2v810StackTrace28CurrentScriptNameOrSourceURLEPNS_7IsolateE")?;
                Some(Self { isolate, name_of })
            }
        }

        /// The name of the topmost script that has one, or null.
        ///
        /// # Safety
        /// Call it from JavaScript, in the thread that called [`Self::find`].
        pub unsafe fn name(&self) -> napi_value {
            (self.name_of)(self.isolate)
        }
    }

    pub fn script_names(count: c_int) -> Option<Vec<napi_value>> {
        // SAFETY: these are the signatures in V8 11.3, where a `Local` is one pointer, which is also its `this`.
        // The thread is inside a call from JavaScript, so it has an isolate and a handle scope.
        unsafe {
            let isolate = find::<extern "C" fn() -> Handle>(c"_ZN2v87Isolate10GetCurrentEv")?();
            let trace = find::<extern "C" fn(Handle, c_int, c_int) -> Handle>(
                c"_ZN2v810StackTrace17CurrentStackTraceEPNS_7IsolateEiNS0_17StackTraceOptionsE",
            )?(isolate, count, WITH_SCRIPT_NAMES);
            let length = find::<extern "C" fn(Handle) -> c_int>(c"_ZNK2v810StackTrace13GetFrameCountEv")?(trace);
            let frame_at =
                find::<extern "C" fn(Handle, Handle, u32) -> Handle>(c"_ZNK2v810StackTrace8GetFrameEPNS_7IsolateEj")?;
            let name_of = find::<extern "C" fn(Handle) -> napi_value>(c"_ZNK2v810StackFrame13GetScriptNameEv")?;
            Some((0..length.cast_unsigned()).map(|at| name_of(frame_at(trace, isolate, at))).collect())
        }
    }
}

#[cfg(not(unix))]
pub(crate) mod v8 {
    pub enum CurrentScript {}

    impl CurrentScript {
        pub fn find() -> Option<Self> {
            None
        }

        pub unsafe fn name(&self) -> napi::sys::napi_value {
            match *self {}
        }
    }

    pub fn script_names(_: i32) -> Option<Vec<napi::sys::napi_value>> {
        None
    }
}
