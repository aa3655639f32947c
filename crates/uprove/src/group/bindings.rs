//! The calls into AWS-LC, and the only `unsafe` code of this crate.
//!
//! What its source (`crypto/fipsmodule/ec`) says about time:
//! - `EC_POINT_mul` is constant time for a scalar below the order, which ours always are.
//! - `EC_POINT_dbl`, `EC_POINT_invert` and `EC_POINT_cmp` are constant time.
//! - `EC_POINT_add` is too, also for the identity, except that it may branch when its operands
//!   are equal or opposite. `Point::sum` keeps clear of that unless its result is the identity.
//! - Encoding branches on the identity. Decoding an uncompressed point branches only on whether
//!   it is valid; decoding a compressed one is for public points.
#![allow(unsafe_code)]

use std::ptr::{self, NonNull};
use std::sync::Once;

use aws_lc_sys as lc;

use super::Curve;

/// An `EC_POINT` that this value alone owns. It is always on its curve, or the identity.
pub(super) struct RawPoint {
    curve: Curve,
    point: NonNull<lc::EC_POINT>,
}

// SAFETY: an EC_POINT is plain heap data and a pointer to an immutable static group; it is tied to
// no thread.
unsafe impl Send for RawPoint {}
// SAFETY: methods on `&self` pass the point as `const`, and AWS-LC caches nothing inside it.
unsafe impl Sync for RawPoint {}

fn group(curve: Curve) -> *const lc::EC_GROUP {
    static DETECT_PROCESSOR: Once = Once::new();
    DETECT_PROCESSOR.call_once(lc::init);
    // SAFETY: these take no arguments and return static groups, initialised once under a lock.
    unsafe {
        match curve {
            Curve::P256 => lc::EC_group_p256(),
            Curve::P384 => lc::EC_group_p384(),
            Curve::P521 => lc::EC_group_p521(),
        }
    }
}

/// With valid operands of one curve, which `Point` ensures, arithmetic fails only when memory runs
/// out or a hardware fault puts a result off the curve. Going on could give away a key.
fn succeed(status: i32) {
    assert_eq!(status, 1, "AWS-LC failed on valid operands");
}

impl RawPoint {
    pub(super) fn identity(curve: Curve) -> RawPoint {
        // SAFETY: the group is static. A new point is the identity.
        RawPoint::own(curve, unsafe { lc::EC_POINT_new(group(curve)) })
    }

    pub(super) fn generator(curve: Curve) -> RawPoint {
        let group = group(curve);
        // SAFETY: a built-in group has a generator, as static as itself, which is only copied.
        let copy = unsafe { lc::EC_POINT_dup(lc::EC_GROUP_get0_generator(group), group) };
        RawPoint::own(curve, copy)
    }

    fn own(curve: Curve, point: *mut lc::EC_POINT) -> RawPoint {
        let point = NonNull::new(point).expect("out of memory");
        RawPoint { curve, point }
    }

    /// Reads a SEC1 encoding, checking that the coordinates are reduced and on the curve.
    pub(super) fn decode(curve: Curve, bytes: &[u8]) -> Option<RawPoint> {
        let mut result = RawPoint::identity(curve);
        if result.read(bytes) != 1 {
            // SAFETY: empties this thread's error queue, which TLS code must not find filled.
            unsafe { lc::ERR_clear_error() };
            return None;
        }
        Some(result)
    }

    /// Becomes a point that we computed, and so checks our arithmetic: it must be on the curve.
    pub(super) fn assign(&mut self, encoding: &[u8]) {
        succeed(self.read(encoding));
    }

    fn read(&mut self, bytes: &[u8]) -> i32 {
        let (group, start, len) = (group(self.curve), bytes.as_ptr(), bytes.len());
        // SAFETY: the point is live and unshared, `len` bytes are readable, no context is needed.
        unsafe { lc::EC_POINT_oct2point(group, self.ptr(), start, len, ptr::null_mut()) }
    }

    /// RFC 9380's P256_XMD:SHA-256_SSWU_RO_. The tag is not empty.
    pub(super) fn hash_to_p256(tag: &[u8], message: &[u8]) -> RawPoint {
        let result = RawPoint::identity(Curve::P256);
        // SAFETY: the point is live and unshared, and each slice comes with its own length.
        succeed(unsafe {
            lc::EC_hash_to_curve_p256_xmd_sha256_sswu(
                group(Curve::P256),
                result.ptr(),
                tag.as_ptr(),
                tag.len(),
                message.as_ptr(),
                message.len(),
            )
        });
        result
    }

