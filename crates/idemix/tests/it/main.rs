//! The protocols from end to end, through the public API. Exchanges recorded from irmago, and
//! dishonest provers, are tested in `rescind-irma`, which can read their keys.
#![allow(clippy::unwrap_used)]

mod catch_up;
mod credentials;
mod groups;
mod hostile_updates;
mod keyshare;
mod long_key;
mod prepared;
mod revocation;
mod support;
