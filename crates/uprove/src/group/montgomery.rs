//! Sums and products of crypto-bigint's Montgomery forms, unrolled for a modulus that is known at
//! compile time. That makes them faster than crypto-bigint's own.

use std::hint::black_box;

use crypto_bigint::modular::{ConstMontyForm, ConstMontyParams};
use crypto_bigint::{Uint, WideWord, Word};

/// All ones or all zeros. Hidden from the optimiser, which would otherwise be free to branch.
#[inline(always)]
pub(super) fn mask(bit: bool) -> Word {
    black_box(Word::from(bit).wrapping_neg())
}

#[inline(always)]
pub(super) fn add<M: ConstMontyParams<N>, const N: usize>(
    a: &ConstMontyForm<M, N>,
    b: &ConstMontyForm<M, N>,
) -> ConstMontyForm<M, N> {
    let (sum, carry) = add_words(words(a), words(b));
    difference(&sum, carry, &modulus::<M, N>())
}

#[inline(always)]
pub(super) fn sub<M: ConstMontyParams<N>, const N: usize>(
    a: &ConstMontyForm<M, N>,
    b: &ConstMontyForm<M, N>,
) -> ConstMontyForm<M, N> {
    difference(words(a), false, words(b))
}

/// Operand scanning, with a reduction step after each word. The total stays below twice the modulus.
#[inline(always)]
pub(super) fn mul<M: ConstMontyParams<N>, const N: usize>(
    a: &ConstMontyForm<M, N>,
    b: &ConstMontyForm<M, N>,
) -> ConstMontyForm<M, N> {
    let (modulus, inverse) = (modulus::<M, N>(), const { M::PARAMS.mod_neg_inv().0 });
    let (mut total, mut top) = ([0; N], false);
    for &factor in words(b) {
        let high = add_product(&mut total, words(a), factor);
        let quotient = total[0].wrapping_mul(inverse);
        let more = add_product(&mut total, &modulus, quotient);
        total = std::array::from_fn(|i| total[(i + 1) % N]);
        (total[N - 1], top) = high.carrying_add(more, top);
    }
    difference(&total, top, &modulus)
}

#[inline(always)]
fn modulus<M: ConstMontyParams<N>, const N: usize>() -> [Word; N] {
    const { M::PARAMS.modulus().as_ref().to_words() }
}

#[inline(always)]
fn words<M: ConstMontyParams<N>, const N: usize>(a: &ConstMontyForm<M, N>) -> &[Word; N] {
    a.as_montgomery().as_words()
}

/// Adds `a * factor` to `total`, and returns the word that does not fit.
#[inline(always)]
fn add_product<const N: usize>(total: &mut [Word; N], a: &[Word; N], factor: Word) -> Word {
    let mut high = 0;
    for (word, &a) in total.iter_mut().zip(a) {
        // Cannot overflow; wrapping only keeps debug builds from checking.
        let wide = WideWord::from(a).wrapping_mul(factor.into());
        let wide = wide.wrapping_add((*word).into()).wrapping_add(high.into());
        (*word, high) = (wide as Word, (wide >> Word::BITS) as Word);
    }
    high
}

#[inline(always)]
fn add_words<const N: usize>(a: &[Word; N], b: &[Word; N]) -> ([Word; N], bool) {
    let (mut sum, mut carry) = ([0; N], false);
    for i in 0..N {
        (sum[i], carry) = a[i].carrying_add(b[i], carry);
    }
    (sum, carry)
}

/// `a − b`, where `a` has one more bit on top, plus the modulus if that is negative.
#[inline(always)]
fn difference<M: ConstMontyParams<N>, const N: usize>(
    a: &[Word; N],
    top: bool,
    b: &[Word; N],
) -> ConstMontyForm<M, N> {
    let (mut difference, mut borrow) = ([0; N], false);
    for i in 0..N {
        (difference[i], borrow) = a[i].borrowing_sub(b[i], borrow);
    }
    let negative = mask(borrow & !top);
    let (result, _) = add_words(&difference, &modulus::<M, N>().map(|word| word & negative));
    ConstMontyForm::from_montgomery(Uint::from_words(result))
}
