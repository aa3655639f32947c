//! The crate through its public API, against outside vectors and dishonest parties.

#![allow(clippy::unwrap_used)]

mod conformance;
mod interop;
mod lists;
mod permutation;
mod support;
mod tokens;
mod vectors;
