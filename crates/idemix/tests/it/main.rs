//! The protocols from end to end, through the public API. Exchanges recorded from irmago, and
//! dishonest provers, are tested in `rescind-irma`, which can read their keys.
#![allow(clippy::unwrap_used)]

mod credentials;
mod hostile_updates;
mod long_key;
mod revocation;
mod support;
