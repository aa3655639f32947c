//! The crate through its public API, against outside vectors and dishonest parties.

#![allow(clippy::unwrap_used)]

mod code;
mod instance;
mod push;
mod sheet;

mod attestation;
mod dpop;
mod forge;
mod pid;
