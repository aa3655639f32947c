//! The EUDI roles.

mod backend;
mod devices;
mod pid;
mod released;
mod starting;
mod status;
mod website;
pub(crate) mod world;
