//! Privacy-ABCs: write a policy, and get pseudonyms, predicates, inspection and revocation over
//! Idemix and U-Prove without touching cryptography.
//!
//! The documents that parties exchange are in [`language`], with their XML. Each of the five roles,
//! [`User`], [`Issuer`], [`Verifier`], [`Inspector`] and [`RevocationAuthority`], keeps its state
//! in a [`storage::Storage`] and what it trusts in a [`Registry`]. Nothing here does I/O: the time,
//! in Unix seconds, and randomness are arguments.
//!
//! The XML interoperates with ABC4Trust's engine, and the cryptographic evidence does not. This
//! crate has had no outside review.

mod authority;
mod credential;
mod error;
mod established;
pub mod explain;
mod idemix;
mod inspection;
mod inspector;
mod issuance;
mod issuer;
pub mod language;
mod matching;
mod modular;
mod narration;
mod plan;
mod registry;
mod revocation;
mod selection;
pub mod storage;
mod token;
mod user;
pub mod value;
mod verifier;

pub use authority::{RevocationAuthority, RevokedAttribute};
pub use credential::Technology;
pub use error::Error;
pub use inspector::{Inspected, Inspector};
pub use issuer::{Issued, Issuer, IssuerSetup, IssuerStep, Offer};
pub use modular::{FormatError, SafePrimes};
pub use plan::PolicyError;
pub use registry::{Published, Registry};
pub use revocation::{Changes, CheckAnswer, CheckQuery, Locations, Mechanism, RevocationService};
pub use user::{Issuance, User, UserStep};
pub use verifier::{Verified, Verifier};

/// No lock in this crate guards data that a panic could leave half changed.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
