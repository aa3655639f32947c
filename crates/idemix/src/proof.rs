//! The holder's zero-knowledge proofs, each in one file with its prover beside its verifier.
//!
//! All are Schnorr proofs in a group of unknown order: a response is `mask + c * secret` over the
//! integers. The verifier rebuilds each commitment from the responses and checks that they hash to
//! the challenge `c`.

mod commitment;
mod disclosure;
mod error;
mod keyshare;
mod masked;
mod non_revocation;
mod prepared;
mod prover;
mod verifier;
mod wire;

pub use commitment::{CommitmentProof, VerifiedCommitment};
pub use disclosure::{DisclosureProof, VerifiedDisclosure};
pub use error::{ProofError, ProofFault, ProveError};
pub use keyshare::KeyshareResponse;
pub use prepared::PreparedDisclosure;
pub use prover::{Link, Prover};
pub use verifier::{Claim, Statement, VerifiedProofs, verify};
pub use wire::Proof;
