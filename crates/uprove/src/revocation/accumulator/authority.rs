//! The authority's side of a list. It works in the exponent: a product mod q per entry, and one
//! exponentiation per published value.

use std::fmt;

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha512_256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::{AccumulatorError, AccumulatorValue, AuthorityKey, IssuedWitness, Kind, Step};
use crate::document::Version;
use crate::group::{Generators, Scalar};
use crate::revocation::field::Set;
use crate::wire::{Bytes, SecretBytes};

/// A change to a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// The entry goes on the list.
    Added(Scalar),
    /// The entry comes off the list.
    Removed(Scalar),
}

impl Change {
    pub(super) fn entry(&self) -> &Scalar {
        let (Self::Added(entry) | Self::Removed(entry)) = self;
        entry
    }

    fn undone(&self) -> Self {
        match *self {
            Self::Added(entry) => Self::Removed(entry),
            Self::Removed(entry) => Self::Added(entry),
        }
    }
}

/// A list and its secret key.
///
/// To store it, store the key and the entries: [`load`](Self::load) arrives at the same value
/// whatever their order or history. An operation that fails changes nothing.
#[derive(Clone)]
pub struct Accumulator {
    key: AuthorityKey,
    entries: Set,
    /// F. Invariant: it is `prod (δ + r)` over the entries, is not zero, and V is `gt^F`.
    exponent: Zeroizing<Scalar>,
    value: AccumulatorValue,
}

/// One holder's product `d = prod (r - x)` at some edition of the list, which saves the authority
/// going through the whole list for her next witness. It helps to guess x, so keep it private.
///
/// It is authenticated under the key, because two witnesses with different d for one value let a
/// holder outlive her revocation.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CachedProduct {
    version: Version,
    d: SecretBytes,
    tag: Bytes,
}

impl Accumulator {
    /// The accumulator of `entries`, which must be distinct.
    pub fn load(key: AuthorityKey, entries: &[Scalar]) -> Result<Self, AccumulatorError> {
        if entries.iter().any(|entry| entry.curve() != key.curve()) {
            return Err(AccumulatorError::WrongCurve);
        }
        let count = entries.len();
        let entries = Set::new(key.curve(), entries);
        if entries.len() != count {
            return Err(AccumulatorError::AlreadyListed);
        }
        let exponent = Zeroizing::new(entries.product_of_differences(&-key.delta()));
        let value = value_of(&key, &exponent)?;
        Ok(Self { key, entries, exponent, value })
    }

    /// The key, which answers checks.
    pub fn key(&self) -> &AuthorityKey {
        &self.key
    }

