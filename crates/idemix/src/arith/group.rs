//! Multiplication modulo a public odd number.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use rand_core::CryptoRng;

use super::fixed_base::{MAX_EXPONENT_BITS, RUNG_BITS};
use super::montgomery::Montgomery;
use super::power::{self, Powers, Table, Term};
use super::table_cache::CachedTable;
use super::{Element, FixedBase, Natural, Secret};

/// The integers modulo an odd number of up to 4096 bits, under multiplication.
///
/// An [`Element`] or a [`FixedBase`] means something only to a group of the modulus that made it.
#[derive(Clone)]
pub struct Group {
    modulus: Natural,
    ring: Montgomery,
}

/// What a factor of a product is a power of.
#[derive(Clone, Copy, Debug)]
pub enum Base<'a> {
    /// An element, which gets a table for this product alone.
    Element(&'a Element),
    /// A base that keeps its tables.
    Fixed(&'a FixedBase),
    /// The inverse of such a base.
    FixedInverse(&'a FixedBase),
}

impl Group {
    /// Refuses a modulus that is even, 1, or longer than 4096 bits.
    pub fn new(modulus: &Natural) -> Option<Self> {
        Some(Self { ring: Montgomery::new(&modulus.into())?, modulus: modulus.clone() })
    }

    /// The odd number.
    pub fn modulus(&self) -> &Natural {
        &self.modulus
    }

    /// The neutral element.
    pub fn one(&self) -> Element {
        self.ring.one()
    }

    /// Reduces a number of any size. The result need not be a unit.
    pub fn element(&self, value: &Natural) -> Element {
        if value.bits() > self.modulus.bits() {
            self.secret_element(&Secret::from(&value.div_rem(&self.modulus).1))
        } else {
            self.secret_element(&value.into())
        }
    }

    /// Reduces a secret of any width.
    pub fn secret_element(&self, value: &Secret) -> Element {
        self.ring.element(value)
    }

    /// Makes `element` public, as a number below the modulus.
    pub fn natural(&self, element: &Element) -> Natural {
        self.secret(element).reveal()
    }

    /// `element` as a number below the modulus, and as wide.
    pub fn secret(&self, element: &Element) -> Secret {
        self.ring.value(element)
    }

    /// The product, in constant time.
    pub fn mul(&self, a: &Element, b: &Element) -> Element {
        self.ring.mul(a, b)
    }

    /// Whether both stand for the same number, in constant time.
    pub fn equal(&self, a: &Element, b: &Element) -> bool {
        self.secret(a) == self.secret(b)
    }

    /// The inverse of a public element, if it is a unit.
    pub fn invert_vartime(&self, element: &Element) -> Option<Element> {
        Some(self.element(&self.natural(element).invert_mod(&self.modulus)?))
    }

    /// Whether a public element has an inverse. Takes variable time.
    pub fn is_unit(&self, element: &Element) -> bool {
        self.invert_vartime(element).is_some()
    }

    /// The square of a number that is within `2^-128` of uniform.
    pub fn random_square(&self, rng: &mut dyn CryptoRng) -> Element {
        let root = self.secret_element(&Secret::random(self.modulus.bits() + 128, rng));
        self.mul(&root, &root)
    }

    /// The product of powers. Its time depends on the exponents' widths and the kinds of base, but
    /// not on the value of an exponent or of a [`Base::Element`].
    pub fn product(&self, factors: &[(Base<'_>, &Secret)]) -> Element {
        power::product(&self.ring, &Plan::new(self, factors, Powers::All).terms())
    }

    /// Two of [`Self::product`], in less time than one after the other.
    pub fn product_pair(&self, factors: [&[(Base<'_>, &Secret)]; 2]) -> [Element; 2] {
        self.run_pair(factors.map(|factors| Plan::new(self, factors, Powers::All)))
    }

    /// The product of powers with public exponents.
    pub fn product_vartime(&self, factors: &[(Base<'_>, &Natural)]) -> Element {
        power::product(&self.ring, &Plan::vartime(self, factors).terms())
    }

    /// Two of [`Self::product_vartime`], in less time than one after the other.
    pub fn product_pair_vartime(&self, factors: [&[(Base<'_>, &Natural)]; 2]) -> [Element; 2] {
        self.run_pair(factors.map(|factors| Plan::vartime(self, factors)))
    }

    pub(super) fn ring(&self) -> &Montgomery {
        &self.ring
    }

    fn run_pair(&self, [first, second]: [Plan; 2]) -> [Element; 2] {
        power::product_pair([&self.ring; 2], [&first.terms(), &second.terms()])
    }
}

/// The tables for one product, each with the exponent that it serves.
struct Plan {
    /// Tables made for this product alone.
    whole: Vec<(Table, Secret)>,
    /// The exponents of fixed bases, cut into pieces.
    cut: Vec<(Vec<Piece>, Secret)>,
}

type Piece = (Arc<CachedTable>, Range<u32>);

impl Plan {
    fn new(group: &Group, factors: &[(Base<'_>, &Secret)], powers: Powers) -> Self {
        let (mut whole, mut fixed) = (Vec::new(), Vec::new());
        for &(base, exponent) in factors.iter().filter(|(_, exponent)| exponent.bits() > 0) {
            let window = powers.window_for(exponent.bits());
            let own =
                |base: &Element| (Table::new(&group.ring, base, powers, window), exponent.clone());
            let inverted = matches!(base, Base::FixedInverse(_));
            match base {
                Base::Element(element) => whole.push(own(element)),
                Base::Fixed(base) | Base::FixedInverse(base) => {
                    if exponent.bits() <= MAX_EXPONENT_BITS {
                        fixed.push((base, inverted, exponent));
                    } else {
                        whole.push(own(&base.oriented(group, inverted)));
                    }
                }
            }
        }

        // The longest uncut exponent sets the number of squarings, and the pieces fit within it.
        let squarings = whole.iter().map(|(_, exponent)| exponent.bits()).max().unwrap_or(0);
        let piece_bits = (squarings / RUNG_BITS).max(1) * RUNG_BITS;
        let cut = fixed.into_iter().map(|(base, inverted, exponent)| {
            let pieces = (0..exponent.bits()).step_by(piece_bits as usize).map(|start| {
                let bits = start..exponent.bits().min(start + piece_bits);
                (base.table(group, inverted, start, powers), bits)
            });
            (pieces.collect(), exponent.clone())
        });
        Self { whole, cut: cut.collect() }
    }

    fn vartime(group: &Group, factors: &[(Base<'_>, &Natural)]) -> Self {
        let exponents: Vec<Secret> = factors.iter().map(|&(_, exponent)| exponent.into()).collect();
        let factors: Vec<_> = factors.iter().map(|&(base, _)| base).zip(&exponents).collect();
        Self::new(group, &factors, Powers::Odd)
    }

    fn terms(&self) -> Vec<Term<'_>> {
        let whole = self.whole.iter().map(|(table, exponent)| Term::whole(table, exponent));
        let pieces = self.cut.iter().flat_map(|(pieces, exponent)| {
            let exponent = exponent.limbs();
            (pieces.iter()).map(move |(cached, bits)| Term {
                table: &cached.table,
                exponent,
                bits: bits.clone(),
            })
        });
        whole.chain(pieces).collect()
    }
}

impl fmt::Debug for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Group").field(&self.modulus).finish()
    }
}
