//! Clients of the U-Prove roles.

pub mod authority;
pub mod issuer;
#[doc(hidden)]
pub mod messages;
pub mod not_revoked;
pub mod verifier;

pub use crate::eudi::Error;
