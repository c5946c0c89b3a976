//! Creates strings that V8 reads directly from our memory. Every supported Node exports the function, but the `napi`
//! crate offers it only at a Node-API level that Node 20 lacks, so it is looked up at run time.

use std::ffi::{c_char, c_void};

use napi::bindgen_prelude::Unknown;
use napi::{Env, check_status, sys};

type Finalize = unsafe extern "C" fn(sys::napi_env, *mut c_void, *mut c_void);
type Create = unsafe extern "C" fn(
    sys::napi_env,
    *const c_char,
    usize,
    Finalize,
    *mut c_void,
    *mut sys::napi_value,
    *mut bool,
) -> sys::napi_status;

#[cfg(unix)]
fn find_in_node() -> Option<Create> {
    // SAFETY: the name ends in a zero, and Node's function of that name has this signature.
    unsafe { std::mem::transmute(libc::dlsym(libc::RTLD_DEFAULT, c"node_api_create_external_string_latin1".as_ptr())) }
}

#[cfg(windows)]
fn find_in_node() -> Option<Create> {
    use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleW, GetProcAddress};

    let name = c"node_api_create_external_string_latin1";
    // SAFETY: the name ends in a zero, and Node's function of that name has this signature.
    unsafe { std::mem::transmute(GetProcAddress(GetModuleHandleW(std::ptr::null()), name.as_ptr().cast())) }
}

unsafe extern "C" fn release(_: sys::napi_env, _: *mut c_void, owner: *mut c_void) {
    // SAFETY: `owner` is the box that `from_latin1` gave away, and Node calls this once.
    drop(unsafe { Box::from_raw(owner.cast::<Vec<u8>>()) });
}

pub fn from_latin1<'env>(env: Env, bytes: Vec<u8>) -> napi::Result<Unknown<'env>> {
    static CREATE: std::sync::LazyLock<Option<Create>> = std::sync::LazyLock::new(find_in_node);
    let (start, length) = (bytes.as_ptr().cast(), bytes.len());
    let (mut raw, mut copied) = (std::ptr::null_mut(), false);
    // SAFETY: `start` and `length` describe `bytes`, which is either copied or kept unchanged until `release`.
    // `raw` is then a value of `env`.
    unsafe {
        check_status!(match *CREATE {
            Some(create) => {
                let owner = Box::into_raw(Box::new(bytes)).cast();
                create(env.raw(), start, length, release, owner, &raw mut raw, &raw mut copied)
            }
            None => sys::napi_create_string_latin1(env.raw(), start, length.cast_signed(), &raw mut raw),
        })?;
        Ok(Unknown::from_raw_unchecked(env.raw(), raw))
    }
}
