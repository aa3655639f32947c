//! The wallet backend alone. The tests play the MDVM, the key store and the push service.

mod codes;
mod delivery;
mod devices;
mod faults;
mod refusals;
mod revocation;
mod signers;
mod stage;
