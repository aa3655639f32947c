//! Reading one entry of a table by reading all of them, four digits at a time.

use std::arch::x86_64::*;
use std::hint::black_box;

/// Copies entry number `index` of `table` to `out`.
#[target_feature(enable = "avx2")]
pub(super) fn select<const LEN: usize>(out: &mut [u64; LEN], table: &[u64], index: u64) {
    // Eight sums leave half of the vector registers for the rest.
    const DIGITS_PER_PASS: usize = 32;
    let index = _mm256_set1_epi64x(index.cast_signed());
    for (pass, out) in out.chunks_mut(DIGITS_PER_PASS).enumerate() {
        let mut sums = [_mm256_setzero_si256(); DIGITS_PER_PASS / 4];
        let mut position = _mm256_setzero_si256();
        for entry in table.as_chunks::<LEN>().0 {
            // The barrier keeps the optimiser from turning the mask into a branch.
            let mask = black_box(_mm256_cmpeq_epi64(position, index));
            position = _mm256_add_epi64(position, _mm256_set1_epi64x(1));
            let quads = entry[pass * DIGITS_PER_PASS..].as_chunks().0;
            for (sum, quad) in sums.iter_mut().zip(quads) {
                *sum = _mm256_or_si256(*sum, _mm256_and_si256(load(quad), mask));
            }
        }
        for (quad, sum) in out.as_chunks_mut().0.iter_mut().zip(sums) {
            store(quad, sum);
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn load(quad: &[u64; 4]) -> __m256i {
    // SAFETY: `quad` is 32 readable bytes, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(quad.as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx2")]
fn store(quad: &mut [u64; 4], value: __m256i) {
    // SAFETY: `quad` is 32 writable bytes, and the store needs no alignment.
    unsafe { _mm256_storeu_si256(quad.as_mut_ptr().cast(), value) }
}
