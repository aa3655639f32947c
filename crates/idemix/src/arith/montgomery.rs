//! Arithmetic modulo one odd number, public or secret, on whichever kernel serves its size.

use std::fmt;

use super::Secret;
use super::kernel::{self, Kernel, Layout, Modulus};
use super::limbs::{self, Limbs};

/// A number modulo the modulus that made it, wiped on drop.
///
/// One value has several representations, so only that modulus can compare two elements.
#[derive(Clone)]
pub struct Element(Limbs);

impl Element {
    pub(super) fn from_residue(residue: &[u64]) -> Self {
        Self(Limbs::new(residue.into()))
    }

    pub(super) fn residue(&self) -> &[u64] {
        &self.0
    }
}

impl fmt::Debug for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Element(..)")
    }
}

/// An odd modulus made ready for a kernel. Everything here takes constant time.
#[derive(Clone)]
pub(super) struct Montgomery {
    kernel: &'static dyn Kernel,
    layout: Layout,
    n: Modulus,
    modulus: Secret,
    /// `R^2` modulo `n`, fully reduced.
    r_squared: Limbs,
    one: Element,
}

impl Montgomery {
    /// Takes an odd `modulus` above 1 that is no wider than [`kernel::MAX_BITS`].
    pub(super) fn new(modulus: &Secret) -> Option<Self> {
        let modulus = modulus.trimmed();
        let usable = modulus.is_odd() && (2..=kernel::MAX_BITS).contains(&modulus.bits());
        usable.then(|| Self::on_kernel(kernel::for_modulus(modulus.bits()), modulus))
    }

    pub(super) fn on_kernel(kernel: &'static dyn Kernel, modulus: Secret) -> Self {
        let layout = kernel.layout(modulus.bits());
        let n = Modulus::new(kernel, to_digits(layout, &modulus));
        let r_bits = layout.digit_bits * layout.digits as u32;
        let unit = Secret::small(1);
        let r_squared = to_digits(layout, &unit.shifted_left(2 * r_bits).modulo(&modulus));
        let mut one = to_digits(layout, &unit);
        kernel.mul(&n, &mut one, &r_squared);
        Self { kernel, layout, n, modulus, r_squared, one: Element(one) }
    }

    pub(super) fn modulus(&self) -> &Secret {
        &self.modulus
    }

    /// How many words a residue takes.
    pub(super) fn residue_len(&self) -> usize {
        self.layout.digits
    }

    pub(super) fn one(&self) -> Element {
        self.one.clone()
    }

    /// Reduces a number of any width.
    pub(super) fn element(&self, value: &Secret) -> Element {
        let mut digits = if value.bits() > self.modulus.bits() {
            to_digits(self.layout, &value.modulo(&self.modulus))
        } else {
            to_digits(self.layout, value)
        };
        self.kernel.mul(&self.n, &mut digits, &self.r_squared);
        Element(digits)
    }

    /// The number below the modulus that `element` stands for.
    pub(super) fn value(&self, element: &Element) -> Secret {
        let mut digits = to_digits(self.layout, &Secret::small(1));
        self.kernel.mul(&self.n, &mut digits, &element.0);
        let limbs = limbs::repack(&digits, self.layout.digit_bits, 64, self.modulus.limbs().len());
        let at_most_modulus = Secret::from_limbs(&limbs, self.modulus.bits());
        at_most_modulus.kept_if(at_most_modulus != self.modulus)
    }

    pub(super) fn mul(&self, a: &Element, b: &Element) -> Element {
        let mut product = a.clone();
        self.mul_assign(&mut product, &b.0);
        product
    }

    pub(super) fn mul_assign(&self, a: &mut Element, residue: &[u64]) {
        self.kernel.mul(&self.n, &mut a.0, residue);
    }

    /// Raises `a` to the power `2^times`.
    pub(super) fn square(&self, a: &mut Element, times: u32) {
        self.kernel.square(&self.n, &mut a.0, times);
    }

    /// [`Self::mul_assign`] in two rings at once, which is faster if their moduli are as wide.
    pub(super) fn mul_pair(rings: [&Self; 2], [a, b]: [&mut Element; 2], residues: [&[u64]; 2]) {
        if let Some(kernel) = Self::shared_kernel(rings) {
            kernel.mul_pair(rings.map(|ring| &ring.n), [&mut a.0, &mut b.0], residues);
        } else {
            rings[0].mul_assign(a, residues[0]);
            rings[1].mul_assign(b, residues[1]);
        }
    }

    /// [`Self::square`] in two rings at once, which is faster if their moduli are as wide.
    pub(super) fn square_pair(rings: [&Self; 2], [a, b]: [&mut Element; 2], times: u32) {
        if let Some(kernel) = Self::shared_kernel(rings) {
            kernel.square_pair(rings.map(|ring| &ring.n), [&mut a.0, &mut b.0], times);
        } else {
            rings[0].square(a, times);
            rings[1].square(b, times);
        }
    }

    /// The width of a modulus settles its kernel and its layout.
    fn shared_kernel([first, second]: [&Self; 2]) -> Option<&'static dyn Kernel> {
        (first.modulus.bits() == second.modulus.bits()).then_some(first.kernel)
    }

    /// Sets `out` to residue number `index` of `table`, without showing which that is.
    pub(super) fn select(&self, out: &mut Element, table: &[u64], index: u64) {
        self.kernel.select(&mut out.0, table, index);
    }
}

fn to_digits(layout: Layout, value: &Secret) -> Limbs {
    limbs::repack(value.limbs(), 64, layout.digit_bits, layout.digits)
}
