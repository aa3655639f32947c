//! Products of powers, interleaved so that all of them share one chain of squarings (Straus).

mod chain;

use std::ops::Range;

use self::chain::Chain;
use super::limbs::{self, Limbs};
use super::montgomery::Montgomery;
use super::{Element, Secret};

const CACHE_LINE_WORDS: usize = 8;

/// Which powers of its base a table holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Powers {
    /// 0, 1, 2, …: for fixed windows, in constant time.
    All,
    /// 1, 3, 5, …: for sliding windows, in variable time.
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
    powers: Powers,
    window: u32,
    words: Limbs,
    /// Where in `words` the residues are. They start on a cache line, which halves a scan's loads.
    residues: Range<usize>,
}

impl Table {
    pub(super) fn new(ring: &Montgomery, base: &Element, powers: Powers, window: u32) -> Self {
        // Even and odd entries are two independent chains.
        let step = Self::step(ring, base, powers);
        let mut even = Self::first(ring, base, powers);
        let mut odd = if powers == Powers::All { step.clone() } else { ring.mul(&even, &step) };
        let stride = ring.mul(&step, &step);
        let mut table = Self::blank(ring, powers, window);
        for index in 0..powers.entries(window) {
            if index > 0 && index % 2 == 0 {
                Montgomery::mul_pair([ring; 2], [&mut even, &mut odd], [stride.residue(); 2]);
            }
            table.set(index, [&even, &odd][index % 2]);
        }
        table
    }

    /// [`Self::new`] in two rings at once.
    pub(super) fn pair(
        rings: [&Montgomery; 2],
        bases: [&Element; 2],
        powers: Powers,
        window: u32,
    ) -> [Self; 2] {
        let steps = [0, 1].map(|i| Self::step(rings[i], bases[i], powers));
        let mut entries = [0, 1].map(|i| Self::first(rings[i], bases[i], powers));
        let mut tables = rings.map(|ring| Self::blank(ring, powers, window));
        for index in 0..powers.entries(window) {
            if index > 0 {
                Montgomery::mul_pair(
                    rings,
                    entries.each_mut(),
                    steps.each_ref().map(Element::residue),
                );
            }
            (0..2).for_each(|i| tables[i].set(index, &entries[i]));
        }
        tables
    }

    pub(super) fn window(&self) -> u32 {
        self.window
    }

    fn first(ring: &Montgomery, base: &Element, powers: Powers) -> Element {
        if powers == Powers::All { ring.one() } else { base.clone() }
    }

    /// The ratio of one entry to the one before.
    fn step(ring: &Montgomery, base: &Element, powers: Powers) -> Element {
        if powers == Powers::All { base.clone() } else { ring.mul(base, base) }
    }

    fn blank(ring: &Montgomery, powers: Powers, window: u32) -> Self {
        let len = powers.entries(window) * ring.residue_len();
        let words = limbs::zeroed(len + CACHE_LINE_WORDS - 1);
        let start = (words.as_ptr().addr() / size_of::<u64>()).wrapping_neg() % CACHE_LINE_WORDS;
        Self { powers, window, words, residues: start..start + len }
    }

    fn set(&mut self, index: usize, entry: &Element) {
        let len = entry.residue().len();
        self.words[self.residues.start + index * len..][..len].copy_from_slice(entry.residue());
    }

    fn residues(&self) -> &[u64] {
        &self.words[self.residues.clone()]
    }
}

/// The base of `table`, raised to the number that `bits` of `exponent` form.
pub(super) struct Term<'a> {
    pub(super) table: &'a Table,
    pub(super) exponent: &'a [u64],
    pub(super) bits: Range<u32>,
}

impl<'a> Term<'a> {
    pub(super) fn whole(table: &'a Table, exponent: &'a Secret) -> Self {
        Self { table, exponent: exponent.limbs(), bits: 0..exponent.bits() }
    }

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
    product(ring, &[Term::whole(&table, exponent)])
}

/// [`pow`] in two rings at once.
pub(super) fn pow_pair(
    rings: [&Montgomery; 2],
    bases: [&Element; 2],
    exponents: [&Secret; 2],
) -> [Element; 2] {
    let window = Powers::All.window_for(exponents[0].bits().max(exponents[1].bits()));
    let tables = Table::pair(rings, bases, Powers::All, window);
    let [first, second] = [0, 1].map(|i| Term::whole(&tables[i], exponents[i]));
    product_pair(rings, [&[first], &[second]])
}

/// The product of `terms`. If their tables hold [`Powers::All`], which operations run, and on which
/// addresses, depends on the terms' lengths alone. [`Powers::Odd`] is for public exponents.
pub(super) fn product(ring: &Montgomery, terms: &[Term<'_>]) -> Element {
    Chain::new(ring, terms).finish()
}

/// [`product`] in two rings at once, or twice in one.
pub(super) fn product_pair(rings: [&Montgomery; 2], terms: [&[Term<'_>]; 2]) -> [Element; 2] {
    Chain::finish_pair([0, 1].map(|i| Chain::new(rings[i], terms[i])))
}
