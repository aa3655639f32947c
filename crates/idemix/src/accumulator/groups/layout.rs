//! Which primes form a group.
//!
//! Primes are odd, so bits are counted from the second. A prime's *slot* is its twelve low bits in
//! reverse order. Primes that agree in their low bits then lie in one range of slots, and a split
//! halves that range.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::arith::Natural;
use crate::encoding;

/// No group is split into a part smaller than this.
const MIN_MEMBERS: u64 = 512;

/// The primes `e` with `(e >> 1) mod 2^bits = residue`. It displays as `bits/residue`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct GroupId {
    bits: u32,
    first_slot: u32,
}

impl GroupId {
    /// The most bits that a holder reveals: enough for four million credentials under one key.
    pub const MAX_BITS: u32 = 12;
    /// The number of slots, and so the most groups there can be.
    pub const SLOTS: usize = 1 << Self::MAX_BITS;

    /// `None` for too many bits, or a residue that does not fit in them.
    pub fn new(bits: u32, residue: u32) -> Option<Self> {
        (bits <= Self::MAX_BITS && residue >> bits == 0)
            .then(|| Self { bits, first_slot: reversed(residue) })
    }

    /// How many bits of her prime a holder reveals by asking for this group.
    pub fn bits(self) -> u32 {
        self.bits
    }

    /// The slots of its primes.
    pub fn slots(self) -> Range<u32> {
        self.first_slot..self.first_slot + (1 << (Self::MAX_BITS - self.bits))
    }

    /// The number, below [`Self::SLOTS`], by which to file a prime so that each group is a range.
    pub fn slot_of(prime: &Natural) -> u32 {
        slot(&prime.to_be_bytes())
    }
}

impl fmt::Display for GroupId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.bits, reversed(self.first_slot))
    }
}

pub(super) fn slot(big_endian: &[u8]) -> u32 {
    reversed(big_endian.iter().fold(0, |low, &byte| low << 8 | u32::from(byte)) >> 1)
}

fn reversed(low_bits: u32) -> u32 {
    low_bits.reverse_bits() >> (u32::BITS - GroupId::MAX_BITS)
}

/// The groups of one issuer key in one week.
///
/// Invariant: every slot is in exactly one group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Form", into = "Form")]
pub struct GroupLayout {
    week: i64,
    /// In the order of their slots.
    groups: Vec<GroupId>,
}

impl GroupLayout {
    /// Splits for as long as both halves keep 512 members, given the members in each slot.
    pub fn new(week: i64, counts: &[u64; GroupId::SLOTS]) -> Self {
        let mut groups = Vec::new();
        split(GroupId { bits: 0, first_slot: 0 }, counts, &mut groups);
        Self { week, groups }
    }

    /// The week, counted from 1970, whose members the groups have.
    pub fn week(&self) -> i64 {
        self.week
    }

    /// Every group.
    pub fn groups(&self) -> impl Iterator<Item = GroupId> {
        self.groups.iter().copied()
    }

    /// Each comparison has the same outcome for all slots of a group, so the time shows no more.
    pub(super) fn group_at(&self, slot: u32) -> GroupId {
        self.groups[self.groups.partition_point(|group| group.slots().end <= slot)]
    }
}

fn split(group: GroupId, counts: &[u64], groups: &mut Vec<GroupId>) {
    let (low, high) = counts.split_at(counts.len() / 2);
    let enough = |half: &[u64]| half.iter().copied().fold(0, u64::saturating_add) >= MIN_MEMBERS;
    if enough(low) && enough(high) {
        let first = GroupId { bits: group.bits + 1, ..group };
        split(first, low, groups);
        split(GroupId { first_slot: first.slots().end, ..first }, high, groups);
    } else {
        groups.push(group);
    }
}

/// A layout as it travels: one byte for each group, with its number of bits.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Form {
    week: i64,
    #[serde(with = "encoding::bytes")]
    bits: Vec<u8>,
}

impl From<GroupLayout> for Form {
    fn from(layout: GroupLayout) -> Self {
        Self { week: layout.week, bits: layout.groups().map(|group| group.bits as u8).collect() }
    }
}

impl TryFrom<Form> for GroupLayout {
    type Error = &'static str;

    fn try_from(form: Form) -> Result<Self, Self::Error> {
        const UNEVEN: &str = "the groups do not cover each prime exactly once";
        let (mut groups, mut next) = (Vec::new(), 0);
        for bits in form.bits.into_iter().map(u32::from) {
            if bits > GroupId::MAX_BITS {
                return Err("a group would reveal more than 12 bits of a prime");
            }
            let group = GroupId { bits, first_slot: next };
            if GroupId::new(bits, reversed(next)) != Some(group) {
                return Err(UNEVEN);
            }
            next = group.slots().end;
            groups.push(group);
        }
        (next as usize == GroupId::SLOTS).then_some(Self { week: form.week, groups }).ok_or(UNEVEN)
    }
}
