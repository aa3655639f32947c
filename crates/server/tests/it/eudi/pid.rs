//! The PID provider, with attestations and status lists that the tests make themselves.

mod chaining;
mod crowd;
mod interop;
mod issuance;
mod refusals;
mod stage;
