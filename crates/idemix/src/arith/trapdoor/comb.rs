//! Tables for raising one number to several exponents modulo both factors.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::Factor;
use crate::arith::montgomery::Montgomery;
use crate::arith::power::{self, Powers, Table, Term};
use crate::arith::{Natural, Secret};

const WINDOW: u32 = 5;
/// A key has one current accumulator for each type of credential.
const REMEMBERED: usize = 4;

/// Exponents are cut into pieces with a table each, which leaves them the squarings of one piece.
pub(super) struct Comb(Vec<([Table; 2], Range<u32>)>);

impl Comb {
    pub(super) fn new(factors: [&Factor; 2], x: &Secret, pieces: u32) -> Self {
        let rings = factors.map(|factor| &factor.ring);
        let bits = factors[0].order.bits().max(factors[1].order.bits());
        let piece_bits = bits.div_ceil(pieces).next_multiple_of(WINDOW);
        let mut bases = rings.map(|ring| ring.element(x));
        let piece = |start: u32| {
            Montgomery::square_pair(rings, bases.each_mut(), start.min(piece_bits));
            let tables = Table::pair(rings, bases.each_ref(), Powers::All, WINDOW);
            (tables, start..bits.min(start + piece_bits))
        };
        Self((0..bits).step_by(piece_bits as usize).map(piece).collect())
    }

    /// The power modulo each factor, up to sign.
    pub(super) fn pow(&self, factors: [&Factor; 2], exponent: &Secret) -> [Secret; 2] {
        let reduced = factors.map(|factor| exponent.modulo(&factor.order));
        let terms = [0, 1].map(|i| {
            let (pieces, exponent) = (self.0.iter(), reduced[i].limbs());
            Vec::from_iter(pieces.map(|(tables, bits)| Term {
                table: &tables[i],
                exponent,
                bits: bits.clone(),
            }))
        });
        let rings = factors.map(|factor| &factor.ring);
        let powers = power::product_pair(rings, [&terms[0], &terms[1]]);
        [0, 1].map(|i| rings[i].value(&powers[i]))
    }
}

/// The public numbers whose roots were last asked for, with a comb for those asked for twice.
#[derive(Default)]
pub(super) struct RecentCombs(Mutex<VecDeque<Entry>>);

type Entry = (Natural, Option<Arc<Comb>>);

impl RecentCombs {
    pub(super) fn get(&self, x: &Natural, build: impl FnOnce() -> Comb) -> Option<Arc<Comb>> {
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let seen = recent.iter().position(|(known, _)| known == x).and_then(|at| recent.remove(at));
        let comb = seen.map(|(_, comb)| comb.unwrap_or_else(|| Arc::new(build())));
        recent.truncate(REMEMBERED - 1);
        recent.push_front((x.clone(), comb.clone()));
        comb
    }

    pub(super) fn forget(&self, x: &Natural) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).retain(|(known, _)| known != x);
    }
}
