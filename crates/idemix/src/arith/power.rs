//! Products of powers, interleaved so that all of them share one chain of squarings (Straus).

use std::cmp::Reverse;
use std::ops::Range;

use super::limbs::{self, Limbs};
use super::montgomery::Montgomery;
use super::{Element, Secret};

/// Which powers of its base a table holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Powers {
    /// 0, 1, 2, …: for the fixed windows of [`product`].
    All,
    /// 1, 3, 5, …: for the sliding windows of [`product_vartime`].
    Odd,
}

impl Powers {
    pub(super) fn entries(self, window: u32) -> usize {
        match self {
            Self::All => 1 << window,
            Self::Odd => 1 << (window - 1),
        }
    }

    /// The cheapest window for a table that serves one exponent of `bits` and is thrown away.
    pub(super) fn window_for(self, bits: u32) -> u32 {
        // Every use of `All` scans the whole table, which outweighs the savings of wider windows.
        let (widest, skipped) = match self {
            Self::All => (6, 0),
            Self::Odd => (11, 1),
        };
        let cost = |&window: &u32| self.entries(window) + (bits / (window + skipped)) as usize;
        (1..=widest).min_by_key(cost).unwrap_or(1)
    }
}

/// Powers of one base with exponents below `2^window`, side by side.
pub(super) struct Table {
    window: u32,
    residues: Limbs,
}

impl Table {
    pub(super) fn new(ring: &Montgomery, base: &Element, powers: Powers, window: u32) -> Self {
        let (mut power, step) = match powers {
            Powers::All => (ring.one(), base.clone()),
            Powers::Odd => (base.clone(), ring.mul(base, base)),
        };
        let mut residues = limbs::zeroed(powers.entries(window) * ring.residue_len());
        for (index, entry) in residues.chunks_exact_mut(ring.residue_len()).enumerate() {
            if index > 0 {
                ring.mul_assign(&mut power, step.residue());
            }
            entry.copy_from_slice(power.residue());
        }
        Self { window, residues }
    }

    pub(super) fn window(&self) -> u32 {
        self.window
    }
}

/// The base of `table`, raised to the number that `bits` of `exponent` form.
pub(super) struct Term<'a> {
    pub(super) table: &'a Table,
    pub(super) exponent: &'a [u64],
    pub(super) bits: Range<u32>,
}

impl Term<'_> {
    fn len(&self) -> u32 {
        self.bits.end - self.bits.start
    }

    /// The window that starts `position` bits into the term.
    fn digit(&self, position: u32) -> u64 {
        let width = self.table.window.min(self.len() - position);
        limbs::field(self.exponent, self.bits.start + position, width)
    }
}

/// `base^exponent` in constant time.
pub(super) fn pow(ring: &Montgomery, base: &Element, exponent: &Secret) -> Element {
    let table = Table::new(ring, base, Powers::All, Powers::All.window_for(exponent.bits()));
    product(ring, &[Term { table: &table, exponent: exponent.limbs(), bits: 0..exponent.bits() }])
}

/// The product of `terms`, whose tables hold [`Powers::All`]. Which operations run, and on which
/// addresses, depends on the terms' lengths alone.
pub(super) fn product(ring: &Montgomery, terms: &[Term<'_>]) -> Element {
    let mut steps = Vec::new();
    for term in terms {
        steps.extend((0..term.len()).step_by(term.table.window as usize).map(|at| (at, term)));
    }
    steps.sort_by_key(|&(position, _)| Reverse(position));

    let mut chain = Chain::new(ring);
    let mut entry = ring.one();
    for (position, term) in steps {
        ring.select(&mut entry, &term.table.residues, term.digit(position));
        chain.multiply(position, entry.residue());
    }
    chain.finish()
}

/// The product of `terms`, whose tables hold [`Powers::Odd`] and whose exponents are public.
pub(super) fn product_vartime(ring: &Montgomery, terms: &[Term<'_>]) -> Element {
    let len = ring.residue_len();
    let mut steps = Vec::new();
    for term in terms {
        let mut position = 0;
        while position < term.len() {
            let digit = term.digit(position) as usize;
            if digit % 2 == 1 {
                steps.push((position, &term.table.residues[digit / 2 * len..][..len]));
                position += term.table.window;
            } else {
                position += digit.trailing_zeros().min(term.table.window);
            }
        }
    }
    steps.sort_by_key(|&(position, _)| Reverse(position));

    let mut chain = Chain::new(ring);
    for (position, entry) in steps {
        chain.multiply(position, entry);
    }
    chain.finish()
}

/// Horner's rule in the exponent: gathers factors `residue^(2^position)`, highest position first.
struct Chain<'a> {
    ring: &'a Montgomery,
    /// The product so far, and the number of squarings it is still owed.
    state: Option<(Element, u32)>,
}

impl<'a> Chain<'a> {
    fn new(ring: &'a Montgomery) -> Self {
        Self { ring, state: None }
    }

    fn multiply(&mut self, position: u32, residue: &[u64]) {
        let Some((product, owed)) = &mut self.state else {
            self.state = Some((Element::from_residue(residue), position));
            return;
        };
        if *owed > position {
            self.ring.square(product, *owed - position);
            *owed = position;
        }
        self.ring.mul_assign(product, residue);
    }

    fn finish(self) -> Element {
        let (mut product, owed) = self.state.unwrap_or_else(|| (self.ring.one(), 0));
        self.ring.square(&mut product, owed);
        product
    }
}
