//! The strong probable-prime test.

use crate::arith::montgomery::Montgomery;
use crate::arith::{Secret, limbs, power};

/// An odd candidate `n = odd_part * 2^twos + 1`. Of its value, only `twos` affects a pass's time.
pub(super) struct MillerRabin {
    ring: Montgomery,
    minus_one: Secret,
    odd_part: Secret,
    twos: u32,
}

impl MillerRabin {
    /// Refuses a candidate that is even, 1, or too long for the kernels.
    pub(super) fn new(candidate: &Secret) -> Option<Self> {
        let ring = Montgomery::new(candidate)?;
        let minus_one = ring.modulus().checked_sub(&Secret::small(1))?;
        let twos = (1..minus_one.bits()).find(|&i| limbs::field(minus_one.limbs(), i, 1) == 1)?;
        Some(Self { odd_part: minus_one.shifted_right(twos), ring, minus_one, twos })
    }

    pub(super) fn bits(&self) -> u32 {
        self.minus_one.bits()
    }

    /// Whether `base` fails to show that the candidate is composite. A prime passes for every
    /// base, its own multiples included.
    pub(super) fn passes(&self, base: &Secret) -> bool {
        let base = self.ring.element(base);
        let mut power = power::pow(&self.ring, &base, &self.odd_part);
        let mut passes = self.ring.value(&base) == Secret::zero(0);
        passes |= self.ring.value(&power) == Secret::small(1);
        for _ in 0..self.twos {
            passes |= self.ring.value(&power) == self.minus_one;
            self.ring.square(&mut power, 1);
        }
        passes
    }
}
