//! Idemix credentials and the RSA-B accumulator, as IRMA uses them.
//!
//! A credential is a Camenisch-Lysyanskaya signature `(A, e, v)` on attributes `m_i`:
//! `Z = A^e S^v R_0^m_0 … R_k^m_k (mod n)`. Attribute 0 is the holder's [`SecretKey`], which the
//! issuer signs without seeing it.
//!
//! - The holder builds proofs with a [`Prover`]: disclosures of credentials she has, and
//!   commitments for credentials she wants, all under one challenge.
//! - The other party checks them with [`verify`].
//! - An issuer answers a verified commitment with [`IssuerKey::issue`], and takes credentials back
//!   through the [`accumulator`].
//!
//! The crate does no I/O, and takes time and randomness as arguments. Its `serde` forms are IRMA's
//! JSON and CBOR.

pub mod accumulator;
mod arith;
mod challenge;
mod credential;
mod encoding;
#[doc(hidden)]
pub mod internals;
mod issuance;
mod keys;
pub mod keyshare;
#[cfg(feature = "leak-test")]
#[doc(hidden)]
pub mod leak_test;
mod params;
mod proof;
mod signed;

pub use arith::{KernelError, KernelKind, Natural, Secret};
pub use challenge::Binding;
pub use credential::{Credential, SecretKey};
pub use issuance::{BlindSignature, IssueError, Order, PendingCredential, Slot};
pub use keys::{IssuerKey, KeyError, PrivateKeyParts, PublicKey, PublicKeyParts};
pub use params::KeyLength;
pub use proof::{
    Claim, CommitmentProof, DisclosureProof, KeyshareResponse, Link, PreparedDisclosure, Proof,
    ProofError, ProofFault, ProveError, Prover, Statement, VerifiedCommitment, VerifiedDisclosure,
    VerifiedProofs, verify,
};
pub use signed::SignedMessageError;
