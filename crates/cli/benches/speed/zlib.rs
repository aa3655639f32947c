//! The real zlib, loaded while the benchmark runs, as the measure of a status list's size.

#![expect(unsafe_code, reason = "calls into a C library")]

use std::ffi::{c_int, c_ulong, c_void};
use std::mem::transmute;

use anyhow::{Result, ensure};

/// From `zlib.h`.
type Compress2 = unsafe extern "C" fn(*mut u8, *mut c_ulong, *const u8, c_ulong, c_int) -> c_int;

/// The length of `input` after zlib's level 9.
pub(crate) fn best_size(input: &[u8]) -> Result<usize> {
    // SAFETY: the name is a C string, and loading zlib runs nothing.
    let library = unsafe { libc::dlopen(c"libz.so.1".as_ptr(), libc::RTLD_NOW) };
    ensure!(!library.is_null(), "cannot load libz.so.1; on Debian, install zlib1g");
    // SAFETY: the handle is open and the name is a C string.
    let address = unsafe { libc::dlsym(library, c"compress2".as_ptr()) };
    ensure!(!address.is_null(), "libz.so.1 lacks compress2");

    let mut output = vec![0; 2 * input.len() + 64];
    let mut length = output.len() as c_ulong;
    // SAFETY: version 1 of zlib gives the symbol this type, and each length is its buffer's.
    let status = unsafe {
        let compress = transmute::<*mut c_void, Compress2>(address);
        compress(output.as_mut_ptr(), &raw mut length, input.as_ptr(), input.len() as c_ulong, 9)
    };
    ensure!(status == 0, "zlib failed with {status}");
    Ok(length as usize)
}
