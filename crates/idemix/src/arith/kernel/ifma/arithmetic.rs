//! Montgomery multiplication of numbers of `V` vectors, for `N` independent chains at once.
//!
//! Reducing digit by digit would make every step wait for the last. Instead the whole quotient is
//! one product, `q = (a b mod R) (-1/n) mod R`, and the result is the high half of `a b + q n`. That
//! makes four half products, within which nothing waits.
//!
//! A half product leaves *columns*: lanes that sum up to `32 V` digits, and so stay below `2^61`.
//!
//! No closure here touches a vector: it would be compiled without the vector instructions.

#![allow(clippy::needless_range_loop, reason = "the indices are positions, and must unroll")]

use std::hint::black_box;

use super::lanes::{Block, DIGIT_MAX, Half, LANES, Lanes};

const ALL: u8 = u8::MAX;
const HALVES: [Half; 2] = [Half::Low, Half::High];

/// A modulus in the forms that reduction needs.
#[derive(Clone, Copy)]
pub(super) struct Prepared<'a, const V: usize> {
    pub(super) digits: &'a [Block; V],
    /// `-1 / n` modulo `R`.
    pub(super) negated_inverse: &'a [Block; V],
    /// The digits of `n` from the top down, and the same without the top one.
    pub(super) reversed: [&'a [Block; V]; 2],
}

type Number<L, const V: usize> = [<L as Lanes>::Vector; V];

