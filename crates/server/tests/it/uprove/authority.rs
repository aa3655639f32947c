//! The revocation authority, with tokens of an issuer that the tests play.

mod accumulators;
mod lists;
mod nodes;
mod refusals;
mod stage;
