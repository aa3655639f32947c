//! Issuers that chain what they issue to the wallet, with the EUDI roles in a process of their own.

mod irma;
pub(super) mod provider;
mod relay;
mod uprove;
