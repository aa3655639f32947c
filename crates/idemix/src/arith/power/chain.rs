//! Horner's rule in the exponent: gathers factors `entry^(2^position)`, highest position first.
//!
//! A kernel may run two independent multiplications in little more than the time of one, so they
//! are paired wherever that costs no extra work.

use super::{Powers, Term};
use crate::arith::montgomery::Montgomery;
use crate::arith::{Element, kernel};

/// One window of a term. It holds no digit, since that may be secret.
#[derive(Clone, Copy)]
struct Factor<'a> {
    position: u32,
    term: &'a Term<'a>,
}

impl<'a> Factor<'a> {
    /// The table entry that the window selects. A secret one is copied to `scratch`.
    fn entry<'b>(self, ring: &Montgomery, scratch: &'b mut Element) -> &'b [u64]
    where
        'a: 'b,
    {
        if let Some(entry) = self.public_entry(ring) {
            return entry;
        }
        ring.select(scratch, self.term.table.residues(), self.term.digit(self.position));
        scratch.residue()
    }

    /// The table entry, if the exponent is public.
    fn public_entry(self, ring: &Montgomery) -> Option<&'a [u64]> {
        let (table, len) = (self.term.table, ring.residue_len());
        (table.powers == Powers::Odd)
            .then(|| &table.residues()[self.term.digit(self.position) as usize / 2 * len..][..len])
    }
}

/// Removes the last `count` of `factors`. Wide tables outgrow the cache, so the entries that are
/// soon due are fetched meanwhile.
fn consume(ring: &Montgomery, factors: &mut Vec<Factor<'_>>, count: usize) {
    const AHEAD: usize = 4;
    let soon = factors.iter().rev().skip(AHEAD).take(count);
    soon.filter_map(|factor| factor.public_entry(ring)).for_each(kernel::prefetch);
    factors.truncate(factors.len() - count);
}

pub(super) struct Chain<'a> {
    ring: &'a Montgomery,
    /// Those still to come, the next one last.
    factors: Vec<Factor<'a>>,
    product: Element,
    /// The number of squarings that `product` is still owed.
    position: u32,
    scratch: [Element; 2],
}

impl<'a> Chain<'a> {
    pub(super) fn new(ring: &'a Montgomery, terms: &'a [Term<'a>]) -> Self {
        let mut factors = factors(terms);
        let mut scratch = [ring.one(), ring.one()];
        let (product, position) = factors.pop().map_or_else(
            || (ring.one(), 0),
            |top| (Element::from_residue(top.entry(ring, &mut scratch[0])), top.position),
        );
        Self { ring, factors, product, position, scratch }
    }

    pub(super) fn finish(mut self) -> Element {
        while !self.factors.is_empty() {
            self.square(self.squarings_due());
            self.multiply_all_due();
        }
        self.square(self.position);
        self.product
    }

    /// Runs two chains side by side. Whichever is due a squaring waits for the other to be so too.
    pub(super) fn finish_pair([mut a, mut b]: [Self; 2]) -> [Element; 2] {
        let rings = [a.ring, b.ring];
        while let (Some(&next_a), Some(&next_b)) = (a.factors.last(), b.factors.last()) {
            match (a.squarings_due(), b.squarings_due()) {
                (0, 0) => {
                    let entries = [
                        next_a.entry(a.ring, &mut a.scratch[0]),
                        next_b.entry(b.ring, &mut b.scratch[0]),
                    ];
                    Montgomery::mul_pair(rings, [&mut a.product, &mut b.product], entries);
                    consume(a.ring, &mut a.factors, 1);
                    consume(b.ring, &mut b.factors, 1);
                }
                (0, _) => a.multiply_all_due(),
                (_, 0) => b.multiply_all_due(),
                (due_a, due_b) => {
                    let times = due_a.min(due_b);
                    Montgomery::square_pair(rings, [&mut a.product, &mut b.product], times);
                    a.position -= times;
                    b.position -= times;
                }
            }
        }
        [a.finish(), b.finish()]
    }

    fn squarings_due(&self) -> u32 {
        self.position - self.factors.last().map_or(0, |next| next.position)
    }

    fn square(&mut self, times: u32) {
        if times > 0 {
            self.ring.square(&mut self.product, times);
            self.position -= times;
        }
    }

    /// Takes in every factor at the present position. Of many, half are first gathered on the side.
    fn multiply_all_due(&mut self) {
        let Self { ring, factors, product, position, scratch: [first, second] } = self;
        let later = factors.iter().rposition(|f| f.position < *position).map_or(0, |last| last + 1);
        let mut due = &factors[later..];
        if let [start, rest @ ..] = due
            && rest.len() >= 2
        {
            let mut side = Element::from_residue(start.entry(ring, first));
            let pairs;
            (pairs, due) = rest.as_chunks();
            for [a, b] in pairs {
                let entries = [a.entry(ring, first), b.entry(ring, second)];
                Montgomery::mul_pair([ring; 2], [product, &mut side], entries);
            }
            ring.mul_assign(product, side.residue());
        }
        for factor in due {
            ring.mul_assign(product, factor.entry(ring, first));
        }
        let count = factors.len() - later;
        consume(ring, factors, count);
    }
}

/// The windows of all terms, by rising position.
fn factors<'a>(terms: &'a [Term<'a>]) -> Vec<Factor<'a>> {
    let mut factors = Vec::new();
    for term in terms {
        let (window, mut position) = (term.table.window, 0);
        while position < term.len() {
            let skipped = match term.table.powers {
                Powers::All => 0,
                Powers::Odd => term.digit(position).trailing_zeros().min(window),
            };
            if skipped == 0 {
                factors.push(Factor { position, term });
            }
            position += if skipped == 0 { window } else { skipped };
        }
    }
    factors.sort_by_key(|factor| factor.position);
    factors
}
