//! The protocol against exchanges recorded from irmago.

#![allow(clippy::unwrap_used)]

mod chain;
mod issuances;
mod recorded;
mod signatures;
mod verdicts;
