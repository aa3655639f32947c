//! The parts of an equation modulo `n`, and each side's announcement for it.

use std::ops::Neg;
use std::sync::OnceLock;

use super::Integer;
use super::arith::{self, Element, FixedBase, Group, Natural, Secret};

/// A public element that has no tables. Unless a prover sent it herself, it has an inverse.
#[derive(Clone, Debug)]
pub(crate) struct Unit {
    value: Natural,
    element: Element,
    inverse: OnceLock<Element>,
}

impl Unit {
    /// Refuses a number outside `1..n`, or one that shares a factor with `n`. A base of 0 makes an
    /// announcement 0 whatever the responses are, and so would prove anything.
    pub(crate) fn new(group: &Group, value: &Natural) -> Option<Self> {
        if value >= group.modulus() {
            return None;
        }
        let element = group.element(value);
        let inverse = group.invert_vartime(&element)?;
        Some(Self { value: value.clone(), element, inverse: inverse.into() })
    }

    /// What the prover sends, which is for the verifier to check.
    pub(super) fn unchecked(group: &Group, element: Element) -> Self {
        Self { value: group.natural(&element), element, inverse: OnceLock::new() }
    }

    pub(crate) fn value(&self) -> &Natural {
        &self.value
    }

    pub(crate) fn element(&self) -> &Element {
        &self.element
    }

    fn inverse(&self, group: &Group) -> &Element {
        self.inverse.get_or_init(|| {
            group.invert_vartime(&self.element).unwrap_or_else(|| group.element(&Natural::zero()))
        })
    }
}

/// A public unit of the equation's group.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Base<'a> {
    One,
    /// Whoever makes one from outside data checks it with [`Unit::new`] first.
    Fixed(&'a FixedBase),
    Unit(&'a Unit),
}

impl<'a> Base<'a> {
    pub(super) fn to_be_bytes(self) -> Vec<u8> {
        match self {
            Self::One => vec![1],
            Self::Fixed(base) => base.value().to_be_bytes(),
            Self::Unit(unit) => unit.value.to_be_bytes(),
        }
    }

    /// The base or its inverse, unless it adds nothing to a product.
    pub(super) fn oriented(self, group: &Group, inverted: bool) -> Option<arith::Base<'a>> {
        Some(match (self, inverted) {
            (Self::One, _) => return None,
            (Self::Fixed(base), false) => arith::Base::Fixed(base),
            (Self::Fixed(base), true) => arith::Base::FixedInverse(base),
            (Self::Unit(unit), false) => arith::Base::Element(&unit.element),
            (Self::Unit(unit), true) => arith::Base::Element(unit.inverse(group)),
        })
    }
}

impl<'a> From<&'a FixedBase> for Base<'a> {
    fn from(base: &'a FixedBase) -> Self {
        Self::Fixed(base)
    }
}

impl<'a> From<&'a Unit> for Base<'a> {
    fn from(unit: &'a Unit) -> Self {
        Self::Unit(unit)
    }
}

/// One factor of an equation: `base^(multiplier * variable)`, or its inverse.
#[derive(Clone, Debug)]
pub(crate) struct Term<'a> {
    pub(super) base: Base<'a>,
    pub(super) multiplier: Natural,
    /// Without one, the exponent is the multiplier alone.
    pub(super) variable: Option<Integer>,
    pub(super) negated: bool,
}

impl Integer {
    /// The term `base^self`.
    pub(crate) fn on<'a>(self, base: impl Into<Base<'a>>) -> Term<'a> {
        Term { variable: Some(self), ..Term::known(base, Natural::one()) }
    }
}

impl<'a> Term<'a> {
    /// A power that both sides know. The prover never has to compute it.
    pub(crate) fn known(base: impl Into<Base<'a>>, exponent: Natural) -> Self {
        Self { base: base.into(), multiplier: exponent, variable: None, negated: false }
    }

    /// This term to a public power.
    pub(crate) fn times(self, multiplier: &Natural) -> Self {
        Self { multiplier: &self.multiplier * multiplier, ..self }
    }
}

impl Neg for Term<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        Self { negated: !self.negated, ..self }
    }
}

/// The prover's `prod B^k`, in constant time. Known terms have no nonce and drop out.
pub(super) fn announce(group: &Group, terms: &[Term], nonces: &[Secret]) -> Element {
    let powers: Vec<_> = (terms.iter())
        .filter_map(|term| {
            let nonce = &nonces[term.variable?.index];
            let exponent = if term.multiplier == Natural::one() {
                nonce.clone()
            } else {
                nonce.times(&(&term.multiplier).into())
            };
            Some((term.base.oriented(group, term.negated)?, exponent))
        })
        .collect();
    let powers: Vec<_> = powers.iter().map(|(base, exponent)| (*base, exponent)).collect();
    group.product(&powers)
}

/// The verifier's `prod B^z`, for terms whose product is 1. The response for a known term is `c`.
pub(super) fn recompute(
    group: &Group,
    terms: &[Term],
    responses: &[Natural],
    challenge: &Natural,
) -> Element {
    let mut powers: Vec<(arith::Base, Natural)> = Vec::with_capacity(terms.len());
    for term in terms {
        let Some(base) = term.base.oriented(group, term.negated) else { continue };
        let response = term.variable.map_or(challenge, |variable| &responses[variable.index]);
        let exponent = response * &term.multiplier;
        match powers.iter_mut().find(|(other, _)| same_element(*other, base)) {
            Some((_, sum)) => *sum = &*sum + &exponent,
            None => powers.push((base, exponent)),
        }
    }
    let powers: Vec<_> = powers.iter().map(|(base, exponent)| (*base, exponent)).collect();
    group.product_vartime(&powers)
}

fn same_element(a: arith::Base, b: arith::Base) -> bool {
    matches!((a, b), (arith::Base::Element(a), arith::Base::Element(b)) if std::ptr::eq(a, b))
}
