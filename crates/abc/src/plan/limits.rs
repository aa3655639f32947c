//! Bounds on the work that a specification, policy or token may cause. They are checked before
//! any group arithmetic.

use super::{Check, PolicyError};

pub(crate) struct Limit(&'static str, usize);

pub(crate) const ALTERNATIVES: Limit = Limit("policy alternatives", 32);
pub(super) const CHOICES: Limit = Limit("accepted specifications, issuers or inspectors", 256);
pub(super) const CREDENTIALS: Limit = Limit("credentials", 16);
pub(super) const PSEUDONYMS: Limit = Limit("pseudonyms", 16);
pub(super) const PREDICATES: Limit = Limit("predicates", 64);
pub(super) const ARGUMENTS: Limit = Limit("arguments of predicates", 2048);
pub(super) const INSPECTIONS: Limit = Limit("inspectable attributes", 8);
pub(super) const LISTS: Limit = Limit("verifier-driven revocation lists", 8);
pub(super) const COMBINED: Limit = Limit("attributes in a revoked combination", 8);
pub(super) const ATTRIBUTES: Limit = Limit("attributes in a credential", 50);
pub(super) const ALLOWED_VALUES: Limit = Limit("allowed values in a specification", 1024);
const RANGE_BITS: Limit = Limit("bits of range proofs", 2048);
const BRANCHES: Limit = Limit("branches of one-of proofs", 2048);

impl Limit {
    pub(crate) fn check(&self, count: usize) -> Result<(), PolicyError> {
        let Limit(what, limit) = *self;
        if count > limit { Err(PolicyError::Limit { what, limit }) } else { Ok(()) }
    }
}

pub(super) fn check_work(checks: &[Check]) -> Result<(), PolicyError> {
    let (mut range_bits, mut branches) = (0, 0);
    for check in checks {
        match check {
            Check::NotEqual(..) => {}
            Check::OneOf { constants, others, .. } => branches += constants.len() + others.len(),
            Check::Range { bits, .. } => range_bits += *bits as usize,
        }
    }
    RANGE_BITS.check(range_bits)?;
    BRANCHES.check(branches)
}