#[inline(always)]
pub(super) fn mul<L: Lanes, const V: usize, const N: usize>(
    cpu: L,
    n: [Prepared<'_, V>; N],
    a: [&mut [Block; V]; N],
    b: [&[Block; V]; N],
) {
    let mut products = [Product::zero(cpu); N];
    for i in 0..N {
        let a = load(cpu, a[i]);
        products[i].set_low(cpu, half_product(cpu, Half::Low, Pairs::All, &a, b[i]));
        products[i].high = half_product(cpu, Half::High, Pairs::All, &a, b[i]);
    }
    reduce(cpu, &n, &products, a);
}

#[inline(always)]
pub(super) fn square<L: Lanes, const V: usize, const N: usize>(
    cpu: L,
    n: [Prepared<'_, V>; N],
    mut a: [&mut [Block; V]; N],
    times: u32,
) {
    for _ in 0..times {
        let mut products = [Product::zero(cpu); N];
        for i in 0..N {
            products[i].set_low(cpu, half_square(cpu, Half::Low, a[i]));
            products[i].high = half_square(cpu, Half::High, a[i]);
        }
        reduce(cpu, &n, &products, a.each_mut().map(|a| &mut **a));
    }
}

/// Copies entry `index` of `table`, loading every entry in full.
#[inline(always)]
pub(super) fn select<L: Lanes, const V: usize>(
    cpu: L,
    out: &mut [Block; V],
    table: &[[Block; V]],
    index: u64,
) {
    // The barrier keeps the optimiser from seeing a comparison and making the loads conditional.
    let minus_one = cpu.load(&black_box([u64::MAX; LANES]));
    let mut distance = cpu.splat(index);
    let mut chosen = [cpu.splat(0); V];
    for entry in table {
        // Counting down from the index, the sign changes at the wanted entry only.
        let next = cpu.add(distance, minus_one);
        let mask = cpu.and(cpu.sign(cpu.xor(distance, next)), minus_one);
        for j in 0..V {
            chosen[j] = cpu.xor(chosen[j], cpu.and(mask, cpu.load(&entry[j])));
        }
        distance = next;
    }
    *out = store(cpu, &chosen);
}

/// A double-length product that is yet to be reduced.
#[derive(Clone, Copy)]
struct Product<L: Lanes, const V: usize> {
    /// The product modulo `R`, in digits.
    low: Number<L, V>,
    /// The top columns of the low half, before any carry.
    boundary: L::Vector,
    /// The columns of the high half, without the carry out of the low half.
    high: Number<L, V>,
}

impl<L: Lanes, const V: usize> Product<L, V> {
    #[inline(always)]
    fn zero(cpu: L) -> Self {
        let zero = cpu.splat(0);
        Self { low: [zero; V], boundary: zero, high: [zero; V] }
    }

    #[inline(always)]
    fn set_low(&mut self, cpu: L, columns: Number<L, V>) {
        self.boundary = columns[V - 1];
        self.low = carry(cpu, columns, cpu.splat(0));
    }
}

/// Each stage runs for all chains before the next, so that one multiplies while another carries.
#[inline(always)]
fn reduce<L: Lanes, const V: usize, const N: usize>(
    cpu: L,
    n: &[Prepared<'_, V>; N],
    products: &[Product<L, V>; N],
    out: [&mut [Block; V]; N],
) {
    let mut quotients = [[cpu.splat(0); V]; N];
    for i in 0..N {
        let columns =
            half_product(cpu, Half::Low, Pairs::All, &products[i].low, n[i].negated_inverse);
        quotients[i] = carry(cpu, columns, cpu.splat(0));
    }
    for i in 0..N {
        let carried = low_half_carry(cpu, &n[i], &quotients[i], products[i].boundary);
        let mut columns = half_product(cpu, Half::High, Pairs::All, &quotients[i], n[i].digits);
        for j in 0..V {
            columns[j] = cpu.add(columns[j], products[i].high[j]);
        }
        *out[i] = store(cpu, &carry(cpu, columns, carried));
    }
}

/// The carry out of the low half of `a b + q n`, in every lane.
///
/// That half is a multiple of `R`. What its top column receives from below is less than a digit,
/// and so does no more than round it up: the other columns need not be computed.
#[inline(always)]
fn low_half_carry<L: Lanes, const V: usize>(
    cpu: L,
    n: &Prepared<'_, V>,
    quotient: &Number<L, V>,
    boundary: L::Vector,
) -> L::Vector {
    let mut sums = [cpu.add_where(1 << (LANES - 1), cpu.splat(0), boundary), cpu.splat(0)];
    for j in 0..V {
        for h in 0..2 {
            let digits = cpu.load(&n.reversed[h][j]);
            sums[h] = cpu.add_product(HALVES[h], ALL, sums[h], quotient[j], digits);
        }
    }
    let mut column = cpu.add(sums[0], sums[1]);
    for distance in [4, 2, 1] {
        column = cpu.add(column, shifted(cpu, column, column, distance));
    }
    cpu.excess(cpu.add(column, cpu.splat(DIGIT_MAX)))
}

/// Which products of a digit of `x` and a digit of `y` are summed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pairs {
    All,
    /// Those in which the digit of `x` has the higher position.
    AboveDiagonal,
}

/// The columns of one half of `x y`.
///
/// Digit `8 k + shift` of `y` multiplies `x` moved up by `shift` lanes, which lands `k` whole
/// vectors up. The high digits of those products belong one lane further.
#[inline(always)]
fn half_product<L: Lanes, const V: usize>(
    cpu: L,
    half: Half,
    pairs: Pairs,
    x: &Number<L, V>,
    y: &[Block; V],
) -> Number<L, V> {
    // Low and high digits are summed apart, and the longest column is split again where registers
    // allow, so that a multiplication need not wait for the one before.
    let mut sums = [[[cpu.splat(0); V]; 2]; 2];
    let first = usize::from(half == Half::High);
    let mut moved = [moved_up(cpu, x, first, 0); 2];
    for shift in 0..LANES {
        moved = [moved[1], moved_up(cpu, x, first, shift + 1)];
        for k in 0..V {
            let digit = cpu.splat(y[k][shift]);
            for j in 0..V {
                let Some(column) = (j + first + k).checked_sub(first * V) else { continue };
                if column >= V {
                    continue;
                }
                for h in 0..2 {
                    let above = u16::MAX << (2 * shift + h) << 1;
                    let mask = match (pairs, (j + first).checked_sub(k)) {
                        (Pairs::AboveDiagonal, None) => continue,
                        (Pairs::AboveDiagonal, Some(gap @ 0..2)) => above.to_le_bytes()[gap],
                        _ => ALL,
                    };
                    let split = V <= 5 && pairs == Pairs::All && column == [V - 1, 0][first];
                    let sum = &mut sums[if split { k % 2 } else { 0 }][h][column];
                    *sum = cpu.add_product(HALVES[h], mask, *sum, moved[h][j], digit);
                }
            }
        }
    }
    let [[mut columns, b], [c, d]] = sums;
    for j in 0..V {
        columns[j] = cpu.add(cpu.add(columns[j], b[j]), cpu.add(c[j], d[j]));
    }
    columns
}

/// The columns of one half of `a^2`: each cross product once, doubled, and the digits' squares.
#[inline(always)]
fn half_square<L: Lanes, const V: usize>(cpu: L, half: Half, a: &[Block; V]) -> Number<L, V> {
    let x = load(cpu, a);
    if const { V > 5 } {
        // At this length the compiler keeps the triangle's sums in memory, which costs more than
        // the triangle saves.
        return half_product(cpu, half, Pairs::All, &x, a);
    }
    let mut columns = half_product(cpu, half, Pairs::AboveDiagonal, &x, a);
    let (zero, first) = (cpu.splat(0), if half == Half::High { V } else { 0 });
    for j in 0..V {
        let digits = x[(first + j) / 2];
        let low = cpu.add_product(Half::Low, ALL, zero, digits, digits);
        let high = cpu.add_product(Half::High, ALL, zero, digits, digits);
        let interleave = [[0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]];
        let squares = cpu.pick(cpu.load(&interleave[(first + j) % 2]), low, high);
        columns[j] = cpu.add(cpu.add(columns[j], columns[j]), squares);
    }
    columns
}

/// Turns columns into digits, modulo `R`. The top lane of `carried` is added at the bottom.
#[inline(always)]
fn carry<L: Lanes, const V: usize>(
    cpu: L,
    mut columns: Number<L, V>,
    mut carried: L::Vector,
) -> Number<L, V> {
    let max = cpu.splat(DIGIT_MAX);
    let mut ripple = 0;
    for j in 0..V {
        let excess = cpu.excess(columns[j]);
        let lanes = cpu.add(cpu.and(columns[j], max), shifted(cpu, carried, excess, 1));
        carried = excess;
        // Each lane now carries at most 1, which runs on through full lanes. With a bit for each
        // lane, one integer addition takes all such carries to their ends.
        let (overflowing, full) =
            (u32::from(cpu.greater(lanes, max)), u32::from(cpu.equal(lanes, max)));
        let sum = (overflowing << 1).wrapping_add(full).wrapping_add(ripple);
        ripple = sum >> LANES;
        columns[j] = cpu.and(cpu.add_where((sum ^ full) as u8, lanes, cpu.splat(1)), max);
    }
    columns
}

/// `V` vectors of `x` moved up by `lanes`, from vector `first` on.
#[inline(always)]
fn moved_up<L: Lanes, const V: usize>(
    cpu: L,
    x: &Number<L, V>,
    first: usize,
    lanes: usize,
) -> Number<L, V> {
    let zero = cpu.splat(0);
    let mut moved = [zero; V];
    for j in 0..V {
        let below = if j + first > 0 { x[j + first - 1] } else { zero };
        moved[j] = shifted(cpu, below, if j + first < V { x[j + first] } else { zero }, lanes);
    }
    moved
}

/// `vector` moved up by 0 to 8 `lanes`, and filled from the top of `below`.
#[inline(always)]
fn shifted<L: Lanes>(cpu: L, below: L::Vector, vector: L::Vector, lanes: usize) -> L::Vector {
    let unmoved = cpu.load(&[8, 9, 10, 11, 12, 13, 14, 15]);
    cpu.pick(cpu.add(unmoved, cpu.splat((lanes as u64).wrapping_neg())), below, vector)
}

#[inline(always)]
fn load<L: Lanes, const V: usize>(cpu: L, blocks: &[Block; V]) -> Number<L, V> {
    let mut number = [cpu.splat(0); V];
    for j in 0..V {
        number[j] = cpu.load(&blocks[j]);
    }
    number
}

#[inline(always)]
fn store<L: Lanes, const V: usize>(cpu: L, number: &Number<L, V>) -> [Block; V] {
    let mut blocks = [[0; LANES]; V];
    for j in 0..V {
        blocks[j] = cpu.store(number[j]);
    }
    blocks
}
