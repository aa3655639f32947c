//! The protocol against exchanges recorded from irmago.

#![allow(clippy::unwrap_used)]

mod chain;
mod dishonest;
mod encodings;
mod holder;
mod holder_keyshare;
mod issuances;
mod key_history;
mod messages;
mod recorded;
mod recovery;
mod requests;
mod signatures;
mod verdicts;