    /// The uncompressed SEC1 encoding, which costs a field inversion. The identity is one zero.
    pub(super) fn encode(&self) -> Vec<u8> {
        if self.is_identity() {
            return vec![0];
        }
        let mut bytes = vec![0; 1 + 2 * self.curve.scalar_len()];
        // SAFETY: the point is live, and the buffer is writable for the length given.
        let written = unsafe {
            lc::EC_POINT_point2oct(
                group(self.curve),
                self.ptr(),
                lc::point_conversion_form_t::POINT_CONVERSION_UNCOMPRESSED,
                bytes.as_mut_ptr(),
                bytes.len(),
                ptr::null_mut(),
            )
        };
        succeed((written == bytes.len()).into());
        bytes
    }

    pub(super) fn curve(&self) -> Curve {
        self.curve
    }

    pub(super) fn is_identity(&self) -> bool {
        // SAFETY: the point is live and only read.
        unsafe { lc::EC_POINT_is_at_infinity(group(self.curve), self.ptr()) == 1 }
    }

    /// Starts loading the point into the cache.
    pub(super) fn prefetch(&self) {
        #[cfg(target_arch = "x86_64")]
        for line in 0..4 {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            let address = self.ptr().cast::<i8>().wrapping_add(64 * line);
            // SAFETY: every x86-64 has SSE, and a prefetch of any address is only a hint.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(address) };
        }
    }

    pub(super) fn add(&mut self, other: &RawPoint) {
        let (group, this) = (group(self.curve), self.ptr());
        // SAFETY: both points are live, `self` is unshared, and the result may alias an operand.
        succeed(unsafe { lc::EC_POINT_add(group, this, this, other.ptr(), ptr::null_mut()) });
    }

    pub(super) fn double(&mut self) {
        let (group, this) = (group(self.curve), self.ptr());
        // SAFETY: the point is live and unshared, and the result may alias the operand.
        succeed(unsafe { lc::EC_POINT_dbl(group, this, this, ptr::null_mut()) });
    }

    pub(super) fn negate(&mut self) {
        // SAFETY: the point is live and unshared.
        succeed(unsafe { lc::EC_POINT_invert(group(self.curve), self.ptr(), ptr::null_mut()) });
    }

    /// Multiplies by a big-endian scalar of fixed width that is below the order.
    pub(super) fn times(&self, scalar: &[u8]) -> RawPoint {
        let scalar = Number::new(scalar);
        RawPoint::product(self.curve, ptr::null(), self.ptr(), scalar.0.as_ptr())
    }

    /// As [`times`](Self::times), from AWS-LC's built-in table for the base point.
    pub(super) fn generator_times(curve: Curve, scalar: &[u8]) -> RawPoint {
        let scalar = Number::new(scalar);
        RawPoint::product(curve, scalar.0.as_ptr(), ptr::null(), ptr::null())
    }

    fn product(
        curve: Curve,
        of_generator: *const lc::BIGNUM,
        point: *const lc::EC_POINT,
        of_point: *const lc::BIGNUM,
    ) -> RawPoint {
        let result = RawPoint::identity(curve);
        let (group, context) = (group(curve), ptr::null_mut());
        // SAFETY: both callers pass live values, and null for the term that they leave out.
        succeed(unsafe {
            lc::EC_POINT_mul(group, result.ptr(), of_generator, point, of_point, context)
        });
        result
    }

    fn ptr(&self) -> *mut lc::EC_POINT {
        self.point.as_ptr()
    }
}

impl Clone for RawPoint {
    fn clone(&self) -> RawPoint {
        // SAFETY: the point is live and only read.
        let copy = unsafe { lc::EC_POINT_dup(self.ptr(), group(self.curve)) };
        RawPoint::own(self.curve, copy)
    }
}

impl PartialEq for RawPoint {
    fn eq(&self, other: &RawPoint) -> bool {
        let group = group(self.curve);
        self.curve == other.curve
            // SAFETY: both points are live and only read.
            && unsafe { lc::EC_POINT_cmp(group, self.ptr(), other.ptr(), ptr::null_mut()) == 0 }
    }
}

impl Drop for RawPoint {
    fn drop(&mut self) {
        // SAFETY: this is the only owner. AWS-LC wipes whatever it frees.
        unsafe { lc::EC_POINT_free(self.ptr()) };
    }
}

/// An owned `BIGNUM`. Its width follows from the length of its bytes, not from their value.
struct Number(NonNull<lc::BIGNUM>);

impl Number {
    fn new(bytes: &[u8]) -> Number {
        // SAFETY: the slice comes with its length, and null asks for a new number.
        let number = unsafe { lc::BN_bin2bn(bytes.as_ptr(), bytes.len(), ptr::null_mut()) };
        Number(NonNull::new(number).expect("out of memory"))
    }
}

impl Drop for Number {
    fn drop(&mut self) {
        // SAFETY: this is the only owner.
        unsafe { lc::BN_clear_free(self.0.as_ptr()) };
    }
}