    /// The current value, to be signed and published.
    pub fn value(&self) -> &AccumulatorValue {
        &self.value
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether the list has no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `entry` is on the list.
    pub fn contains(&self, entry: &Scalar) -> bool {
        entry.curve() == self.key.curve() && self.entries.contains(entry)
    }

    /// Adds an entry, and returns the step by which holders follow.
    pub fn add(
        &mut self,
        entry: &Scalar,
        rng: &mut dyn CryptoRng,
    ) -> Result<Step, AccumulatorError> {
        self.step(Change::Added(*entry), rng)
    }

    /// Removes an entry, and returns the step by which holders follow.
    pub fn remove(
        &mut self,
        entry: &Scalar,
        rng: &mut dyn CryptoRng,
    ) -> Result<Step, AccumulatorError> {
        self.step(Change::Removed(*entry), rng)
    }

    /// Makes all of `changes` in order, with one exponentiation and no steps: for a bulk change,
    /// after which holders ask for new witnesses, or to repeat what another node has published.
    pub fn apply(&mut self, changes: &[Change]) -> Result<(), AccumulatorError> {
        let factor = self.factor(changes.iter(), &-self.key.delta())?;
        let exponent = Zeroizing::new(*self.exponent * *factor);
        let value = value_of(&self.key, &exponent)?;
        for (done, change) in changes.iter().enumerate() {
            if let Err(error) = self.edit(change) {
                for change in changes[..done].iter().rev() {
                    self.edit(&change.undone())?;
                }
                return Err(error);
            }
        }
        (self.exponent, self.value) = (exponent, value);
        Ok(())
    }

    /// Puts the same entries under another key of the same curve and kind. Every witness lapses.
    pub fn rotate(&mut self, key: AuthorityKey) -> Result<(), AccumulatorError> {
        self.value.require_curve(key.curve())?;
        if key.kind() != self.key.kind() {
            return Err(AccumulatorError::InvalidKey("it is for the other kind of list"));
        }
        let exponent = Zeroizing::new(self.entries.product_of_differences(&-key.delta()));
        self.value = value_of(&key, &exponent)?;
        (self.key, self.exponent) = (key, exponent);
        Ok(())
    }

    /// A witness for `x` at the current value. On a blacklist it takes a product over all entries.
    pub fn witness(
        &self,
        x: &Scalar,
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuedWitness, AccumulatorError> {
        Ok(self.witness_cached(x, None, rng)?.0)
    }

    /// The same, from the product that an earlier call returned and all the changes since.
    ///
    /// A product that is not this key's, not for `x` or not followed by exactly these changes is
    /// ignored: it costs time, and never gives a wrong witness.
    pub fn witness_cached(
        &self,
        x: &Scalar,
        cached: Option<(&CachedProduct, &[Change])>,
        rng: &mut dyn CryptoRng,
    ) -> Result<(IssuedWitness, CachedProduct), AccumulatorError> {
        self.value.require_curve(x.curve())?;
        let d = Zeroizing::new(match (self.key.kind(), self.entries.contains(x)) {
            (Kind::Blacklist, false) => cached
                .and_then(|(cached, since)| self.resume(x, cached, since))
                .unwrap_or_else(|| self.entries.product_of_differences(x)),
            (Kind::Whitelist, true) => Scalar::zero(x.curve()),
            _ => return Err(AccumulatorError::Revoked),
        });
        let inverse = (self.key.delta() + x).invert().ok_or(AccumulatorError::UnusableEntry)?;
        let quotient = Zeroizing::new((*self.exponent - *d) * inverse);
        let witness = IssuedWitness::new(&self.key, &d, &quotient, rng)?;
        let tag = self.tag(x, &self.exponent, &d).to_vec().into();
        Ok((witness, CachedProduct { version: Version, d: SecretBytes::from(&*d), tag }))
    }

    /// The current d of an unlisted `x`, from a cached one.
    pub(super) fn resume(
        &self,
        x: &Scalar,
        cached: &CachedProduct,
        since: &[Change],
    ) -> Option<Scalar> {
        let d = Zeroizing::new(cached.d.scalar(x.curve(), "d").ok()?);
        // Undoing the changes must lead back to the F under the tag, which vouches for them too.
        let growth = self.factor(since.iter(), &-self.key.delta()).ok()?;
        let then = Zeroizing::new(*self.exponent * growth.invert()?);
        if !bool::from(self.tag(x, &then, &d).ct_eq(&cached.tag[..])) {
            return None;
        }
        // x was unlisted then and is now, so any changes of x itself cancel.
        let others = since.iter().filter(|change| change.entry() != x);
        Some(*d * *self.factor(others, x).ok()?)
    }

    /// A keyed hash. SHA-512/256 cannot be extended, and all fields have fixed widths.
    fn tag(&self, x: &Scalar, exponent: &Scalar, d: &Scalar) -> [u8; 32] {
        let mut hash = Sha512_256::new_with_prefix("rescind/accumulator/cached-product/v1");
        for scalar in [self.key.delta(), x, exponent, d] {
            hash.update(Zeroizing::new(scalar.to_bytes()).as_slice());
        }
        hash.finalize().into()
    }

    /// By how much `changes` multiply `prod (r - at)`.
    fn factor<'a>(
        &self,
        changes: impl Iterator<Item = &'a Change>,
        at: &Scalar,
    ) -> Result<Zeroizing<Scalar>, AccumulatorError> {
        let one = Zeroizing::new(Scalar::one(at.curve()));
        let (mut added, mut removed) = (one.clone(), one);
        for change in changes {
            self.value.require_curve(change.entry().curve())?;
            match change {
                Change::Added(entry) => *added *= entry - at,
                Change::Removed(entry) => *removed *= entry - at,
            }
        }
        let inverse = removed.invert().ok_or(AccumulatorError::UnusableEntry)?;
        Ok(Zeroizing::new(*added * inverse))
    }

    fn step(&mut self, change: Change, rng: &mut dyn CryptoRng) -> Result<Step, AccumulatorError> {
        let before = self.value.point().clone();
        self.apply(&[change])?;
        let step = Step::new(&self.key, &change, &before, self.value.point(), rng);
        if step.is_err() {
            self.apply(&[change.undone()])?;
        }
        step
    }

    fn edit(&mut self, change: &Change) -> Result<(), AccumulatorError> {
        let (changed, otherwise) = match change {
            Change::Added(entry) => (self.entries.insert(entry), AccumulatorError::AlreadyListed),
            Change::Removed(entry) => (self.entries.remove(entry), AccumulatorError::NotListed),
        };
        if changed { Ok(()) } else { Err(otherwise) }
    }
}

impl fmt::Debug for Accumulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Accumulator")
            .field("value", &self.value)
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}

fn value_of(key: &AuthorityKey, exponent: &Scalar) -> Result<AccumulatorValue, AccumulatorError> {
    if exponent.is_zero() {
        return Err(AccumulatorError::UnusableEntry);
    }
    let point = Generators::of(key.curve()).gt().mul(exponent);
    AccumulatorValue::new(key.kind(), key.public().clone(), point)
}
