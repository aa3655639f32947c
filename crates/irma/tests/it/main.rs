//! The protocol against exchanges recorded from irmago.

#![allow(clippy::unwrap_used)]

mod chain;
mod dishonest;
mod holder;
mod issuances;
mod key_history;
mod messages;
mod recorded;
mod requests;
mod signatures;
mod verdicts;
