//! The instructions in plain Rust, so that the kernel's logic is tested on any CPU.

use std::array::from_fn;

use super::Machine;
use super::arithmetic::{self, Prepared};
use super::lanes::{Block, DIGIT_BITS, DIGIT_MAX, Half, LANES, Lanes};

#[derive(Clone, Copy)]
pub(super) struct Model;

/// Not inlined: unrolled into the kernel, the lanes would take minutes to compile.
#[inline(never)]
fn lanes(lane: &dyn Fn(usize) -> u64) -> Block {
    from_fn(lane)
}

fn mask(lane: &dyn Fn(usize) -> bool) -> u8 {
    (0..LANES).map(|i| u8::from(lane(i)) << i).sum()
}

impl Lanes for Model {
    type Vector = Block;

    fn load(self, block: &Block) -> Block {
        *block
    }

    fn store(self, a: Block) -> Block {
        a
    }

    fn splat(self, word: u64) -> Block {
        [word; LANES]
    }

    fn add(self, a: Block, b: Block) -> Block {
        self.add_where(u8::MAX, a, b)
    }

    fn and(self, a: Block, b: Block) -> Block {
        lanes(&|i| a[i] & b[i])
    }

    fn xor(self, a: Block, b: Block) -> Block {
        lanes(&|i| a[i] ^ b[i])
    }

    fn add_where(self, mask: u8, a: Block, b: Block) -> Block {
        lanes(&|i| if mask >> i & 1 == 1 { a[i].wrapping_add(b[i]) } else { a[i] })
    }

    fn excess(self, a: Block) -> Block {
        lanes(&|i| a[i] >> DIGIT_BITS)
    }

    fn sign(self, a: Block) -> Block {
        lanes(&|i| (a[i] as i64 >> 63) as u64)
    }

    fn equal(self, a: Block, b: Block) -> u8 {
        mask(&|i| a[i] == b[i])
    }

    fn greater(self, a: Block, b: Block) -> u8 {
        mask(&|i| a[i] > b[i])
    }

    fn pick(self, indices: Block, low: Block, high: Block) -> Block {
        lanes(&|i| [&low, &high][indices[i] as usize / LANES % 2][indices[i] as usize % LANES])
    }

    #[inline(never)]
    fn add_product(self, half: Half, mask: u8, sum: Block, a: Block, b: Block) -> Block {
        let shift = if half == Half::High { DIGIT_BITS } else { 0 };
        let product = |i: usize| u128::from(a[i] & DIGIT_MAX) * u128::from(b[i] & DIGIT_MAX);
        self.add_where(mask, sum, from_fn(|i| (product(i) >> shift) as u64 & DIGIT_MAX))
    }
}

impl Machine for Model {
    fn mul<const V: usize, const N: usize>(
        self,
        n: [Prepared<'_, V>; N],
        a: [&mut [Block; V]; N],
        b: [&[Block; V]; N],
    ) {
        arithmetic::mul(self, n, a, b);
    }

    fn square<const V: usize, const N: usize>(
        self,
        n: [Prepared<'_, V>; N],
        a: [&mut [Block; V]; N],
        times: u32,
    ) {
        arithmetic::square(self, n, a, times);
    }

    fn select<const V: usize>(self, out: &mut [Block; V], table: &[[Block; V]], index: u64) {
        arithmetic::select(self, out, table, index);
    }
}
