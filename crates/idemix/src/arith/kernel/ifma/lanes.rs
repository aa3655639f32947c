//! The vector instructions that the kernel is written in.

pub(super) const LANES: usize = 8;
pub(super) const DIGIT_BITS: u32 = 52;
pub(super) const DIGIT_MAX: u64 = (1 << DIGIT_BITS) - 1;

/// Eight digits in memory, least significant first.
pub(super) type Block = [u64; LANES];

/// Operations on eight lanes of 64 bits, none of whose timing depends on a lane or a mask. Bit `i`
/// of a mask belongs to lane `i`. Holding a value of the type shows that the CPU can run them.
pub(super) trait Lanes: Copy {
    type Vector: Copy;

    fn load(self, block: &Block) -> Self::Vector;
    fn store(self, a: Self::Vector) -> Block;
    fn splat(self, word: u64) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn xor(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// Adds in the lanes of `mask`, and keeps `a` in the others.
    fn add_where(self, mask: u8, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// What each lane holds above its digit.
    fn excess(self, a: Self::Vector) -> Self::Vector;

    /// All ones in the lanes that are negative as signed numbers, and zero in the others.
    fn sign(self, a: Self::Vector) -> Self::Vector;

    fn equal(self, a: Self::Vector, b: Self::Vector) -> u8;
    fn greater(self, a: Self::Vector, b: Self::Vector) -> u8;

    /// Picks each lane, by the low four bits of its index, from the sixteen of `low` and `high`.
    fn pick(self, indices: Self::Vector, low: Self::Vector, high: Self::Vector) -> Self::Vector;

    /// In the lanes of `mask`, adds to `sum` the low or the high digit of the product of the digits
    /// in `a` and `b`.
    fn add_product(
        self,
        half: Half,
        mask: u8,
        sum: Self::Vector,
        a: Self::Vector,
        b: Self::Vector,
    ) -> Self::Vector;
}

/// A half of a product.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Half {
    Low,
    High,
}
