//! The revocation authority, with tokens of an issuer that the tests play.

mod accumulators;
mod faults;
mod lists;
mod nodes;
mod refusals;
mod stage;
