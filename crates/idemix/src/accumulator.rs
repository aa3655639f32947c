//! The RSA-B accumulator (Baldimtsi et al., 2017), with hash-chained and signed updates.
//!
//! Each revocable credential holds a prime `e` and a [`Witness`] `u` with `u^e = ν`. Issuing leaves
//! `ν` as it is. Revoking replaces `ν` by its `e`-th root and publishes `e` in an [`Event`], from
//! which every other holder can compute her next witness, and this one cannot.

mod authority;
mod event;
mod groups;
mod rewind;
mod signed;
mod update;
mod witness;

pub use event::{Event, EventHash, EventList};
pub use groups::{GroupError, GroupId, GroupLayout, GroupWitness};
pub use rewind::Rewind;
pub(crate) use signed::RecentAccumulators;
pub use signed::{Accumulator, SignedAccumulator};
pub use update::{Update, VerifiedUpdate};
pub use witness::{CatchUp, Witness, WitnessError};

use crate::signed::SignedMessageError;

/// Why an accumulator or its events were refused, or could not be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AccumulatorError {
    /// The accumulator belongs to another issuer key.
    #[error("the accumulator is for another issuer key")]
    WrongKey,
    /// The issuer did not sign it.
    #[error(transparent)]
    Signature(#[from] SignedMessageError),
    /// The issuer signed something that is not an accumulator.
    #[error("the signed message is not an accumulator")]
    Malformed,
    /// The events do not lead, hash by hash, to the signed accumulator.
    #[error("the revocation events do not form a chain that ends at the accumulator")]
    BrokenChain,
    /// A value to accumulate or revoke cannot be a credential's prime.
    #[error("a revocation attribute must be a prime of at most 195 bits")]
    BadPrime,
    /// The witness is not a root of the accumulator.
    #[error("the witness does not match the accumulator")]
    BadWitness,
    /// A result failed its check and was withheld, since it could reveal the private key.
    #[error("a computation with the private key gave a wrong result")]
    Fault,
}
