//! Public bases that are raised to many exponents, such as those of a public key.
//!
//! A base `b` keeps a ladder of powers, rung `i` being `b^(2^(RUNG_BITS * i))`. An exponent is cut
//! at rungs into pieces no longer than the chain of squarings that the product needs anyway. Only
//! the rungs at which a piece starts get a table.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::power::Powers;
use super::table_cache::{self, CachedTable};
use super::{Element, Group, Natural};

/// Just over the 256 bits of a challenge or an attribute, and a whole number of narrow windows.
pub(super) const RUNG_BITS: u32 = 260;

/// Longer exponents get no tables, so that a peer cannot make a ladder grow without bound.
pub(super) const MAX_EXPONENT_BITS: u32 = 32 * RUNG_BITS;

/// A public unit of one [`Group`], with tables that are built as they are needed.
pub struct FixedBase {
    value: Natural,
    /// The ladders of the base and of its inverse.
    ladders: [Mutex<Vec<Rung>>; 2],
}

struct Rung {
    power: Element,
    all_powers: Weak<CachedTable>,
    odd_powers: Weak<CachedTable>,
}

impl FixedBase {
    /// Does no arithmetic. The base is for use with `_group`, or one of the same modulus, only.
    pub fn new(_group: &Group, value: &Natural) -> Self {
        Self { value: value.clone(), ladders: Default::default() }
    }

    /// The number that the base was made from.
    pub fn value(&self) -> &Natural {
        &self.value
    }

    /// The base as an element of its group.
    pub fn element(&self, group: &Group) -> Element {
        group.element(&self.value)
    }

    /// The base or its inverse. A base that is not a unit is given the inverse 0.
    pub(super) fn oriented(&self, group: &Group, inverted: bool) -> Element {
        if inverted {
            group.element(&self.value.invert_mod(group.modulus()).unwrap_or_default())
        } else {
            self.element(group)
        }
    }

    /// The table for the piece of an exponent that starts at bit `start`, which is on a rung.
    pub(super) fn table(
        &self,
        group: &Group,
        inverted: bool,
        start: u32,
        powers: Powers,
    ) -> Arc<CachedTable> {
        let index = (start / RUNG_BITS) as usize;
        let ladder = &self.ladders[usize::from(inverted)];
        let mut ladder = ladder.lock().unwrap_or_else(PoisonError::into_inner);
        while ladder.len() <= index {
            let power = match ladder.last() {
                None => self.oriented(group, inverted),
                Some(below) => {
                    let mut power = below.power.clone();
                    group.ring().square(&mut power, RUNG_BITS);
                    power
                }
            };
            ladder.push(Rung { power, all_powers: Weak::new(), odd_powers: Weak::new() });
        }
        let rung = &mut ladder[index];
        let slot = match powers {
            Powers::All => &mut rung.all_powers,
            Powers::Odd => &mut rung.odd_powers,
        };
        table_cache::SHARED.table(slot, group.ring(), &rung.power, powers)
    }
}

impl fmt::Debug for FixedBase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FixedBase").field(&self.value).finish()
    }
}
