//! GMP, loaded while the benchmark runs, so that nothing needs it to build or to test.

#![expect(unsafe_code, reason = "calls into a C library")]

use std::ffi::{CStr, c_char, c_int, c_ulong, c_void};
use std::mem::transmute_copy;
use std::ptr;

use anyhow::{Result, ensure};

/// GMP's `__mpz_struct`.
#[repr(C)]
struct Raw {
    allocated: c_int,
    size: c_int,
    limbs: *mut c_ulong,
}

/// A `mpz_t`. Only [`Gmp::integer`] makes one, so it is always initialised.
pub(crate) struct Integer<'a>(Raw, &'a Gmp);

/// The functions that we use, with their types from `gmp.h`. The library is never unloaded.
pub(crate) struct Gmp {
    pub(crate) version: String,
    init: unsafe extern "C" fn(*mut Raw),
    clear: unsafe extern "C" fn(*mut Raw),
    import: unsafe extern "C" fn(*mut Raw, usize, c_int, usize, c_int, usize, *const u8),
    powm: unsafe extern "C" fn(*mut Raw, *const Raw, *const Raw, *const Raw),
    cmp: unsafe extern "C" fn(*const Raw, *const Raw) -> c_int,
}

impl Gmp {
    pub(crate) fn load() -> Result<Self> {
        // SAFETY: the name is a C string, and loading GMP runs nothing but its choice of CPU.
        let library = unsafe { libc::dlopen(c"libgmp.so.10".as_ptr(), libc::RTLD_NOW) };
        ensure!(
            !library.is_null(),
            "cannot load libgmp.so.10, which gives the unit; on Debian, install libgmp10"
        );
        // SAFETY: each symbol gets the type that version 10 of GMP's ABI gives it.
        unsafe {
            let version = *symbol::<*const *const c_char>(library, c"__gmp_version")?;
            Ok(Self {
                version: CStr::from_ptr(version).to_string_lossy().into_owned(),
                init: symbol(library, c"__gmpz_init")?,
                clear: symbol(library, c"__gmpz_clear")?,
                import: symbol(library, c"__gmpz_import")?,
                powm: symbol(library, c"__gmpz_powm")?,
                cmp: symbol(library, c"__gmpz_cmp")?,
            })
        }
    }

    pub(crate) fn integer(&self, big_endian: &[u8]) -> Integer<'_> {
        let mut raw = Raw { allocated: 0, size: 0, limbs: ptr::null_mut() };
        // SAFETY: `raw` is initialised first, and the count is the slice's length in bytes.
        unsafe {
            (self.init)(&raw mut raw);
            (self.import)(&raw mut raw, big_endian.len(), 1, 1, 0, 0, big_endian.as_ptr());
        }
        Integer(raw, self)
    }
}

impl Integer<'_> {
    /// One call of `mpz_powm`.
    pub(crate) fn pow_mod(&self, exponent: &Self, modulus: &Self) -> Self {
        assert_ne!(modulus.0.size, 0);
        let mut power = self.1.integer(&[]);
        // SAFETY: all four are initialised, and the modulus is not zero.
        unsafe { (self.1.powm)(&mut power.0, &self.0, &exponent.0, &modulus.0) };
        power
    }
}

impl PartialEq for Integer<'_> {
    fn eq(&self, other: &Self) -> bool {
        // SAFETY: both are initialised.
        unsafe { (self.1.cmp)(&self.0, &other.0) == 0 }
    }
}

impl Drop for Integer<'_> {
    fn drop(&mut self) {
        // SAFETY: it is initialised, and not used again.
        unsafe { (self.1.clear)(&mut self.0) }
    }
}

/// # Safety
///
/// `library` is from `dlopen`, and `T` is the pointer type of the symbol.
unsafe fn symbol<T>(library: *mut c_void, name: &CStr) -> Result<T> {
    // SAFETY: the handle is open and the name is a C string.
    let address = unsafe { libc::dlsym(library, name.as_ptr()) };
    ensure!(!address.is_null(), "libgmp.so.10 lacks {name:?}");
    // SAFETY: the caller vouches for the type.
    Ok(unsafe { transmute_copy(&address) })
}
